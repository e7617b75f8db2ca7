"""Local time to UTC, across both clock changes."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from typing import NamedTuple

import numpy as np

from ....config.stamps import DAY, SECOND

QUARTER = 900 * SECOND
_MICROSECOND = timedelta(microseconds=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class UtcCandidates(NamedTuple):
    """Microseconds since 1970. They differ in the repeated hour, and cross in the skipped one."""

    earlier: np.ndarray
    later: np.ndarray

    @property
    def is_repeated(self) -> np.ndarray:
        """Which stamps occur twice, as the clock goes back."""
        return self.earlier < self.later

    @property
    def is_skipped(self) -> np.ndarray:
        """Which stamps never occurred, as the clock went forward."""
        return self.earlier > self.later


def to_utc(local: np.ndarray, zone: tzinfo) -> UtcCandidates:
    """Local microseconds since 1970 in UTC, by the offsets before and after the nearest change."""
    if not len(local):
        return UtcCandidates(local, local)
    span = np.array([local.min() - 2 * DAY, local.max() + 2 * DAY], "datetime64[us]")
    first, last = (moment.year for moment in span.tolist())
    changes = [change for year in range(first, last + 1) for change in _changes(zone, year)]
    moments = np.array([moment for moment, _ in changes], dtype=np.int64)
    offsets = np.array([_offset(zone, _new_year(first)), *(offset for _, offset in changes)])
    old, new = moments + offsets[:-1], moments + offsets[1:]
    before = offsets[np.searchsorted(np.maximum(old, new), local, side="right")]
    after = offsets[np.searchsorted(np.minimum(old, new), local, side="right")]
    return UtcCandidates(local - before, local - after)


def zone_names(zone: tzinfo) -> dict[str, int]:
    """The offsets in microseconds of a zone's own abbreviations, such as `cst` in Chicago."""
    moments = [datetime(2024, month, 15, tzinfo=zone) for month in (1, 7)]
    return {
        (moment.tzname() or "").lower(): (moment.utcoffset() or timedelta()) // _MICROSECOND
        for moment in moments
    }


def _new_year(year: int) -> int:
    return (datetime(year, 1, 1, tzinfo=UTC) - _EPOCH) // _MICROSECOND


def _offset(zone: tzinfo, moment: int) -> int:
    local = (_EPOCH + moment * _MICROSECOND).astimezone(zone)
    return (local.utcoffset() or timedelta()) // _MICROSECOND


@cache
def _changes(zone: tzinfo, year: int) -> list[tuple[int, int]]:
    """When the offset changes in a year, and to what."""
    changes = []
    for low in range(_new_year(year), _new_year(year + 1), DAY):
        high, before = low + DAY, _offset(zone, low)
        if _offset(zone, high) == before:
            continue
        while high - low > SECOND:
            middle = low + (high - low) // (2 * SECOND) * SECOND
            low, high = (middle, high) if _offset(zone, middle) == before else (low, middle)
        changes.append((high, _offset(zone, high)))
    return changes


@dataclass
class RowOrder:
    """Whether a file runs forwards or backwards in time."""

    _lead: int = 0

    def observe(self, clock: np.ndarray) -> None:
        """Take in the next stamps, in file order."""
        self._lead += int(np.sign(np.diff(clock)).sum())

    @property
    def is_backwards(self) -> bool:
        """Whether most steps so far go back in time."""
        return self._lead < 0


def shares_one_clock(clock: np.ndarray, lines: np.ndarray, direction: RowOrder) -> bool:
    """Whether each repeated hour is one run of lines in order of time, whatever their tags.

    Then a tag that is logged only once in it is placed by the others.
    """
    steps = np.diff(clock) * (-1 if direction.is_backwards else 1)
    is_same_night = np.abs(steps) < DAY
    turning_nights = np.cumsum(~is_same_night)[is_same_night & (steps < 0)]
    is_unbroken = (np.diff(lines)[is_same_night] == 1).all()
    nights = 1 + np.count_nonzero(~is_same_night)
    return bool(is_unbroken) and turning_nights.tolist() == list(range(nights))


def second_pass(clock: np.ndarray) -> np.ndarray:
    """Which of one series' stamps in a repeated hour, oldest row first, are after the change."""
    _, first_rows, counts = np.unique(clock, return_index=True, return_counts=True)
    is_second = np.ones(len(clock), dtype=bool)
    steps = np.diff(clock, prepend=clock[:1])
    if (counts == 2).all() and np.count_nonzero(steps < 0) != 1:
        is_second[first_rows] = False
        return is_second
    # The clock's step back is the largest; rows that are a little out of order make small ones.
    return np.cumsum((steps < 0) & (2 * steps <= steps.min())) % 2 == 1


def joins_the_hour_after(earlier: np.ndarray, later: np.ndarray, quarters: set[int]) -> bool:
    """Whether a lone pass through the repeated hour has rows after it and none before it.

    `earlier` and `later` are its stamps in UTC either way, and `quarters` the table's other stamps
    in quarters of an hour since 1970.
    """
    first, last = int(earlier.min()) // QUARTER, int(later.max()) // QUARTER
    has_before = not quarters.isdisjoint(range(first - 7, first + 1))
    return not has_before and not quarters.isdisjoint(range(last, last + 5))
