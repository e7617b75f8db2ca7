"""Asks an SQL table for a stretch of time, however its column spells time."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from typing import Any, Self

import sqlalchemy as sa

from ....config.stamps import DAY, HOUR, MICROSECOND, SECOND, to_moment, to_stamp
from ...exports import ReadError
from ...exports.times.stamps import NUMBER_FORMATS, NumberFormat, number_format
from .database import untyped

_ISO = re.compile(
    r"\d{4}-\d\d-\d\d(?P<time>[ T]\d\d:\d\d[\d:.]*)? ?(?P<zone>Z|UTC|[+-]\d\d:?\d*)?", re.ASCII
)
_NEAR_A_CHANGE = 3 * HOUR
_WIDEST_OFFSET = 15 * HOUR


@dataclass(frozen=True)
class TimeRange:
    """Conditions on a column of time. They may take in more rows than asked for, never fewer."""

    column: Any
    spelling: str  # "aware", "naive", "date", "text", "number" or "digits".
    zone: tzinfo  # Of the column's clock.
    slack: int = 0  # Microseconds by which that clock may differ from a row's own time.
    number: NumberFormat | None = None

    @classmethod
    def of(
        cls, column: Any, example: Any, zone: tzinfo, time_format: str | None, *, is_whole: bool
    ) -> Self:
        """From one of its values. Unless `is_whole`, other columns add the time of day or zone."""
        slack = 0 if is_whole else DAY + _WIDEST_OFFSET
        if isinstance(example, datetime):
            is_aware = example.tzinfo is not None
            return cls(column, "aware" if is_aware else "naive", UTC if is_aware else zone, slack)
        if isinstance(example, date):
            return cls(column, "date", zone, DAY)
        if found := _ISO.fullmatch(str(example)):
            if not found["time"] or found["zone"] not in (None, "Z", "UTC"):
                slack = max(slack, _WIDEST_OFFSET if found["time"] else DAY)
            return cls(column, "text", UTC if found["zone"] else zone, slack)
        if form := NUMBER_FORMATS.get(time_format or number_format(str(example)) or ""):
            spelling = "digits" if isinstance(example, str) else "number"
            slack += SECOND * (form.unit == DAY)  # The reader rounds such stamps.
            return cls(column, spelling, zone if form.is_local else UTC, slack, form)
        raise ReadError(
            f'stamps such as "{example}" do not sort by time, so a period cannot be asked for. '
            "Write a query that turns them into the database's own type of time."
        )

    def spans_a_clock_change(self, start: int, end: int) -> bool:
        """Whether the column's clock is put forward or back in or near `[start, end)`."""
        return self._offset(start - _NEAR_A_CHANGE) != self._offset(end + _NEAR_A_CHANGE)

    def covering(self, start: int, end: int) -> Any:
        """The condition for `[start, end)`. An hour that the clock repeats is taken whole."""
        low, high = self._clock(start, -1), self._clock(end, +1)
        if form := self.number:
            column = self.column if self.spelling == "number" else sa.cast(self.column, sa.Double)
            first, last = (clock / form.unit + form.at_1970 for clock in (low, high))
            if form.unit <= SECOND:  # An index of integers serves only integers.
                first, last = math.floor(first), math.ceil(last)
            return sa.and_(column >= untyped(first), column < untyped(last))
        if self.spelling == "text":
            # The days can use an index, whether a T or a space follows the date.
            first, last = (f"{to_moment(clock):%Y-%m-%d %H:%M}" for clock in (low, high))
            spaced = sa.func.replace(self.column, "T", " ")
            return sa.and_(
                self.column >= untyped(first[:10]),
                self.column < untyped(f"{to_moment(high + DAY):%Y-%m-%d}"),
                spaced >= untyped(first),
                spaced < untyped(f"{to_moment(high + 60 * SECOND - 1):%Y-%m-%d %H:%M}"),
            )
        first, last = to_moment(low), to_moment(high)
        if self.spelling != "aware":
            first, last = first.replace(tzinfo=None), last.replace(tzinfo=None)
        return sa.and_(self.column >= untyped(first), self.column < untyped(last))

    def roughly(self, value: Any) -> int | None:
        """The stamp of one of the column's values, to within the slack; None if it has none."""
        try:
            if form := self.number:
                clock = round((float(value) - form.at_1970) * form.unit)
            else:
                clock = to_stamp(datetime.fromisoformat(str(value)[:16]).replace(tzinfo=UTC))
            return clock - self._offset(clock)
        except (ValueError, OverflowError):
            return None

    def _offset(self, stamp: int) -> int:
        offset = to_moment(stamp).astimezone(self.zone).utcoffset()
        return offset // MICROSECOND if offset else 0

    def _clock(self, stamp: int, outwards: int) -> int:
        margin = _NEAR_A_CHANGE * self.spans_a_clock_change(stamp, stamp)
        stamp += outwards * (self.slack + margin)
        return stamp + self._offset(stamp)
