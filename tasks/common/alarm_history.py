"""The one rule for which alarm an entry is about, after new data or settings have moved it.

An alarm's id follows from its start, so it changes when the start does. It is still the same alarm
if it is of the same monitor, is about the same tag, and overlaps what was seen of it then. A label
of format 1 knows no tag, and goes by the time alone.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from typing import Self, TypeVar

from duckdb import DuckDBPyConnection

from ...storage.queries.explanations import data_end
from ...storage.repositories.alarms import read_alarms
from ...storage.repositories.monitors import read_monitors
from ...storage.schema.journal_tables import Acknowledgement, Delivery, Label, Shelf
from ...storage.schema.result_tables import AlarmRecord
from ...storage.schema.table import Record

Entry = Acknowledgement | Delivery | Label | Shelf
E = TypeVar("E", bound=Entry)
A = TypeVar("A", bound=AlarmRecord)

_NEARBY = timedelta(hours=1)  # How far an alarm may move clear of where it was.
_SEEN_OF_AN_OPEN_ALARM = timedelta(hours=6)  # By a label, which does not record that.
_INSTANT = timedelta(seconds=1)
_BEGINNING = datetime.min.replace(tzinfo=UTC)


class SeenAlarm(AlarmRecord):
    """An alarm with `seen_until`: its end, or the end of the data while it is open."""

    seen_until: datetime


class AlarmReference(Record):
    """What an entry knows of its alarm. The fields are columns of the journal's tables."""

    alarm_id: str | None
    monitor: str | None
    alarm_tag: str | None
    alarm_started_at: datetime
    alarm_seen_until: datetime
    alarm_priority: str | None

    @classmethod
    def to(cls, alarm: SeenAlarm) -> Self:
        """For an entry that is made about `alarm` now."""
        return cls(
            alarm_id=alarm.alarm_id,
            monitor=alarm.monitor,
            alarm_tag=first_tag(alarm),
            alarm_started_at=alarm.started_at,
            alarm_seen_until=alarm.seen_until,
            alarm_priority=alarm.priority,
        )

    @classmethod
    def of(cls, entry: Entry) -> Self:
        """What an earlier entry recorded. A label on an open alarm knows only its start."""
        if isinstance(entry, Label):
            start, end, priority = entry.started_at, entry.ended_at, None
        else:
            start, end, priority = (
                entry.alarm_started_at,
                entry.alarm_seen_until,
                entry.alarm_priority,
            )
        assert start, "The entry is about no alarm."
        return cls(
            alarm_id=entry.alarm_id,
            monitor=entry.monitor,
            alarm_tag=entry.alarm_tag,
            alarm_started_at=start,
            alarm_seen_until=end or start + _SEEN_OF_AN_OPEN_ALARM,
            alarm_priority=priority,
        )

    def overlaps(self, start: datetime, end: datetime | None) -> bool:
        """Whether an alarm from `start` to `end` (None: open) overlaps what was seen of this."""
        return start < self.alarm_seen_until and (end is None or end > self.alarm_started_at)

    def names(self, alarm: AlarmRecord) -> bool:
        """Whether its tag is among the alarm's."""
        return self.alarm_tag in (alarm.top_tags or ())

    def among(self, alarms: Iterable[A]) -> list[A]:
        """Those of `alarms` that are the same alarm, or parts of it; the one with its id first."""
        same, led, named = [], [], []
        for alarm in alarms:
            if alarm.alarm_id == self.alarm_id:
                same.append(alarm)
            elif alarm.monitor == self.monitor and self.overlaps(alarm.started_at, alarm.ended_at):
                if first_tag(alarm) == self.alarm_tag:
                    led.append(alarm)
                elif self.names(alarm) or (alarm.monitor and not self.alarm_tag):
                    named.append(alarm)
        # A tag of a sensor alarm that stays away after the others are back is a new alarm.
        return same if same and not self.monitor else [*same, *led] or named


