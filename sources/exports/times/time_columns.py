"""The columns that hold the time, and how their cells make one stamp for each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....config.stamps import DAY, HOUR, SECOND
from ..table import Block, distinct, matches
from .dates import parse_time
from .intervals import interval_start
from .stamps import number_format, round_day_fractions

# Excel and Access put their day zero in front of a time of day.
PLACEHOLDER_DATE = r"^(?:1899-12-3[01]|1900-01-01)[ T]"
_TIME_ALONE = r"^\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AaPp][Mm])?\s*$"
_BEFORE_A_FRACTION = r"^(?P<whole>.*:\d\d:\d\d|\d+)(?:\.0*)?(?P<zone>Z|[+-][\d:]+| ?[AaPp][Mm])?$"
_LONGEST_TIME_ALONE = len("00:00:00.000")
_DATE_AND_TIME = re.compile(r"(.*?)[ T]*(?<![\d:])(\d\d?:\d\d.*)?", re.DOTALL)


@dataclass(frozen=True)
class TimeColumns:
    """The columns, from 0, whose cells together make a row's stamp."""

    date: tuple[int, ...]  # A whole stamp, a date, or year, month and day.
    time: tuple[int, ...] = ()  # A time of day, or hour, minute and second.
    time_as: Literal["text", "parts", "fraction", "hhmm", "hhmmss"] = "text"
    fraction: tuple[int, ...] = ()  # Of a second, as a count with `fraction_digits`.
    zone: tuple[int, ...] = ()  # And before it AM or PM, if that has a column.
    fraction_digits: int = 3
    date_digits: str | None = None  # The order in a date such as 140324: "dmy", "mdy" or "ymd".
    zone_name: tuple[int, ...] = ()  # Unlike `zone`, it cannot be part of a stamp.
    # Where `date` holds no date: "clock", "hhmmss", "hhmm", "duration" or a unit such as "seconds".
    relative: str | None = None
    intervals: tuple[int, ...] = ()  # Those that hold both the start and the end.

    @property
    def columns(self) -> tuple[int, ...]:
        """All of them."""
        return self.date + self.time + self.fraction + self.zone + self.zone_name

    def joined(self, block: Block) -> pa.Array:
        """Each row's stamp as one cell."""
        for column in self.intervals:
            texts, codes = distinct(block.column(column))
            starts = pa.array([interval_start(text) or None for text in texts], pa.string())
            block = block.with_column(column, starts.take(codes))
        if len(self.columns) == 1 + len(self.zone_name):
            return block.column(self.date[0])
        date = _join([_trimmed(block, column) for column in self.date], "-")
        if self.time:
            dates, codes = distinct(date)
            if self.date_digits:
                dates = [_spelt_out(digits, self.date_digits) for digits in dates]
            date = pa.array(map(date_alone, dates), pa.string()).take(codes)
            date = _join([date, self._time_of_day(block)], " ")
        for column in self.fraction:
            # A database's own type of time comes with zeros for a fraction, and perhaps a zone.
            found = pc.extract_regex(date, _BEFORE_A_FRACTION)
            whole, zone = (pc.struct_field(found, name) for name in ("whole", "zone"))
            digits = pc.utf8_lpad(_trimmed(block, column).fill_null(""), self.fraction_digits, "0")
            date = pc.coalesce(_join([whole, ".", digits, zone], ""), date)
        return _join([date, *(_trimmed(block, column) for column in self.zone)], " ")

    def _time_of_day(self, block: Block) -> pa.Array:
        fields = [_trimmed(block, column) for column in self.time]
        if self.time_as == "parts":
            return _join([*fields, "00"][:3], ":")
        if self.time_as == "text":
            return pc.replace_substring_regex(fields[0], PLACEHOLDER_DATE, "")
        if self.time_as != "fraction":
            digits = pc.utf8_lpad(fields[0], len(self.time_as), "0")
            pairs = len(self.time_as) // 2
            spelt = ":".join(rf"\{number + 1}" for number in range(pairs))
            return pc.replace_substring_regex(digits, "^" + r"(\d\d)" * pairs + "$", spelt)
        texts, codes = distinct(fields[0])
        days = np.array([day_fraction(text) for text in texts])
        elapsed = np.rint(round_day_fractions(np.nan_to_num(days) * DAY) / SECOND).astype(int)
        times = [f"{n // 3600}:{n // 60 % 60:02}:{n % 60:02}" for n in elapsed]
        return pa.array(times, pa.string(), mask=np.isnan(days)).take(codes)


