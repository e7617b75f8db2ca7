"""What operators do about alarms: acknowledge, shelve, and say what they were.

Each of these is entered on an alarm, and holds for the alarm's case.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from ...config.values import parse_duration, parse_time
from ...models.errors import SettingsError, suggest
from ...storage.journal import Journal
from ...storage.lock import user_name
from ...storage.schema.journal_tables import (
    ACKNOWLEDGEMENTS,
    DELIVERIES,
    LABELS,
    SHELVES,
    Acknowledgement,
    Label,
    Shelf,
)
from ...storage.schema.result_tables import MonitorRecord
from ..common.alarm_history import AlarmReference, Episodes, SeenAlarm
from ..common.handled_cases import HandledCase
from ..common.verdicts import ACCEPT
from .labels import label_of_alarm, save_labels

_LONGEST_SHELF = timedelta(days=366)  # A shelf without an end in sight would be forgotten.


@dataclass(frozen=True)
class Handled:
    """An alarm, and the case through which it is handled."""

    alarm: SeenAlarm
    case: HandledCase
    labels: Sequence[Label]  # Those entered on this alarm; the last one counts.

    @property
    def is_open(self) -> bool:
        return self.alarm.ended_at is None

    @property
    def acknowledgements(self) -> Sequence[Acknowledgement]:
        return self.case.acknowledgements

    @property
    def shelf(self) -> Shelf | None:
        """The one in force."""
        return self.case.shelf if self.case.is_shelved else None

    @property
    def needs_attention(self) -> bool:
        """Its case does, and it is not one of the alarms that people have already seen end."""
        return self.case.needs_attention and self.alarm.seen_until >= self.case.looked_at

    @property
    def is_acknowledged(self) -> bool:
        is_past = bool(self.acknowledgements) and self.alarm.seen_until < self.case.looked_at
        return is_past or self.case.is_acknowledged

    @property
    def verdict(self) -> str | None:
        """The kind of its latest label, or else the kind that its case's verdict amounts to."""
        if self.labels:
            return self.labels[-1].kind
        for latest in self.case.verdicts[-1:]:
            if latest.action == ACCEPT:
                return "normal" if self.alarm.started_at <= latest.at else None
            return "fault"
        return None

    @property
    def notes(self) -> list[str]:
        """What people wrote on its case, oldest first."""
        return self.case.notes

    @property
    def length(self) -> timedelta:
        return self.alarm.seen_until - self.alarm.started_at

    @property
    def subject(self) -> SeenAlarm:
        """The alarm as an entry records it: with the priority that its case has now."""
        return replace(self.alarm, priority=self.case.case.priority)


def handled_alarms(episodes: Episodes, cases: Iterable[HandledCase]) -> list[Handled]:
    """Every alarm of these cases, oldest first."""
    found = {}
    for case in cases:
        labels = episodes.entries_by_alarm(case.labels)
        for alarm in case.alarms:
            found[alarm.alarm_id] = Handled(alarm, case, labels.get(alarm.alarm_id, ()))
    return [found[key] for key in episodes.by_id if key in found]


def by_urgency(alarms: Iterable[Handled]) -> list[Handled]:
    """Open alarms in the order of their cases; then those that have ended, the latest first."""
    return sorted(
        alarms,
        key=lambda each: (
            (0, *each.case.rank) if each.is_open else (1,),
            -each.alarm.started_at.timestamp(),
        ),
    )


def shelved_monitors(journal: Journal, now: datetime) -> dict[str, Shelf]:
    """The shelves in force on whole monitors at the wall-clock time `now`, by monitor."""
    latest = {shelf.monitor: shelf for shelf in journal.rows(SHELVES, alarm_id=None)}
    return {name: shelf for name, shelf in latest.items() if name and shelf.shelved_until > now}


def find_episode(episodes: Episodes, journal: Journal, alarm_id: str) -> SeenAlarm:
    """The alarm with this id, or the one that it has become since a message named it."""
    if alarm_id in episodes.by_id:
        return episodes.by_id[alarm_id]
    for entry in (
        *reversed(journal.rows(DELIVERIES, alarm_id=alarm_id)),
        *reversed(journal.rows(ACKNOWLEDGEMENTS, alarm_id=alarm_id)),
        *reversed(journal.rows(SHELVES, alarm_id=alarm_id)),
        *reversed(journal.rows(LABELS, alarm_id=alarm_id)),
    ):
        if (isinstance(entry, Label) or entry.alarm_started_at) and (
            found := episodes.meant_by(entry)
        ):
            return found[0]
    raise SettingsError(f'There is no alarm "{alarm_id}".{suggest(alarm_id, episodes.by_id)}')


def acknowledge(
    journal: Journal,
    alarms: Iterable[SeenAlarm],
    *,
    note: str | None = None,
    author: str | None = None,
) -> None:
    """Record that `author` (default: this account) has seen the alarms' cases."""
    signed = _signed(note, author)
    entries = (
        Acknowledgement(**vars(AlarmReference.to(alarm)), data_until=alarm.data_until, **signed)
        for alarm in alarms
    )
    journal.add(ACKNOWLEDGEMENTS, *entries)


def shelve(
    journal: Journal,
    subject: SeenAlarm | MonitorRecord,
    until: datetime,
    *,
    note: str | None = None,
    author: str | None = None,
) -> None:
    """Silence an alarm's case and its recurrences, or all that a monitor raises.

    `until` is by the wall clock. One that has passed ends a shelf.
    """
    if isinstance(subject, MonitorRecord):
        about = {"monitor": subject.monitor, "alarm_seen_until": subject.scored_until}
    else:
        about = vars(AlarmReference.to(subject))
    journal.add(SHELVES, Shelf(**about, shelved_until=until, **_signed(note, author)))


def shelf_end(text: str, timezone: str, now: datetime) -> datetime:
    """When a shelf ends, from a duration after `now` such as `8h`, or a time in `timezone`."""
    is_duration = text.strip()[-1:].isalpha() and ":" not in text
    until = now + parse_duration(text) if is_duration else parse_time(text, timezone)
    if until <= now:
        raise SettingsError(f'"{text}" is not in the future. A shelf ends by the wall clock.')
    if until > now + _LONGEST_SHELF:
        raise SettingsError("A shelf lasts a year at the most.")
    return until


def mark(
    journal: Journal,
    handled: Handled,
    kind: str | None,
    *,
    note: str | None = None,
    author: str | None = None,
) -> list[Label]:
    """Label an alarm `fault`, `maintenance` or `normal` in place of any earlier label of it.

    Returns the new label, or none if `kind` is None, which only takes the earlier ones back.
    """
    new = [label_of_alarm(handled.alarm, kind, note=note, author=author)] if kind else []
    save_labels(journal, *new)
    for label_id in {old.label_id for old in handled.labels} - {n.label_id for n in new}:
        journal.remove(LABELS, label_id=label_id)
    return new


def _signed(note: str | None, author: str | None) -> dict[str, Any]:
    return {"note": note or None, "author": author or user_name()}
