"""Servers that are asked for tags by name, and may cut an answer short without saying so."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from itertools import pairwise

from ...config.live_source import LiveSource
from ...config.stamps import NEVER
from ..readings import Readings
from .choice import TagChoice, among
from .protocol import Findings, Historian
from .rows import POINTS_IN_A_BATCH, Point, PointReader

_AT_ONCE = 4  # Requests. A small server allows few continuation points.
_PAST_A_STAMP = 100  # Microseconds; PI rounds times to 15.

Answers = dict[str, list[Point]]


class PointServer(Historian):
    """A subclass lists `self._names`, and fetches the first points of some tags in a period."""

    _tags_in_a_read = 1
    _tags_in_a_probe = 1  # In a request for only the first point of each.

    def __init__(self, source: LiveSource, kind: str) -> None:
        self.findings = Findings({"Format": kind})
        self._choice = TagChoice(source.tags)
        self._reader = PointReader(source, self.findings)
        self._names: list[str] = []  # Of the tags that have a history.
        self._most_values = NEVER  # That are asked for of one tag, if the subclass lowers it.
        self._longest: dict[int, int] = {}  # Answer for one tag, by the number of tags asked for.

    @abstractmethod
    def _fetch(
        self, tags: Sequence[str], start: int, end: int, *, only_first: bool = False
    ) -> Answers:
        """The points from `start` to about `end`, or as many of the first as the server gives.

        A tag that it leaves out has been put among the findings' `unread`.
        """

    def tags(self) -> list[str]:
        return sorted(self._names)

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        points: Answers = {}
        for answers in self._ask(
            partial(self._whole, start=start, end=end), tags, self._tags_in_a_read
        ):
            points |= answers
            if sum(map(len, points.values())) > POINTS_IN_A_BATCH:
                yield from self._reader.read(points, start, end)
                points = {}
        yield from self._reader.read(points, start, end)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        first_of = partial(self._fetch, start=start, end=end, only_first=True)
        answers = self._ask(first_of, tags, self._tags_in_a_probe)
        stamps = [point[0] for each in answers for own in each.values() for point in own]
        return max(start, min(stamps)) if stamps else None

    def _ask(
        self, request: Callable[[list[str]], Answers], tags: Collection[str] | None, size: int
    ) -> Iterator[Answers]:
        """The answers for `size` tags at a time. Only a few requests are ahead of the caller."""
        names = [name for name in among(self._names, tags) if name not in self.findings.unread]
        groups = [names[place : place + size] for place in range(0, len(names), size)]
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            for place in range(0, len(groups), _AT_ONCE):
                some = groups[place : place + _AT_ONCE]
                futures = [pool.submit(copy_context().run, request, group) for group in some]
                yield from (future.result() for future in futures)

    def _whole(self, tags: Sequence[str], start: int, end: int) -> Answers:
        """Asks again, from its last stamp, for each tag whose answer may have been cut."""
        found: Answers = {tag: [] for tag in tags}
        starts, reached = dict.fromkeys(tags, start), start
        while starts:
            # Tags that have come about equally far share a request.
            first = min(starts.values())
            group = [tag for tag, own in starts.items() if own <= first + (first - reached) // 4]
            answers, reached = self._fetch(group, first, end), first
            cap = self._least_cap(len(group), max(map(len, answers.values()), default=0))
            for tag in group:
                own = starts.pop(tag)
                if tag not in answers:  # A part of its points would pass for all of them.
                    del found[tag]
                elif len(points := answers[tag]) < cap or not points:
                    found[tag] += [point for point in points if point[0] >= own]
                elif end - own > 1 and any(one[0] > next_[0] for one, next_ in pairwise(points)):
                    # Out of order, its last stamp does not tell what has been cut off.
                    middle = (own + end) // 2
                    for half in ((own, middle), (middle, end)):
                        found[tag] += self._whole([tag], *half).get(tag, [])
                else:
                    last = points[-1][0]  # Others with this stamp may have been cut off.
                    following = (
                        max(last, own) if last > first or own > first else own + _PAST_A_STAMP
                    )
                    found[tag] += [point for point in points if own <= point[0] < following]
                    starts |= {tag: following} if following < end else {}
        return {tag: own for tag, own in found.items() if tag not in self.findings.unread}

    def _least_cap(self, tags: int, longest: int) -> int:
        """Only an answer shorter than another is known not to have met the server's cap.

        The cap may be shared among a request's tags, so smaller requests prove nothing.
        """
        self._longest[tags] = max(self._longest.get(tags, 0), longest)
        known = max(length for count, length in list(self._longest.items()) if count >= tags)
        return min(known, self._most_values)
