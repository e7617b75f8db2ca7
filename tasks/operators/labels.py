"""Periods that people mark as a fault, maintenance or normal."""

from dataclasses import replace
from datetime import datetime
from hashlib import sha256

from ...models.errors import SettingsError, suggest
from ...storage.journal import Journal
from ...storage.lock import user_name
from ...storage.schema.journal_tables import LABELS, Label
from ..common.alarm_history import SeenAlarm, first_tag

KINDS = ("fault", "maintenance", "normal")


def make_label(
    kind: str,
    start: datetime,
    end: datetime | None,
    *,
    monitor: str | None = None,
    alarm_id: str | None = None,
    note: str | None = None,
    author: str | None = None,
) -> Label:
    """A label of one of `KINDS` over `[start, end)`, for a monitor or else the whole site.

    Marking the same period or alarm again gives the same id.
    """
    if kind not in KINDS:
        raise SettingsError(f'"{kind}" is not fault, maintenance or normal.{suggest(kind, KINDS)}')
    if end and end <= start:
        raise SettingsError("A label must end after it starts.")
    return Label(
        label_id=label_id_of(monitor, start, end, alarm_id),
        monitor=monitor,
        kind=kind,
        started_at=start,
        ended_at=end,
        alarm_id=alarm_id,
        note=note,
        author=author or user_name(),
    )


def label_id_of(
    monitor: str | None, start: datetime, end: datetime | None, alarm_id: str | None
) -> str:
    """The id of the label on this alarm, or else on this period."""
    identity = alarm_id or repr((monitor, start.timestamp(), end and end.timestamp()))
    return sha256(identity.encode()).hexdigest()[:10]


def label_of_alarm(
    alarm: SeenAlarm, kind: str, *, note: str | None = None, author: str | None = None
) -> Label:
    """A label over an alarm. On an open alarm it lasts as long as the alarm does."""
    span, monitor = (alarm.started_at, alarm.ended_at), alarm.monitor
    label = make_label(
        kind, *span, monitor=monitor, alarm_id=alarm.alarm_id, note=note, author=author
    )
    return replace(label, alarm_tag=first_tag(alarm), labelled_at=alarm.data_until)


def save_labels(journal: Journal, *labels: Label) -> None:
    """Enter all of them or none. The next run retrains whatever they bear on."""
    journal.add(LABELS, *labels, replacing=("label_id",))


def remove_label(journal: Journal, label_id: str) -> None:
    """Delete a label, or raise an error that names the nearest id."""
    if not journal.remove(LABELS, label_id=label_id):
        known = [label.label_id for label in journal.rows(LABELS)]
        raise SettingsError(f'There is no label "{label_id}".{suggest(label_id, known)}')
