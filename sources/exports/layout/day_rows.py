"""Tables with a row for each day and a column for each time of day, as in a load profile."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....config.stamps import DAY, HOUR, SECOND
from ..errors import ReadError
from ..table import HEAD_ROWS, Block, CellRow, CellTable, cell_at, matches
from ..times.dates import parse_time
from ..times.intervals import interval_start
from ..times.time_columns import date_alone
from ..vocabulary import (
    HOUR_WORDS,
    QUALITY_COLUMNS,
    TAG_COLUMNS,
    UNIT_COLUMNS,
    names_a_machine,
    squashed,
    unit_in_name,
)
from .header import has_numbers
from .table_layout import TableLayout

_FEWEST_TIMES = 4
# A day's intervals, by how many columns there are. The day with the repeated hour has more.
_INTERVALS = {24: 24, 25: 24, 48: 48, 50: 48, 96: 96, 100: 96}


def as_row_per_reading(table: CellTable, layout: TableLayout) -> CellTable | None:
    """The table with a row for each reading, if it has one for each day; else None."""
    header, time = layout.header, layout.time
    if time.relative or time.time or layout.span or not header.written:
        return None
    if any(":" in date_alone(cell) for cell in header.cells(time.date[0])):
        return None
    names = {n: name for n, name in enumerate(header.names) if name and n not in time.columns}
    times = _named_times(names) or _numbered_times(names)
    return _DayRows(table, layout, times) if times else None


def _named_times(names: dict[int, str]) -> dict[int, int]:
    """Microseconds since midnight of columns such as `00:15` or `00:00-00:15`."""
    bare = {
        n: re.sub(r" ?[(\[].*|^[^\W\d]+[ _]?|(?<=:\d\d)[ _]\d\d?:\d\d$", "", name)
        for n, name in names.items()
    }
    times = {n: t.elapsed for n, name in bare.items() if (t := parse_time(interval_start(name)))}
    if len(times) < _FEWEST_TIMES or 3 * len(times) < len(names):
        return {}
    for earlier, later in pairwise(list(times)):
        if times[later] < times[earlier] - 2 * HOUR:  # Past midnight, and no clock change.
            times[later] += DAY
    if max(times.values()) > DAY:
        raise ReadError(
            "it has a row for each day, and its times of day run on past midnight, so their dates "
            "are in doubt. Export it with a row for each reading, or with days from midnight."
        )
    return times


def _numbered_times(names: dict[int, str]) -> dict[int, int]:
    """The same for `H1` to `H24`, or `1` to `96`. Each stands for the start of its interval."""
    found = ((n, re.fullmatch(r"(\D*)(\d+)h?", squashed(name))) for n, name in names.items())
    numbers = {n: int(own[2]) for n, own in found if own and own[1] in HOUR_WORDS | {"", "q"}}
    first, count = min(numbers.values(), default=0), _INTERVALS.get(len(numbers))
    if not count or first > 1 or list(numbers.values()) != list(range(first, first + len(numbers))):
        return {}
    # Surplus columns belong to no time that their number could tell, so their rows are rejected.
    return {n: place * DAY // count if place < count else -1 for place, n in enumerate(numbers)}


class _DayRows(CellTable):
    """Keeps the date and the columns that name a series, and adds `Time` and `Value`."""

    def __init__(self, table: CellTable, layout: TableLayout, times: dict[int, int]) -> None:
        self._table, self._header, self._times = table, layout.header, times
        self.separator, self.decimal, self.notes = table.separator, table.decimal, table.notes
        header, self._date = layout.header, layout.time.date
        flags = {c.column: c.flag_columns[0] for c in layout.channels if c.flag_columns}
        self._flags = [flags[n] for n in times] if flags.keys() >= times.keys() else []
        others = [
            n for n, name in enumerate(header.names) if name and n not in (*times, *self._flags)
        ]
        self._kept = [n for n in others if n in self._date or self._names_a_series(n)]
        unit = cell_at(header.units, first := next(iter(times))) or unit_in_name(
            header.names[first]
        )
        self._names = [header.names[n] for n in self._kept]
        self._names += [
            "Time",
            f"Value ({unit})" if unit else "Value",
            *["Quality"] * bool(self._flags),
        ]
        dropped = ", ".join(f'"{header.names[n]}"' for n in others if n not in self._kept)
        self.notes.append(
            "It has a row for each day and a column for each time of day, so it is read as one "
            f"series{f', without {dropped}' * bool(dropped)}. "
            'If each column is a tag, set layout = "wide".'
        )

    def describe(self) -> str:
        return self._table.describe()

    def head(self) -> list[CellRow]:
        above = [row for row in self._table.head() if row.line < self._header.line]
        first = next(self.blocks(self._header.line), None)
        rows = first.slice(0, HEAD_ROWS).rows() if first else []
        return [*above, CellRow(self._header.line, self._names), *rows]

    def blocks(self, after_line: int) -> Iterator[Block]:
        for block in self._table.blocks(self._header.line):
            if len(turned := self._turned(block)):
                yield turned

    def _names_a_series(self, column: int) -> bool:
        """Or gives its unit or quality. A weekday or a remark does neither."""
        name, sample = self._header.names[column], self._header.sample
        is_key = (
            names_a_machine(name) or squashed(name) in TAG_COLUMNS | UNIT_COLUMNS | QUALITY_COLUMNS
        )
        days, pairs = (
            len({tuple(cell_at(cells, n) for n in columns) for cells in sample})
            for columns in (self._date, (*self._date, column))
        )
        cells = self._header.cells(column)
        is_label = not has_numbers(cells) or 2 * len(set(cells)) <= len(cells)
        return bool(cells) and (is_key or (pairs >= 1.5 * days and is_label))

    def _turned(self, block: Block) -> Block:
        count, width = len(self._times), len(self._header.names)
        rows, slots = np.divmod(np.arange(len(block) * count), count)

        def by_row(columns: list[int]) -> pa.Array:
            return pa.concat_arrays([block.text(n) for n in columns]).take(
                slots * len(block) + rows
            )

        values = by_row(list(self._times))
        # Totals and repeated headers have no date. In a row with cells to spare, all have shifted.
        is_day = matches(block.text(self._date[0]), r"\d")
        is_shifted = np.zeros(len(block), bool)
        for column in range(width, len(block.columns)):
            is_shifted |= matches(block.text(column), r"\S")
        elapsed = np.array(list(self._times.values()))[slots]
        columns = [block.column(n).take(rows) for n in self._kept]
        spelt = pa.array([_spelt(time) for time in self._times.values()]).take(slots)
        columns += [pc.if_else((elapsed < 0) | is_shifted[rows], None, spelt), values]
        columns += [by_row(self._flags)] if self._flags else []
        turned = Block(columns, block.lines[rows], np.full(len(rows), len(columns)))
        kept = turned.take(np.flatnonzero(is_day[rows] & matches(values, r"\S")))
        return Block(kept.columns, kept.lines, kept.widths, block.ending)


def _spelt(elapsed: int) -> str:
    seconds = max(elapsed, 0) // SECOND
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
