"""Joins rows in alarm into alarms: of a tag, of tags that went wrong together, or of a monitor."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .changes import Change
from .episodes import find_episodes
from .packing import storable
from .results import TagResults

WHOLE = ""  # The name of the channel of a monitor that is judged as a whole.

_EQUAL = 1 - 1e-9  # Of equal peaks the first counts, whatever the rounding.


@storable
@dataclass(frozen=True)
class Evidence:
    """How much of the blame a tag has, and what it read when it was furthest off."""

    blame: float
    height: float  # by which the furthest is chosen
    at: int
    actual: float
    expected: float

    @classmethod
    def of(cls, blames: np.ndarray, heights: np.ndarray, *others: np.ndarray) -> "Evidence":
        """From arrays by row. The `others` are the times, the readings and the expected values."""
        top = int((heights >= heights.max() * _EQUAL).argmax())
        return cls(float(blames.sum()), *(each[top].item() for each in (heights, *others)))

    def joined(self, later: "Evidence") -> "Evidence":
        """Both as one."""
        peak = later if later.height * _EQUAL > self.height else self
        return replace(peak, blame=self.blame + later.blame)


@dataclass(frozen=True)
class Channel:
    """Something that can be in alarm, row by row: a tag, a process limit, or a whole monitor."""

    name: str  # the tag, or WHOLE
    is_scored: np.ndarray
    is_alarm: np.ndarray
    is_high: np.ndarray
    ratio: np.ndarray  # to its limit
    since: np.ndarray  # when the change seems to have begun
    evidence: Callable[[np.ndarray], dict[str, Evidence]]  # by tag, from positions of rows
    change: np.ndarray | None = None  # a `Change` for each row
    is_limit: bool = False


@storable
@dataclass(frozen=True)
class Episode:
    """A channel's time in alarm, until it has been calm for the off-delay.

    Times are in microseconds since 1970.
    """

    channel: str
    is_limit: bool
    first_tag: str  # the one most to blame on its first row
    started_at: int
    last_at: int
    since: int
    high_at: int | None  # its latest row of high priority
    ratio: float  # the largest
    evidence: Mapping[str, Evidence]
    changes: tuple[int, ...]  # how many of its rows showed each `Change`
    calm: int | None  # scored rows since `last_at`; None once it is over

    def joined(self, later: "Episode") -> "Episode":
        """With the rows of a `later` piece."""
        return replace(
            self,
            last_at=later.last_at,
            high_at=self.high_at if later.high_at is None else later.high_at,
            ratio=max(self.ratio, later.ratio),
            evidence=_joined([self.evidence, later.evidence]),
            changes=tuple(a + b for a, b in zip(self.changes, later.changes, strict=True)),
        )


@storable
@dataclass(frozen=True)
class Alarm:
    """Episodes that began together, the earliest first."""

    episodes: tuple[Episode, ...]

    @property
    def key(self) -> tuple[int, str]:
        """When it was raised, and on which channel. That never changes."""
        return self.started_at, self.episodes[0].channel

    @property
    def is_whole(self) -> bool:
        """Whether it is about a monitor as a whole."""
        return self.episodes[0].channel == WHOLE

    @property
    def is_limit(self) -> bool:
        """Whether a process limit raised it."""
        return self.episodes[0].is_limit

    @property
    def started_at(self) -> int:
        return self.episodes[0].started_at

    @property
    def last_at(self) -> int:
        """Its latest row in alarm."""
        return max(episode.last_at for episode in self.episodes)

    @property
    def is_open(self) -> bool:
        return any(episode.calm is not None for episode in self.episodes)

    @property
    def high_at(self) -> int | None:
        """Its latest row of high priority, if it has had one."""
        return max((e.high_at for e in self.episodes if e.high_at is not None), default=None)

    @cached_property
    def evidence(self) -> dict[str, Evidence]:
        """By tag, the most to blame first. The reading of a limit's alarm is past that limit."""
        counted = self.episodes[:1] if self.is_limit else self.episodes
        found = _joined(episode.evidence for episode in counted)
        return {tag: found[tag] for tag in _ranked(found)}

    @property
    def tags(self) -> tuple[str, ...]:
        """The leading tag first."""
        return tuple(self.evidence)

    @property
    def leading(self) -> Episode:
        """The first episode that blames the leading tag."""
        own = (e for e in self.episodes if self.tags and self.tags[0] in e.evidence)
        return next(own, self.episodes[0])

    @property
    def since(self) -> int:
        """When the change seems to have begun."""
        return min(self.leading.since, self.started_at)

    def closed(self) -> "Alarm":
        """The alarm, ended at once. Its channels raise a new one if they are in alarm again."""
        return Alarm(tuple(replace(episode, calm=None) for episode in self.episodes))


def main_change(counts: Sequence[int] | np.ndarray) -> Change:
    """What describes a tag best, given how many rows showed each `Change`."""
    return Change.NEW_MODE if counts[Change.NEW_MODE] else Change(int(np.argmax(counts)))


