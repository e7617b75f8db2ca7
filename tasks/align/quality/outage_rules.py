"""When an outage deserves an alarm, and when a tag that stays away is retired."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....storage.schema.data_tables import OutageRecord
from ....storage.series import DAY, HOUR, NEVER
from .habits import due_back
from .stops import RunningClock

TOGETHER = HOUR  # Outages that start, or a tag's that follow each other, within this are one.
RETIRED_AFTER = 7 * DAY
_HABIT_COUNT, _HABIT_MEMORY, _HABIT_FACTOR = 3, 30 * DAY, 2
# Short gaps vary more than nightly ones, so they excuse a larger multiple, up to a limit.
_SHORT_HABIT_FACTOR, _SHORT_HABIT_LIMIT = 6, 12 * HOUR
_SILENT_SOURCE = 0.75  # Of its tags; the rest may be too slow to be missed yet.


@dataclass(frozen=True)
class TagWatch:
    """How a tag on a grid is watched for outages. Times are microseconds."""

    source: int
    first: int  # The stamps of its first and last reading.
    last: int
    known_until: int  # Later rows may still get readings from a source that is waited for.
    timeout: int  # How long an outage must last for an alarm.
    is_timeout_given: bool
    is_used: bool  # By a monitor. Other tags only show whether their source delivers.
    clock: RunningClock = field(default_factory=RunningClock)
    timezone: str = "UTC"


@dataclass(frozen=True, order=True)
class Outage:
    """A tag's outage that has lasted. Times are stamps; `until` is NEVER while it goes on."""

    lasted_at: int
    tag: str
    quality: str
    since: int
    until: int
    unusual_at: int  # When it has also outlasted the tag's habit.
    watch: TagWatch = field(compare=False)
    retired_until: int | None = None  # Where `until` is a retirement: when the tag came back.

    def reaches(self, moment: int) -> bool:
        """Whether it is known to go on at that stamp."""
        return moment < min(self.until, self.watch.known_until)


class _Silence:
    """Which share of a source's `tags` is in these lasting outages, from each of `times` on."""

    def __init__(self, records: Iterable[OutageRecord], tags: Sequence[TagWatch]) -> None:
        self.last_reading, firsts = max(tag.last for tag in tags), [tag.first for tag in tags]
        spans = [(record.lasted_at, _end(record)) for record in records]
        spans = np.array([span for span in spans if span[0] < span[1]], np.int64).reshape(-1, 2)
        self.times = np.union1d([-NEVER, *firsts], spans)
        went, came, known = (
            np.sort(x).searchsorted(self.times, "right") for x in (*spans.T, firsts)
        )
        self.share = (went - came) / np.maximum(known, 1)

    def next_time(self, start: int, is_wanted: np.ndarray) -> int:
        """The first stamp from `start` on whose share is wanted."""
        place = int(self.times.searchsorted(start, "right")) - 1
        found = np.flatnonzero(is_wanted[place:])
        return max(start, int(self.times[place + found[0]])) if len(found) else NEVER


def lasting_outages(records: Iterable[OutageRecord], tags: Mapping[str, TagWatch]) -> list[Outage]:
    """The outages of the tags in use that have lasted while the plant ran."""
    by_source: dict[int, dict[str, list[OutageRecord]]] = defaultdict(lambda: defaultdict(list))
    for record in sorted(records, key=lambda record: record.since):
        by_source[tags[record.tag].source][record.tag].append(record)
    outages = []
    for source, by_tag in by_source.items():
        watches = [watch for watch in tags.values() if watch.source == source]
        every = [record for own in by_tag.values() for record in own]
        silence = _Silence((record for record in every if record.quality == "missing"), watches)
        unusable = _Silence(every, watches)
        for tag, own in by_tag.items():
            if tags[tag].is_used:
                outages += (
                    _retired(o, unusable) for o in _joined(_judged(own, tags[tag], silence))
                )
    return outages


def _end(record: OutageRecord) -> int:
    return NEVER if record.until is None else record.until


def _judged(
    records: Sequence[OutageRecord], watch: TagWatch, silence: _Silence
) -> Iterator[Outage]:
    """A tag that is silent every night, say, raises an alarm only when it stays so for longer."""
    recent: list[tuple[OutageRecord, int]] = []
    for record in records:
        since, until, clock = record.since, _end(record), watch.clock
        recent = [earlier for earlier in recent if _end(earlier[0]) > since - _HABIT_MEMORY]
        lasted_at = clock.after(since, record.lasted_at - since)
        if record.quality == "missing" and lasted_at > record.lasted_at:
            # No stop explains that a whole logger is silent.
            silent_at = silence.next_time(record.lasted_at, silence.share >= _SILENT_SOURCE)
            if silent_at < min(lasted_at, until):
                lasted_at, clock = silent_at, RunningClock()
        length = clock.between(since, until)
        if lasted_at < min(until, watch.known_until):
            alike = [earlier for earlier in recent if earlier[0].quality == record.quality]
            rests = [(o.since, _end(o)) for o, _ in alike if o.lasted_at < _end(o)]
            due = due_back(since, rests, watch.first, watch.timezone) or since
            excused = _excused([length for _, length in alike], watch)
            unusual_at = max(lasted_at, due, clock.after(since, excused))
            yield Outage(lasted_at, record.tag, record.quality, since, until, unusual_at, watch)
            if until <= due:  # Nights and weekends excuse no long outage at other times.
                length = min(length, _SHORT_HABIT_LIMIT // _HABIT_FACTOR)
        recent.append((record, length))


def _excused(lengths: Sequence[int], watch: TagWatch) -> int:
    habit = sorted(lengths)[-_HABIT_COUNT] if len(lengths) >= _HABIT_COUNT else 0
    short = 0 if watch.is_timeout_given else min(_SHORT_HABIT_FACTOR * habit, _SHORT_HABIT_LIMIT)
    return max(_HABIT_FACTOR * habit, short)


def _joined(outages: Iterable[Outage]) -> list[Outage]:
    """One tag's outages; one that closely follows an unusual one carries it on."""
    joined: list[Outage] = []
    for outage in outages:
        last = joined[-1] if joined else None
        if last and last.reaches(last.unusual_at) and outage.since - last.until <= TOGETHER:
            joined[-1] = replace(last, until=outage.until)
        else:
            joined.append(outage)
    return joined


def _retired(outage: Outage, silence: _Silence) -> Outage:
    """It ends once the tag has been silent for a week, unless all of its source is."""
    moment = max(outage.since + RETIRED_AFTER, outage.unusual_at + DAY)
    while outage.quality == "missing" and outage.reaches(moment) and moment <= silence.last_reading:
        if (heard_at := silence.next_time(moment, silence.share < 1)) == moment:
            return replace(outage, until=moment, retired_until=outage.until)
        moment = heard_at + RETIRED_AFTER
    return outage
