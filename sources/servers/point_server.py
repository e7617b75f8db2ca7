"""Servers that are asked tag by tag, and may cut an answer short without saying so."""

from abc import abstractmethod
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

from ...config.live_source import LiveSource
from ...models.names import tag_key
from ..readings import Readings
from .protocol import Findings, Historian, TagChoice
from .rows import Point, PointReader

_AT_ONCE = 4  # Requests. A small server allows few continuation points.
_POINTS_IN_A_BATCH = 200_000
_PAST_A_STAMP = 100  # Microseconds; PI rounds times to 15.


class PointServer(Historian):
    """A subclass lists `self._names`, and fetches the first points of one tag in a period."""

    def __init__(self, source: LiveSource, kind: str) -> None:
        self.findings = Findings({"Format": kind})
        self._choice = TagChoice(source.tags)
        self._reader = PointReader(source, self.findings)
        self._names: list[str] = []  # Of the tags that have a history.
        self._longest_answer = 0

    @abstractmethod
    def _fetch(self, tag: str, start: int, end: int, *, only_first: bool = False) -> list[Point]:
        """The points from `start` to about `end`, or as many of the first as the server gives."""

    def tags(self) -> list[str]:
        return sorted(self._names)

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        names, points = self._among(tags), {}
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            for place in range(0, len(names), 4 * _AT_ONCE):
                some = names[place : place + 4 * _AT_ONCE]
                answers = pool.map(partial(self._whole, start=start, end=end), some)
                points.update(zip(some, answers, strict=True))
                if some[-1] == names[-1] or sum(map(len, points.values())) > _POINTS_IN_A_BATCH:
                    yield from self._reader.read(points, start, end)
                    points = {}

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        first_of = partial(self._fetch, start=start, end=end, only_first=True)
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            stamps = [point[0] for own in pool.map(first_of, self._among(tags)) for point in own]
        return max(start, min(stamps)) if stamps else None

    def _among(self, tags: Collection[str] | None) -> list[str]:
        keys = None if tags is None else set(map(tag_key, tags))
        return [name for name in self._names if keys is None or tag_key(name) in keys]

    def _whole(self, tag: str, start: int, end: int) -> list[Point]:
        """Only an answer shorter than another is known not to have met the server's cap."""
        found: list[Point] = []
        while start < end and (points := self._fetch(tag, start, end)):
            is_whole = len(points) < self._longest_answer
            self._longest_answer = max(self._longest_answer, len(points))
            if is_whole:
                return found + points
            if end - start > 1 and any(one[0] > next_[0] for one, next_ in pairwise(points)):
                # Out of order, its last stamp does not tell what has been cut off.
                middle = (start + end) // 2
                return found + self._whole(tag, start, middle) + self._whole(tag, middle, end)
            last = points[-1][0]
            if last > start:  # Others with the last stamp may have been cut off.
                found, start = found + [point for point in points if point[0] < last], last
            else:
                found, start = found + points, start + _PAST_A_STAMP
        return found
