"""What people's entries make of a case: its status, its owner, and whether it has ended."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ...storage.schema.journal_tables import CaseEntry, Label
from .alarm_history import SeenAlarm, SeenCase
from .case_history import WITHDRAWN

CONFIRM, REPAIRED, ACCEPT = ACTIONS = ("confirm", "repaired", "accept")

_OUTCOMES = {REPAIRED: "repaired", ACCEPT: "accepted"}
# A repair is entered against data that may be a night old, so the readings get this long to return.
_SENSOR_BACK_WITHIN = timedelta(days=1)


@dataclass(frozen=True)
class CaseVerdict:
    """One of `ACTIONS`, which holds from the data time `at`."""

    action: str
    at: datetime
    entered_at: datetime


def verdicts_in(entries: Iterable[CaseEntry], labels: Iterable[Label]) -> list[CaseVerdict]:
    """The verdicts among a case's entries and its alarms' labels, in the order of their entry."""
    found = [CaseVerdict(e.action, e.case_seen_until, e.entered_at) for e in entries if e.action]
    found += [
        CaseVerdict(
            ACCEPT if label.kind == "normal" else CONFIRM,
            label.labelled_at or label.ended_at or label.started_at,
            label.entered_at,
        )
        for label in labels
    ]
    return sorted(found, key=lambda verdict: verdict.entered_at)


def is_confirmed(verdicts: Sequence[CaseVerdict]) -> bool:
    """Whether somebody has called it real, and nobody has accepted it since."""
    return [each.action for each in verdicts if each.action != REPAIRED][-1:] == [CONFIRM]


def with_status(
    case: SeenCase, entries: Sequence[CaseEntry], verdicts: Sequence[CaseVerdict]
) -> SeenCase:
    """The case with the `status`, `owner` and `work_order` that its entries give it."""
    owner = _latest(entry.owner for entry in entries)
    work_order = _latest(entry.work_order for entry in entries)
    status = "in_hand" if owner or work_order else "confirmed" if is_confirmed(verdicts) else "new"
    if (status, owner, work_order) == (case.status, case.owner, case.work_order):
        return case
    return replace(case, status=status, owner=owner, work_order=work_order)


def with_outcome(
    case: SeenCase, alarms: Sequence[SeenAlarm], verdict: CaseVerdict, read_until: datetime | None
) -> SeenCase:
    """The case as its latest verdict leaves it.

    A run acts on the verdicts on process cases that were entered by `read_until`, and from then on
    its word counts. Until then, the case is shown as the person said it is.
    """
    is_read = read_until is not None and verdict.entered_at <= read_until
    if case.outcome == WITHDRAWN:
        return case
    if verdict.action == CONFIRM:
        if is_read or case.outcome not in _OUTCOMES.values():
            return case
        until = case.data_until or case.seen_until
        return replace(case, ended_at=None, outcome=None, seen_until=until)
    if case.kind == "sensor":
        is_still_out = case.seen_until >= verdict.at + _SENSOR_BACK_WITHIN
        if any(alarm.started_at > verdict.at for alarm in alarms):
            return case
        if verdict.action == REPAIRED and is_still_out:
            return case
    elif is_read and (case.ended_at or case.seen_until > verdict.at):
        return case
    end = max(min(case.seen_until, verdict.at), case.started_at)
    priority = "low" if case.kind == "sensor" else case.priority
    outcome = _OUTCOMES[verdict.action]
    return replace(case, ended_at=end, outcome=outcome, seen_until=end, priority=priority)


def _latest(texts: Iterable[str | None]) -> str | None:
    """None stands for no change, and an empty text takes the last one back."""
    return ["", *(text for text in texts if text is not None)][-1] or None