class Episodes:
    """A site's `alarms`, oldest first, indexed to find those that an entry is about."""

    def __init__(self, alarms: Sequence[SeenAlarm]) -> None:
        self.alarms = alarms
        self.by_id = {alarm.alarm_id: alarm for alarm in alarms}
        self._by_monitor: dict[str | None, list[SeenAlarm]] = defaultdict(list)
        for alarm in alarms:
            self._by_monitor[alarm.monitor].append(alarm)
        # Alarms overlap, so their ends are not in order; the running latest end is.
        self._reach = {
            monitor: list(accumulate((alarm.seen_until for alarm in own), max))
            for monitor, own in self._by_monitor.items()
        }

    def meant_by(self, entry: Entry) -> list[SeenAlarm]:
        """Today's alarms for an entry: several if its alarm was split, none if it is gone."""
        reference = AlarmReference.of(entry)
        same, nearby = self.by_id.get(entry.alarm_id or ""), self._near(reference)
        found = reference.among([same, *(a for a in nearby if a is not same)] if same else nearby)
        if isinstance(entry, Label) and not entry.ended_at:  # It ends with its one alarm.
            return found[:1]
        return found or list(filter(reference.names, nearby))[:1]  # A short alarm can move clear.

    def entries_by_alarm(self, entries: Iterable[E]) -> dict[str, list[E]]:
        """For each alarm id, the entries that are about it, in the order given."""
        found = defaultdict(list)
        for entry in entries:
            for alarm in self.meant_by(entry):
                found[alarm.alarm_id].append(entry)
        return dict(found)

    def _near(self, reference: AlarmReference) -> list[SeenAlarm]:
        start, end = reference.alarm_started_at - _NEARBY, reference.alarm_seen_until + _NEARBY
        own = self._by_monitor.get(reference.monitor, [])
        first = bisect_right(self._reach.get(reference.monitor, []), start)
        last = bisect_left(own, end, key=lambda alarm: alarm.started_at)
        return [alarm for alarm in own[first:last] if alarm.seen_until > start]


def read_episodes(db: DuckDBPyConnection, since: datetime | None = None) -> Episodes:
    """The alarms of a work database or a snapshot, without those that had ended by `since`."""
    ends = {monitor.monitor: monitor.scored_until for monitor in read_monitors(db)}
    latest = data_end(db) or _BEGINNING

    def seen(alarm: AlarmRecord) -> SeenAlarm:
        until = alarm.ended_at or ends.get(alarm.monitor or "") or latest
        return SeenAlarm(**vars(alarm), seen_until=max(until, alarm.started_at + _INSTANT))

    return Episodes([seen(alarm) for alarm in read_alarms(db, since=since)])


def first_tag(alarm: AlarmRecord) -> str | None:
    """The tag to look at first; None if the alarm names none."""
    return next(iter(alarm.top_tags or ()), None)


def priority_of(alarm: AlarmRecord) -> str:
    """`high` or `low`. Format 1 stored none, and its process alarms count as high."""
    return alarm.priority or ("high" if alarm.kind == "process" else "low")


def labels_of(monitor: str, labels: Iterable[Label]) -> list[Label]:
    """A monitor's own and the site's. A verdict on a sensor alarm says nothing of the process."""

    def is_about_a_sensor(label: Label) -> bool:
        return bool(label.alarm_id) and not label.monitor and label.kind != "maintenance"

    return [row for row in labels if row.monitor in (None, monitor) and not is_about_a_sensor(row)]


def with_known_end(label: Label, alarms: Sequence[AlarmRecord]) -> Label:
    """A label that was entered on an open alarm ends where that alarm, among `alarms`, since has.

    The label of an alarm that is gone marks one moment, as it would otherwise last for good.
    """
    if label.ended_at or not label.alarm_id:
        return label
    ends = (alarm.ended_at for alarm in AlarmReference.of(label).among(alarms))
    return replace(label, ended_at=next(ends, label.started_at + _INSTANT))
