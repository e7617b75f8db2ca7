"""Tables that live in the journal and are copied into each snapshot."""

from dataclasses import field
from datetime import UTC, datetime
from typing import Annotated, Any

from .table import Record, TableSchema

_Note = Annotated[str | None, "The author's words."]
_Author = Annotated[str | None, "Who entered it."]
_EnteredAt = Annotated[datetime, "When, by the wall clock."]
# Corrected data can move an alarm's start, and with it its id. These four find it again.
_AlarmMonitor = Annotated[str | None, "Its monitor; NULL for a sensor alarm."]
_AlarmTag = Annotated[str | None, "The alarm's first tag at the time."]
_AlarmStart = Annotated[datetime | None, "Its start at the time; corrected data can move it."]
_AlarmEnd = Annotated[datetime | None, "Its end at the time, or the end of the data if open."]
_AlarmPriority = Annotated[str | None, "The priority of the alarm's case at the time."]
_Timezone = Annotated[
    str | None, "The corrected time zone that its data times already follow; else NULL."
]


def _now() -> datetime:
    return datetime.now(UTC)


class Label(Record):
    """One row per period that someone marked."""

    label_id: Annotated[str, "Follows from the monitor and the period."]
    monitor: Annotated[str | None, "The monitor; NULL for the whole site."] = None
    kind: Annotated[
        str, "`fault`, `maintenance` or `normal` (a false alarm, or a harmless change)."
    ]
    started_at: Annotated[datetime, "Start of the period."]
    ended_at: Annotated[
        datetime | None, "Exclusive. NULL: as long as its alarm lasts, or else for good."
    ] = None
    alarm_id: Annotated[str | None, "The alarm that it was entered on, if any."] = None
    note: _Note = None
    author: _Author = None
    entered_at: _EnteredAt = field(default_factory=_now)
    alarm_tag: _AlarmTag = None
    timezone: _Timezone = None
    labelled_at: Annotated[
        datetime | None, "On an alarm: how far the data reached when it was entered."
    ] = None


class CaseEntry(Record):
    """One row each time someone wrote on a case."""

    case_id: Annotated[str, "The case."]
    monitor: _AlarmMonitor = None
    case_tag: Annotated[str | None, "The case's first tag at the time."] = None
    case_started_at: Annotated[datetime, "Its start at the time; corrected data can move it."]
    case_seen_until: Annotated[
        datetime, "Its end at the time, or the end of the data if open. A verdict holds from then."
    ]
    action: Annotated[str | None, "`confirm`, `repaired` or `accept`; NULL for none of them."] = (
        None
    )
    owner: Annotated[str | None, "The new owner; NULL for no change, empty for nobody."] = None
    work_order: Annotated[str | None, "The new work order, likewise."] = None
    note: _Note = None
    author: _Author = None
    entered_at: _EnteredAt = field(default_factory=_now)
    timezone: _Timezone = None


class Acknowledgement(Record):
    """One row each time someone acknowledged an alarm, and with it the alarm's case."""

    alarm_id: Annotated[str, "The alarm."]
    monitor: _AlarmMonitor = None
    alarm_tag: _AlarmTag = None
    alarm_started_at: _AlarmStart = None
    alarm_seen_until: _AlarmEnd = None
    note: _Note = None
    author: _Author = None
    entered_at: _EnteredAt = field(default_factory=_now)
    alarm_priority: _AlarmPriority = None
    timezone: _Timezone = None
    data_until: Annotated[datetime | None, "How far the data reached when it was entered."] = None


class Shelf(Record):
    """One row each time someone shelved an alarm's case or a monitor, or ended a shelf; the
    latest counts."""

    alarm_id: Annotated[str | None, "The alarm; NULL when a whole monitor was shelved."] = None
    monitor: _AlarmMonitor = None
    alarm_tag: _AlarmTag = None
    alarm_started_at: _AlarmStart = None
    alarm_seen_until: _AlarmEnd = None
    shelved_until: Annotated[datetime, "Wall-clock time at which the shelf ends."]
    note: _Note = None
    author: _Author = None
    entered_at: _EnteredAt = field(default_factory=_now)
    alarm_priority: _AlarmPriority = None
    timezone: _Timezone = None


class Decision(Record):
    """One row per decision about a monitor's models."""

    monitor: Annotated[str, "The monitor."]
    action: Annotated[str, "`retrain`, `approve`, `pin`, `unpin` or `rollback`."]
    model_id: Annotated[str | None, "The model concerned, if any."] = None
    effective_at: Annotated[datetime, "Data time from which it applies, in a backfill too."]
    note: _Note = None
    author: _Author = None
    entered_at: _EnteredAt = field(default_factory=_now)
    timezone: _Timezone = None
    model_status: Annotated[
        str | None, "`passed` or `refused`: its gate's verdict at the time."
    ] = None


class RunRecord(Record):
    """The run log: one row per run. A watch has one from each snapshot to the next."""

    run_id: Annotated[str, "Unique to the run."]
    flow: Annotated[str, "`nightly`, `backfill`, `retrain` or `watch`."]
    started_at: Annotated[datetime, "By the wall clock."]
    ended_at: Annotated[
        datetime | None, "NULL while running, or if it was killed. Of a watch, its latest look."
    ] = None
    status: Annotated[str, "`running`, `done`, `set_aside`, `failed` or `interrupted`."]
    message: Annotated[str | None, "What it did, or why it failed."] = None


class Delivery(Record):
    """What the notifier has seen, and the messages that it still owes. Not published."""

    status: Annotated[
        str,
        "Of a topic of a case: `settled` or `held`. Of a case: `listed` for the digest, `told` in "
        "a message, or seen to have `ended`. Of a message: `owed`, or `sent` to one target. "
        "`standing`: trouble that was announced and lasts. `horizon`: how far the data reached, "
        "with a fingerprint of the old cases as its body, and one of the settings as its title.",
    ]
    subject: Annotated[str | None, "The message, the topic or the trouble."] = None
    target: Annotated[str | None, "A digest of the address, which may hold a secret."] = None
    title: Annotated[str | None, "The message's title."] = None
    body: Annotated[str | None, "Its text."] = None
    alarm_id: Annotated[str | None, "The case or the alarm, if it is about one."] = None
    monitor: _AlarmMonitor = None
    alarm_tag: _AlarmTag = None
    alarm_started_at: _AlarmStart = None
    alarm_seen_until: _AlarmEnd = None
    entered_at: _EnteredAt = field(default_factory=_now)
    alarm_priority: _AlarmPriority = None
    timezone: _Timezone = None


LABELS = TableSchema("labels", Label)
CASE_ENTRIES = TableSchema("case_entries", CaseEntry)
ACKNOWLEDGEMENTS = TableSchema("acknowledgements", Acknowledgement)
SHELVES = TableSchema("shelves", Shelf)
DECISIONS = TableSchema("decisions", Decision)
RUNS = TableSchema("runs", RunRecord)
DELIVERIES = TableSchema("deliveries", Delivery)

TABLES: tuple[TableSchema[Any], ...] = (
    *(LABELS, CASE_ENTRIES, ACKNOWLEDGEMENTS, SHELVES),
    *(DECISIONS, RUNS),
)
