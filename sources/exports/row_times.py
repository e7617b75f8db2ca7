"""Each row's moment in UTC, from its cells and from what the file states about them."""

import re
from collections.abc import Callable, Iterator
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pyarrow as pa

from ...config.source import ReadOptions
from ...config.stamps import DAY, HOUR
from .errors import DateOrderError, NotATableError, how_to_set
from .layout.relative_time import TIMES_OF_DAY, microseconds
from .layout.sections import Sections
from .layout.statements import Statements
from .layout.table_layout import TableLayout
from .table import Block, distinct
from .times.clock import UtcCandidates, to_utc, zone_names
from .times.dates import DateOrder, parse_stamp, zone_offset
from .times.stamps import NO_STAMP, StampReader, Stamps, find_date_order, number_format
from .times.twelve_hours import could_be_twelve_hour, half_day_shifts
from .times.zones import named_zone, numbered_zone, offset_in

_MONTH_DAY_HOUR = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])"
_LIKE_UNIX_TIME = {
    "%Y%m%d%H": rf"20[0-4]\d{_MONTH_DAY_HOUR}",
    "%y%m%d%H%M": rf"[2-4]\d{_MONTH_DAY_HOUR}[0-5]\d",
}
_LONGEST_ELAPSED = 2_100 * 366 * DAY  # Some count days from the year 1.