def _trimmed(block: Block, column: int) -> pa.Array:
    return pc.ascii_trim_whitespace(block.text(column))


def _join(fields: Sequence[pa.Array | str], separator: str) -> pa.Array:
    return pc.binary_join_element_wise(*fields, separator)


def _spelt_out(digits: str, order: str) -> str:
    fields = dict(zip(order, re.findall("..", digits.zfill(6)), strict=False))
    return "20{y}-{m}-{d}".format(**fields) if digits.isdecimal() else digits


def date_alone(text: str) -> str:
    """A date without the midnight that some programs add. Takes Excel serials too."""
    if number_format(text) == "excel":
        return str(np.datetime64("1899-12-30") + int(float(text.replace(",", "."))))
    return re.sub(r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$", "", text)


def day_fraction(text: str) -> float:
    """A time of day from 0 to 1, as spreadsheets hold it; NaN for any other text."""
    is_fraction = re.fullmatch(r"[01]|0[.,]\d+|\d[.,]\d+[eE]-\d+", text)
    return float(text.replace(",", ".")) if is_fraction else np.nan


@dataclass
class FillDown:
    """Carries the date down the rows of a report that writes it on each day's first row only."""

    _date: str = ""
    _first: int = 0  # The time of day of the dated row.
    _latest: int = 0
    _furthest: int = 0  # From `_first`.

    def fill(self, block: Block, time: TimeColumns) -> Block:
        """Only where most rows go without a date: a lone gap is damage."""
        place, *other_parts = time.date
        column = block.column(place)
        if (
            time.relative
            or other_parts
            or time.time_as != "text"
            or not pa.types.is_string(column.type)
        ):
            return block
        if not _is_mostly_undated(block, time):
            self._dated(block.slice(len(block) - 1, len(block)), time)
            return block
        return block.with_column(place, pa.array(self._dated(block, time), pa.string()))

    def _dated(self, block: Block, time: TimeColumns) -> list[str | None]:
        cells = _texts(block, time.date[0])
        clocks = _texts(block, time.time[0]) if time.time else cells
        filled: list[str | None] = []
        for cell, clock in zip(cells, clocks, strict=True):
            date, clock = (cell, clock) if time.time else _halves(cell)
            elapsed = found.elapsed if (found := parse_time(clock)) else None
            if any(map(str.isdigit, date)):  # A page may repeat the header within a day.
                self._date, self._furthest = date, 0
                self._first = self._latest = elapsed or 0
            elif not date and elapsed is not None and self._is_same_day(elapsed):
                cell = self._date if time.time else f"{self._date} {clock}"
            filled.append(cell or None)
        return filled

    def _is_same_day(self, elapsed: int) -> bool:
        """Time that leaps, or turns back further than a clock change does, has passed midnight."""
        distance = abs(elapsed - self._first)
        if abs(elapsed - self._latest) > 12 * HOUR or distance < self._furthest - HOUR:
            self._date = ""
        self._latest, self._furthest = elapsed, max(self._furthest, distance)
        return bool(self._date)


def _is_mostly_undated(block: Block, time: TimeColumns) -> bool:
    dates = block.column(time.date[0])
    if time.time:
        return 3 * (dates.null_count - block.column(time.time[0]).null_count) > len(block)
    if (pc.min(pc.binary_length(dates)).as_py() or 0) > _LONGEST_TIME_ALONE:
        return False
    return 3 * matches(dates, _TIME_ALONE).sum() > len(block)


def _texts(block: Block, column: int) -> list[str]:
    return [(cell or "").strip() for cell in block.text(column).to_pylist()]


def _halves(stamp: str) -> tuple[str, str]:
    found = _DATE_AND_TIME.fullmatch(stamp)
    return (found[1], found[2] or "") if found else (stamp, "")
