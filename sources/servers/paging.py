"""Reads a long period in pages that fit in memory. Times are microseconds since 1970."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from ...config.stamps import DAY, SECOND
from ..readings import Readings
from .protocol import Historian

_READINGS_WANTED = 250_000
_MOST_READINGS = 2_000_000
_SHORTEST, _FIRST, _LONGEST = 60 * SECOND, DAY, 16 * DAY


class Page(NamedTuple):
    """Every reading in `[start, end)`."""

    start: int
    end: int
    batches: list[Readings]

    @property
    def first(self) -> int:
        """The stamp of its first reading."""
        return min(int(batch.ts.min()) for batch in self.batches)

    @property
    def size(self) -> int:
        return sum(len(batch.ts) for batch in self.batches)


def pages(
    historian: Historian, start: int, end: int, tags: Collection[str] | None = None
) -> Iterator[Page]:
    """`[start, end)` in order. A page's length follows the density; empty years cost one call."""
    length, is_in_data = _FIRST, False
    while start < end:
        is_near = is_in_data or end - start <= 2 * length
        if (first := start if is_near else historian.earliest(start, end, tags)) is None:
            return
        stop = end if end - first <= 2 * length else _rounded(first + length, length)
        batches = _within_bounds(historian.read(start, stop, tags), stop - first > _SHORTEST)
        if batches is None:
            length, is_in_data = max((stop - first) // 8, _SHORTEST // 2), False
            continue
        page = Page(start, stop, batches)
        if is_in_data := bool(page.size):
            yield page
        growth = min(_READINGS_WANTED / max(page.size, 1), 4)
        start, length = stop, min(max(int(length * growth), _SHORTEST), _LONGEST)


def _rounded(stamp: int, length: int) -> int:
    """Some servers can only be asked for whole minutes, and would send that one twice."""
    return stamp - stamp % _SHORTEST if length > 2 * _SHORTEST else stamp


def _within_bounds(batches: Iterator[Readings], can_shrink: bool) -> list[Readings] | None:
    """None if they are too many."""
    kept, size = [], 0
    for batch in batches:
        kept.append(batch)
        if (size := size + len(batch.ts)) > _MOST_READINGS and can_shrink:
            return None
    return kept