class RowTimes:
    """The clock of one table. `order_of_others` is asked if its own dates show no order."""

    def __init__(
        self,
        sections: Sections,
        statements: Statements,
        options: ReadOptions,
        order_of_others: Callable[[], DateOrder | None],
    ) -> None:
        self._sections = sections
        self._statements = statements
        self._options = options
        self._order_of_others = order_of_others
        self._notes = sections.table.notes
        self._zone_names = zone_names(statements.zone)
        self.time_format = options.time_format or self._epoch()
        if any(layout.time.date_digits for layout in sections.layouts):
            self.time_format = None  # Its dates come spelt out.
        self._reader = StampReader(self.time_format, lambda: self._order, self._zone_names)
        self.date_order: DateOrder | None = None  # Once a date such as 03/04/2024 has been met.
        self.has_local_stamps = False  # Whether any stamp took the zone of the statements.
        self._is_24_hour = bool(options.time_format)
        if sections.layouts and sections.layouts[0].time.relative and not statements.start:
            raise self._no_start()

    def __iter__(self) -> Iterator[tuple[TableLayout, Block, np.ndarray, UtcCandidates]]:
        """Each block with its rows' own clock, or NO_STAMP, and their UTC, in microseconds."""
        for layout, block, (clock, is_local) in self.as_written():
            is_local = is_local & (clock != NO_STAMP)
            if not self._is_24_hour:
                self._is_24_hour = not could_be_twelve_hour(clock[clock != NO_STAMP])
            if not self._is_24_hour and (found := self._half_days.get(layout.span)):
                lines, shifts = found
                places = np.searchsorted(lines, block.lines).clip(max=len(lines) - 1)
                clock = clock + np.where(lines[places] == block.lines, shifts[places], 0)
            utc = UtcCandidates(clock.copy(), clock.copy())
            for zone, rows in self._zones(layout, block, is_local):
                utc.earlier[rows], utc.later[rows] = to_utc(clock[rows], zone)
            yield layout, block, clock, utc

    def own_date_order(self) -> DateOrder | None:
        """The order of day and month that this table shows or states, if it matters."""
        stamps = (layout.time.joined(block).cast(pa.string()) for layout, block in self._sections)
        start = self._statements.start
        return find_date_order(
            [pa.array([start])] if start else stamps, self._statements.date_order
        )

    @cached_property
    def _order(self) -> DateOrder:
        day_first = self._options.day_first
        # The setting tells day from month. It does not deny that the year comes first.
        if self._statements.date_order == "year first" == self._order_if_any():
            self.date_order = "year first"
        elif day_first is not None:
            self.date_order = "day first" if day_first else "month first"
        else:
            try:
                self.date_order = self.own_date_order()
            except DateOrderError:
                self.date_order = self._order_of_others()
                if self.date_order is None:
                    raise
        return self.date_order or "day first"

    def _order_if_any(self) -> DateOrder | None:
        try:
            return self.own_date_order()
        except DateOrderError:
            return None

    def _epoch(self) -> str | None:
        """The format of numbers that would pass for another: only a name tells 1900 from 1904."""
        for layout in self._sections.layouts[:1]:
            column = layout.time.date[0]
            cells = set(layout.header.cells(column))
            for form, pattern in _LIKE_UNIX_TIME.items():
                if len(cells) > 5 and all(re.fullmatch(pattern, cell) for cell in cells):
                    return form
            if number_format(next(iter(layout.header.cells(column)), "")) != "labview":
                continue
            if re.search(r"(?i)ntp", " ".join(layout.header.labels(column))):
                return "ntp"
            if not layout.time.relative:
                self._notes.append(
                    "Its stamps are read as seconds since 1904, as LabVIEW counts. "
                    'If they count from 1900, set time_format = "ntp".'
                )
        return None

    def as_written(self) -> Iterator[tuple[TableLayout, Block, Stamps]]:
        """Each block with its stamps, before any zone is applied."""
        latest: dict[range | None, float] = {}
        for layout, block in self._sections:
            cells = layout.time.joined(block)
            if not layout.time.relative:
                yield layout, block, self._reader.read(cells)
                continue
            start, is_local, kind = self._origin
            elapsed = microseconds(cells, kind)
            is_read = np.abs(elapsed) < _LONGEST_ELAPSED
            if kind in TIMES_OF_DAY and is_read.any():
                before = latest.get(layout.span, float(elapsed[is_read][0]))
                elapsed[is_read] = _past_midnight(elapsed[is_read], before)
                latest[layout.span] = elapsed[is_read][-1]
            clock = start + np.where(is_read, elapsed, 0).astype(np.int64)
            yield layout, block, Stamps.likely(clock, np.full(len(block), is_local), is_read)

    @cached_property
    def _origin(self) -> tuple[int, bool, str]:
        """What the rows count from, whether that is local time, and how they are spelt."""
        layout, text = self._sections.layouts[0], self._statements.start or ""
        kind, column = layout.time.relative or "", layout.time.date[0]
        stamp = (int(float(text) * 1e6), "z") if number_format(text) == "unix" else None
        stamp = stamp or parse_stamp(text, lambda: self._order)
        if stamp is None:
            raise self._no_start()
        start, offset = stamp[0], zone_offset(stamp[1], self._zone_names) if stamp[1] else None
        first = microseconds(pa.array(layout.header.cells(column)[:1], pa.string()), kind)[0]
        if kind == "clock" and start % DAY and first < min(start % DAY, HOUR / 60):
            kind = "duration"
        if kind in TIMES_OF_DAY:
            return start - start % DAY - (offset or 0), offset is None, kind
        if not start % DAY and ":" not in text and kind != "days" and not self._options.start_time:
            raise self._no_start()
        if offset is None and re.search(
            r"(?i)since[ _]+\d", " ".join(layout.header.labels(column))
        ):
            # An epoch is in UTC unless the file says otherwise.
            offset = None if self._statements.is_zone_stated or self._options.timezone else 0
        if offset is not None:
            return start - offset, False, kind
        # Elapsed time runs on through a clock change.
        self.has_local_stamps = True
        return int(to_utc(np.array([start]), self._statements.zone).earlier[0]), False, kind

    def _no_start(self) -> NotATableError:
        time, header = self._sections.layouts[0].time, self._sections.layouts[0].header
        holds, lacks = (
            ("the time of day", "date")
            if time.relative in TIMES_OF_DAY
            else ("elapsed time", "start")
        )
        return NotATableError(
            f'"{header.names[time.date[0]]}" holds {holds}, and neither the file nor its name '
            f"gives the {lacks}. If it holds something else, set time_format."
            + how_to_set("start_time", '"2024-03-14 09:30"')
        )

    def _zones(
        self, layout: TableLayout, block: Block, is_local: np.ndarray
    ) -> Iterator[tuple[tzinfo, np.ndarray]]:
        time = layout.time
        # Beside `time_utc`, a column of zones says where the plant is.
        if time.zone_name and not offset_in(" ".join(layout.header.labels(time.date[0]))):
            names, codes = distinct(block.column(time.zone_name[0]))
            for code, name in enumerate(names):
                if zone := numbered_zone(name) or named_zone(name):
                    yield zone, is_local & (codes == code)
                    is_local = is_local & (codes != code)
        if is_local.any():
            self.has_local_stamps = True
            yield self._statements.zone, is_local

    @cached_property
    def _half_days(self) -> dict[range | None, tuple[np.ndarray, np.ndarray]]:
        """The lines of a table on a 12-hour clock without AM or PM, and what to add to each."""
        series: dict[range | None, dict[str, list[np.ndarray]]] = {}
        for layout, block, (clock, _) in self.as_written():
            has_stamp = clock != NO_STAMP
            texts = layout.time.joined(block).filter(has_stamp)[:1].cast(pa.string()).to_pylist()
            is_bare = all(re.search(r":\d\d([.,]\d+)?Z?$", text.strip()) for text in texts)
            if not (is_bare and could_be_twelve_hour(clock[has_stamp])):
                return {}
            for name, rows in layout.series(block).items():
                own = np.stack([block.lines[rows], clock[rows]])[:, has_stamp[rows]]
                series.setdefault(layout.span, {}).setdefault(name, []).append(own)
        found = {}
        for span, pieces in series.items():
            each = [np.concatenate(own, axis=1) for own in pieces.values()]
            if shifts := half_day_shifts([clock for _, clock in each]):
                lines = np.concatenate([lines for lines, _ in each])
                order = np.argsort(lines)
                found[span] = lines[order], np.concatenate(shifts)[order]
        if found:
            self._notes.append(
                "Its stamps are on a 12-hour clock without AM or PM. Morning and afternoon are "
                "told by the order of the rows; a lone half day is taken for an afternoon. "
                "To take the stamps as written, set time_format."
            )
        return found


def _past_midnight(times: np.ndarray, before: float) -> np.ndarray:
    """Times of day, with a day added each time that they turn back by more than half a day."""
    steps = np.diff(times, prepend=before % DAY)
    return times + (before // DAY + np.cumsum(steps < -DAY / 2)) * DAY
