"""The one rule for which alarm or case an entry is about, after new data or settings have moved it.

An alarm's id follows from its start, so it changes when the start does. It is still the same alarm
if it is of the same monitor, is about the same tag, and overlaps what was seen of it then. The same
holds for a case. A label of format 1 knows no tag, and goes by the time alone.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from typing import Generic, Self, TypeVar

from duckdb import DuckDBPyConnection

from ...storage.queries.explanations import data_end
from ...storage.repositories.alarms import read_alarms
from ...storage.repositories.monitors import read_monitors
from ...storage.schema.journal_tables import Acknowledgement, CaseEntry, Delivery, Label, Shelf
from ...storage.schema.result_tables import AlarmRecord, CaseRecord
from ...storage.schema.table import Record

Entry = Acknowledgement | CaseEntry | Delivery | Label | Shelf
E = TypeVar("E", bound=Entry)
A = TypeVar("A", bound=AlarmRecord | CaseRecord)

_NEARBY = timedelta(hours=1)  # How far an alarm may move clear of where it was.
_SEEN_OF_AN_OPEN_ALARM = timedelta(hours=6)  # By a label, which does not record that.
_INSTANT = timedelta(seconds=1)
_BEGINNING = datetime.min.replace(tzinfo=UTC)


class SeenAlarm(AlarmRecord):
    """An alarm with `seen_until`: its end, or the end of the data while it is open."""

    seen_until: datetime
    data_until: datetime | None = None  # How far its monitor's data reaches.


class SeenCase(CaseRecord):
    """A case with `seen_until`: its end, or the end of the data while it is open."""

    seen_until: datetime
    data_until: datetime | None = None  # How far its monitor's data reaches.


S = TypeVar("S", SeenAlarm, SeenCase)


class AlarmReference(Record):
    """What an entry knows of its alarm or case. The fields are columns of the journal's tables."""

    alarm_id: str | None
    monitor: str | None
    alarm_tag: str | None
    alarm_started_at: datetime
    alarm_seen_until: datetime
    alarm_priority: str | None

    @classmethod
    def to(cls, alarm: SeenAlarm | SeenCase) -> Self:
        """For an entry that is made about `alarm` now."""
        return cls(
            alarm_id=id_of(alarm),
            monitor=alarm.monitor,
            alarm_tag=first_tag(alarm),
            alarm_started_at=alarm.started_at,
            alarm_seen_until=alarm.seen_until,
            alarm_priority=alarm.priority,
        )

    @classmethod
    def of(cls, entry: Entry) -> Self:
        """What an earlier entry recorded. A label on an open alarm knows only its start."""
        if isinstance(entry, CaseEntry):
            return cls(
                alarm_id=entry.case_id,
                monitor=entry.monitor,
                alarm_tag=entry.case_tag,
                alarm_started_at=entry.case_started_at,
                alarm_seen_until=entry.case_seen_until,
                alarm_priority=None,
            )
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

    def names(self, alarm: AlarmRecord | CaseRecord) -> bool:
        """Whether its tag is among the alarm's."""
        return self.alarm_tag in (alarm.top_tags or ())

    def among(self, alarms: Iterable[A]) -> list[A]:
        """Those of `alarms` that are the same alarm, or parts of it; the one with its id first."""
        same, led, named = [], [], []
        for alarm in alarms:
            if id_of(alarm) == self.alarm_id:
                same.append(alarm)
            elif alarm.monitor == self.monitor and self.overlaps(alarm.started_at, alarm.ended_at):
                if first_tag(alarm) == self.alarm_tag:
                    led.append(alarm)
                elif self.names(alarm) or (alarm.monitor and not self.alarm_tag):
                    named.append(alarm)
        # A tag of a sensor alarm that stays away after the others are back is a new alarm.
        return same if same and not self.monitor else [*same, *led] or named


class SpanIndex(Generic[S]):
    """Alarms or cases, oldest first, indexed to find those that an entry is about."""

    def __init__(self, alarms: Sequence[S]) -> None:
        self.by_id: dict[str, S] = {id_of(alarm): alarm for alarm in alarms}
        self._by_monitor: dict[str | None, list[S]] = defaultdict(list)
        for alarm in alarms:
            self._by_monitor[alarm.monitor].append(alarm)
        # Alarms overlap, so their ends are not in order; the running latest end is.
        self._reach = {
            monitor: list(accumulate((alarm.seen_until for alarm in own), max))
            for monitor, own in self._by_monitor.items()
        }

    def meant_by(self, entry: Entry) -> list[S]:
        """Today's alarms for an entry: several if its alarm was split, none if it is gone."""
        reference = AlarmReference.of(entry)
        same, nearby = self.by_id.get(reference.alarm_id or ""), self._near(reference)
        found = reference.among([same, *(a for a in nearby if a is not same)] if same else nearby)
        if isinstance(entry, Label) and not entry.ended_at:  # It ends with its one alarm.
            return found[:1]
        return found or list(filter(reference.names, nearby))[:1]  # A short alarm can move clear.

    def entries_by_alarm(self, entries: Iterable[E]) -> dict[str, list[E]]:
        """For each alarm id, the entries that are about it, in the order given."""
        found = defaultdict(list)
        for entry in entries:
            for alarm in self.meant_by(entry):
                found[id_of(alarm)].append(entry)
        return dict(found)

    def _near(self, reference: AlarmReference) -> list[S]:
        start, end = reference.alarm_started_at - _NEARBY, reference.alarm_seen_until + _NEARBY
        own = self._by_monitor.get(reference.monitor, [])
        first = bisect_right(self._reach.get(reference.monitor, []), start)
        last = bisect_left(own, end, key=lambda alarm: alarm.started_at)
        return [alarm for alarm in own[first:last] if alarm.seen_until > start]


class Episodes(SpanIndex[SeenAlarm]):
    """A site's `alarms`, oldest first, with their index."""

    def __init__(self, alarms: Sequence[SeenAlarm]) -> None:
        super().__init__(alarms)
        self.alarms = alarms


class DataEnds:
    """How far the data of each monitor reaches in a database, and so what was seen of a row."""

    def __init__(self, db: DuckDBPyConnection) -> None:
        self._ends = {monitor.monitor: monitor.scored_until for monitor in read_monitors(db)}
        self._latest = data_end(db) or _BEGINNING

    def seen(self, row: AlarmRecord | CaseRecord, kind: type[S]) -> S:
        """The row as a `SeenAlarm` or a `SeenCase`."""
        end = self._ends.get(row.monitor or "") or self._latest
        until = max(row.ended_at or end, row.started_at + _INSTANT)
        return kind(**vars(row), seen_until=until, data_until=max(end, until))


def read_episodes(db: DuckDBPyConnection) -> Episodes:
    """The alarms of a work database or a snapshot."""
    ends = DataEnds(db)
    return Episodes([ends.seen(alarm, SeenAlarm) for alarm in read_alarms(db)])


def id_of(row: AlarmRecord | CaseRecord) -> str:
    """An alarm's or a case's own id."""
    return row.alarm_id if isinstance(row, AlarmRecord) else row.case_id


def first_tag(alarm: AlarmRecord | CaseRecord) -> str | None:
    """The tag to look at first; None if the alarm names none."""
    return next(iter(alarm.top_tags or ()), None)


def priority_of(alarm: AlarmRecord | CaseRecord) -> str:
    """Its priority. Format 1 stored none, and its process alarms count as high."""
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
