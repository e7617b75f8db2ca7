"""Each case as it stands with all that people have entered, and the one order of every list.

Entries are read from the journal, so they show at once, even during a run.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Protocol, TypeVar

from ...storage.journal import Journal
from ...storage.schema.journal_tables import (
    ACKNOWLEDGEMENTS,
    CASE_ENTRIES,
    DELIVERIES,
    SHELVES,
    Acknowledgement,
    CaseEntry,
    Delivery,
    Label,
    Shelf,
)
from .alarm_history import AlarmReference, SeenAlarm, SeenCase, first_tag
from .case_history import WITHDRAWN, CaseHistory, labels_on_alarms
from .ids import first_alarm_of
from .shelves import shelves_in_force
from .verdicts import (
    ACCEPT,
    REPAIRED,
    CaseVerdict,
    is_confirmed,
    verdicts_in,
    with_outcome,
    with_status,
)

PRIORITIES = ("high", "low", "standing")  # The worst first.

_BACK_WITHIN = 0.25  # Of its offset at the peak of its latest alarm.
_BEGINNING = datetime.min.replace(tzinfo=UTC)


@dataclass(frozen=True)
class HandledCase:
    """A case, its alarms and its entries, each oldest first."""

    case: SeenCase
    alarms: Sequence[SeenAlarm] = ()
    entries: Sequence[CaseEntry] = ()
    labels: Sequence[Label] = ()
    verdicts: Sequence[CaseVerdict] = ()
    acknowledgements: Sequence[Acknowledgement] = ()
    seen_to_end: Sequence[datetime] = ()  # The ends that it had in earlier runs.
    shelf: Shelf | None = None  # The one in force.
    has_own_shelf: bool = False  # One is in force that was entered on this very case.
    awaits_run: bool = False  # It is shown as a verdict says, which no run has acted on yet.

    @property
    def is_open(self) -> bool:
        return self.case.ended_at is None

    @property
    def length(self) -> timedelta:
        return self.case.seen_until - self.case.started_at

    @property
    def is_confirmed(self) -> bool:
        return is_confirmed(self.verdicts)

    @property
    def is_worsening(self) -> bool:
        """Its offset is growing."""
        return self.is_open and (self.case.deviation or 0) * (self.case.deviation_per_day or 0) > 0

    @property
    def is_easing(self) -> bool:
        """Its alarms are all over, and its tag is most of the way back."""
        alarm, deviation = self.leading_alarm, self.case.deviation
        if deviation is None or alarm.actual is None or alarm.expected is None:
            return False
        is_back = abs(deviation) < _BACK_WITHIN * abs(alarm.actual - alarm.expected)
        return self.is_open and is_back and all(each.ended_at for each in self.alarms)

    @property
    def rank(self) -> tuple[float, ...]:
        """Sorts the worst first. Of two that are alike in all else, the later comes first."""
        return (
            not self.is_open,
            PRIORITIES.index(self.case.priority),
            not (self.is_confirmed or self.is_worsening),
            self.is_easing,
            -(self.case.severity or 0),
            -self.case.started_at.timestamp(),
        )

    @cached_property
    def leading_alarm(self) -> SeenAlarm:
        """The latest alarm of its first tag. A withdrawn case has none, and stands in for it."""
        case = self.case
        own = [alarm for alarm in self.alarms if first_tag(alarm) == first_tag(case)]
        if found := own or self.alarms:
            return max(reversed(found), key=lambda alarm: alarm.seen_until)
        shared = vars(case).keys() & SeenAlarm.__dataclass_fields__.keys()
        facts = {name: getattr(case, name) for name in shared}
        return SeenAlarm(alarm_id=first_alarm_of(case.case_id), **facts)

    @property
    def limit_alarms(self) -> list[SeenAlarm]:
        """Its alarms for a crossed process limit."""
        return [alarm for alarm in self.alarms if alarm.passed_limit is not None]

    @cached_property
    def reopened_after(self) -> datetime | None:
        """The latest time at which it had ended or was said to be repaired, if it has gone on."""
        ends = [*self.seen_to_end, *(v.at for v in self.verdicts if v.action == REPAIRED)]
        if self.alarms[1:]:  # It may have ended and come back between two runs.
            *earlier, last = self.alarms
            back_at = max(alarm.seen_until for alarm in earlier)
            if last.started_at - back_at > timedelta(days=self.case.kind != "sensor"):
                ends.append(back_at)
        last_start = self.alarms[-1].started_at if self.alarms else _BEGINNING
        passed = (
            end
            for end in ends
            if end < self.case.seen_until and (self.is_open or end <= last_start)
        )
        return max(passed, default=None)

    @property
    def opened_at(self) -> datetime:
        """When it opened, or last opened again."""
        if end := self.reopened_after:
            return next((alarm.started_at for alarm in self.alarms if alarm.started_at >= end), end)
        return self.case.started_at

    @property
    def looked_at(self) -> datetime:
        """How far the data reached when somebody last acknowledged it or wrote on it."""
        return max([self._written_at, *map(_data_time, self.acknowledgements)])

    @property
    def is_acknowledged(self) -> bool:
        """An acknowledgement lapses when the case becomes high, opens again or crosses a limit."""
        return any(
            _data_time(entry) > self._news_at
            and (self.case.priority != "high" or entry.alarm_priority in (None, "high"))
            for entry in self.acknowledgements
        )

    @property
    def is_dealt_with(self) -> bool:
        """Somebody has acknowledged it, or written on it since it opened or crossed a limit."""
        return self.is_acknowledged or self._written_at > self._news_at

    @property
    def is_shelved(self) -> bool:
        """Only a shelf on the case itself covers a process limit that is being crossed."""
        is_past_limit = any(not alarm.ended_at for alarm in self.limit_alarms)
        return self.has_own_shelf if is_past_limit else self.shelf is not None

    @property
    def needs_attention(self) -> bool:
        return not (self.is_dealt_with or self.is_shelved or self.case.outcome == WITHDRAWN)

    @property
    def log(self) -> list[Acknowledgement | CaseEntry | Label | Shelf]:
        """All of its entries, in the order in which they were made."""
        every = [*self.acknowledgements, *self.entries, *self.labels, *filter(None, [self.shelf])]
        return sorted(every, key=lambda entry: entry.entered_at)

    @property
    def notes(self) -> list[str]:
        """What people wrote, oldest first."""
        return [entry.note for entry in self.log if entry.note]

    @property
    def _written_at(self) -> datetime:
        times = [entry.case_seen_until for entry in self.entries]
        times += [x.labelled_at or AlarmReference.of(x).alarm_seen_until for x in self.labels]
        return max(times, default=_BEGINNING)

    @property
    def _news_at(self) -> datetime:
        times = [alarm.started_at for alarm in self.limit_alarms]
        return max([*times, self.opened_at if self.reopened_after else _BEGINNING])


class Ranked(Protocol):
    """A handled case, or what a fleet keeps of one."""

    @property
    def rank(self) -> tuple[float, ...]: ...


C = TypeVar("C", bound=Ranked)


def worst_first(cases: Iterable[C]) -> list[C]:
    """The order of every list of cases, which `HandledCase.rank` sets out."""
    return sorted(cases, key=lambda each: each.rank)


def handled_cases(
    history: CaseHistory,
    journal: Journal,
    now: datetime,
    deliveries: Iterable[Delivery] | None = None,
) -> list[HandledCase]:
    """The cases as they stand at the wall-clock time `now`, the worst first.

    `deliveries` are the notifier's rows about these cases, if they have been read already.
    """
    entries = history.entries_by_case(journal.rows(CASE_ENTRIES))
    labels = history.entries_by_case(labels_on_alarms(journal))
    acknowledged = history.entries_by_case(journal.rows(ACKNOWLEDGEMENTS))
    rows = journal.rows(DELIVERIES, status="ended") if deliveries is None else deliveries
    ends = history.entries_by_case(row for row in rows if row.status == "ended")
    verdicts = {
        key: verdicts_in(entries.get(key, ()), labels.get(key, ())) for key in {*entries, *labels}
    }
    accepted = {key for key, own in verdicts.items() if own and own[-1].action == ACCEPT}
    shelves = shelves_in_force(history, journal.rows(SHELVES), accepted, now)

    def handled(stored: SeenCase) -> HandledCase:
        key = stored.case_id
        alarms, own, in_force = history.alarms_of[key], verdicts.get(key, ()), shelves.get(key, ())
        case = with_status(stored, entries.get(key, ()), own)
        case = with_outcome(case, alarms, own[-1], history.verdicts_read_until) if own else case
        return HandledCase(
            case,
            alarms,
            entries.get(key, ()),
            labels.get(key, ()),
            own,
            acknowledged.get(key, ()),
            [row.alarm_seen_until for row in ends.get(key, ()) if row.alarm_seen_until],
            shelf=in_force[-1] if in_force else None,
            has_own_shelf=any(s.alarm_id and stored in history.meant_by(s) for s in in_force),
            awaits_run=case.outcome != stored.outcome,
        )

    return worst_first(map(handled, history.cases))


def _data_time(entry: Acknowledgement) -> datetime:
    return entry.data_until or AlarmReference.of(entry).alarm_seen_until