def tag_channels(results: TagResults) -> list[Channel]:
    """A channel for each tag that is in alarm in these rows."""
    is_scored = np.isnan(results.ratio).sum(axis=1) < len(results.names)
    fields = ("is_alarm", "is_high", "ratio", "since", "change", "actual", "expected")
    return [
        tag_channel(
            results.names[column],
            results.times,
            is_scored=is_scored,
            **{name: getattr(results, name)[:, column] for name in fields},
        )
        for column in np.flatnonzero(results.is_alarm.any(axis=0))
    ]


def tag_channel(
    tag: str, times: np.ndarray, *, actual: np.ndarray, expected: np.ndarray, **rest: np.ndarray
) -> Channel:
    """The channel of one tag, from arrays by row. The `rest` are fields of `Channel`."""

    def evidence(rows: np.ndarray) -> dict[str, Evidence]:
        ratios, readings = rest["ratio"][rows], (actual[rows], expected[rows])
        # An average can peak after the fault has gone, so the row itself must show it too.
        heights = ratios * np.nan_to_num(np.abs(readings[0] - readings[1]), nan=1.0)
        return {tag: Evidence.of(np.log1p(ratios), heights, times[rows], *readings)}

    return Channel(tag, evidence=evidence, is_limit=False, **rest)


def track_alarms(
    channels: Iterable[Channel],
    times: np.ndarray,
    is_scored: np.ndarray,
    earlier: Sequence[Alarm],
    *,
    off_delay: int,
    together: int,
) -> list[Alarm]:
    """The `earlier` alarms as they stand after these rows, and then those that begin in them.

    A channel leaves its alarm after `off_delay` scored rows of calm, and an alarm closes when its
    last channel has left. A channel that is not given is calm on the rows that are `is_scored`.
    A tag joins an alarm that was raised at most `together` microseconds before, which must be
    less than the off-delay. A process limit always raises its own alarm.
    In pieces equals at once, whichever models scored the pieces.
    """
    given = {(channel.name, channel.is_limit): channel for channel in channels}
    groups, begun = [list(alarm.episodes) for alarm in earlier], []
    for group in groups:
        for place, episode in enumerate(group):
            if episode.calm is None:
                continue
            if channel := given.pop((episode.channel, episode.is_limit), None):
                group[place], *later = _episodes(channel, times, off_delay, episode)
                begun += later
            else:
                calm = episode.calm + int(is_scored.sum())
                group[place] = replace(episode, calm=calm if calm < off_delay else None)
    begun += [found for channel in given.values() for found in _episodes(channel, times, off_delay)]
    joinable = [group for group, alarm in zip(groups, earlier, strict=True) if alarm.is_open]
    for episode in sorted(begun, key=lambda e: (e.started_at, not e.is_limit, e.channel)):
        hosts = [group for group in joinable if _belongs(episode, group[0], together)]
        if hosts:
            min(hosts, key=lambda group: not group[0].is_limit).append(episode)
        else:
            groups.append([episode])
            joinable.append(groups[-1])
    return [Alarm(tuple(group)) for group in groups]


def _belongs(episode: Episode, first: Episode, together: int) -> bool:
    if episode.is_limit or WHOLE in (episode.channel, first.channel):
        return False
    is_alike = not first.is_limit or first.channel == episode.channel
    return is_alike and episode.started_at - first.started_at <= together


def _episodes(
    channel: Channel, times: np.ndarray, off_delay: int, earlier: Episode | None = None
) -> Iterator[Episode]:
    """The channel's episodes in these rows, beginning with the one that was open, if one was."""
    parts, calm = find_episodes(
        channel.is_scored, channel.is_alarm, off_delay=off_delay, quiet=earlier and earlier.calm
    )
    for part in parts:
        rows = part.start + np.flatnonzero(channel.is_alarm[part.start : part.end])
        episode = _episode(channel, times, rows) if len(rows) else None
        if earlier and part.is_continued:
            episode = earlier.joined(episode) if episode else earlier
        assert episode, "Only a continued episode can be without rows."
        yield replace(episode, calm=calm if part.is_open else None)


def _episode(channel: Channel, times: np.ndarray, rows: np.ndarray) -> Episode:
    high = rows[channel.is_high[rows]]
    changes = rows[:0] if channel.change is None else channel.change[rows]
    return Episode(
        channel=channel.name,
        is_limit=channel.is_limit,
        first_tag=next(iter(_ranked(channel.evidence(rows[:1]))), channel.name),
        started_at=int(times[rows[0]]),
        last_at=int(times[rows[-1]]),
        since=int(channel.since[rows[0]]),
        high_at=int(times[high[-1]]) if len(high) else None,
        ratio=float(channel.ratio[rows].max()),
        evidence=channel.evidence(rows),
        changes=tuple(np.bincount(changes, minlength=len(Change)).tolist()),
        calm=0,
    )


def _ranked(evidence: Mapping[str, Evidence]) -> list[str]:
    return sorted(evidence, key=lambda tag: (-round(evidence[tag].blame, 6), tag))


def _joined(parts: Iterable[Mapping[str, Evidence]]) -> dict[str, Evidence]:
    found: dict[str, Evidence] = {}
    for part in parts:
        found |= {tag: found[tag].joined(own) if tag in found else own for tag, own in part.items()}
    return found
