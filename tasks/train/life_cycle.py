"""Which model is in service: promotion, approval, pinning, rolling back and adoption."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from duckdb import DuckDBPyConnection

from ...models import load_monitor
from ...models.alarms import WHOLE
from ...storage.repositories.models import StoredFit, mark_in_service, read_fitted
from ...storage.schema.journal_tables import Decision
from ...storage.schema.result_tables import CheckRecord
from ..common.gates import Subject
from ..plan import MonitorRun
from .gate import Attempt

_NOUNS = {"approve": "approval", "pin": "pin"}
_MODELS_REMEMBERED = 50  # How far back a monitor can be rolled.


def apply_decisions(
    db: DuckDBPyConnection, run: MonitorRun, passed: str | None
) -> tuple[MonitorRun, list[Subject]]:
    """The monitor after the decisions due at its cursor, with the candidate `passed` promoted.

    Also returns the approvals and pins, for the gate that tells of those which no longer apply.
    """
    decisions, choices = run.decisions_due(), []
    if not any(decision.action == "retrain" for decision in decisions):
        decisions.insert(0, Decision(monitor=run.name, action="retrain", effective_at=run.now))
    for decision in decisions:
        served = run.cursor.served
        match decision.action:
            case "retrain" if passed and not _hold(run, run.cursor.pinned_id):
                run = _in_service(db, run, passed)
            case "approve" | "pin" as action if model_id := decision.model_id:
                obstacle = _obstacle(read_fitted(db, model_id), decision)
                facts = {"obstacle": obstacle, "decision": _NOUNS[action]}
                choices.append(Subject(model_id, facts, run.name, run.now))
                if not obstacle:
                    is_pinned = run.cursor.is_pinned or action == "pin"
                    run = _with_cursor(_in_service(db, run, model_id), is_pinned=is_pinned)
            case "unpin":
                run = _with_cursor(run, is_pinned=False)
            case "rollback" if len(served) > 1:
                run = _in_service(db, _with_cursor(run, served=served[:-1]), served[-2])
    return replace(_with_cursor(run, is_settled=True), new_normal=()), choices


def _obstacle(fitted: StoredFit | None, decision: Decision) -> str | None:
    """Why the model that a decision names is no longer what was decided on."""
    if fitted is None:
        return "there is no such model since the settings or the data changed"
    if not fitted.is_passed and decision.model_status == "passed":
        return "it was fitted anew since the settings or the data changed, and is now refused"
    return None


def reason_of(
    attempt: Attempt, refusals: Sequence[CheckRecord], warnings: Sequence[CheckRecord]
) -> str:
    """Why a candidate was promoted, refused or kept waiting, given its failed checks."""
    if refusals:
        return " ".join(["Refused.", *(str(check.message) for check in refusals)])
    opening = {
        "first": "The first model.",
        "manual": "Trained on request.",
        "upgrade": "The first model of this release.",
    }
    sentences = [opening.get(attempt.cause, "Passed its checks.")]
    run, model, rates = attempt.run, attempt.candidate.model, attempt.candidate.comparison
    if rates and rates.held_out_flag_rate is not None and rates.incumbent_flag_rate is not None:
        sentences.append(
            f"It flags {rates.held_out_flag_rate:.1%} of held-out rows; the model in service "
            f"flags {rates.incumbent_flag_rate:.1%}."
        )
    sentences.extend(model.report.notes if model else ())
    sentences.extend(str(check.message) for check in warnings)
    return " ".join(filter(None, [*sentences, _hold(run, _pinned_at_training(run))]))


def _pinned_at_training(run: MonitorRun) -> str | None:
    """The pinned model, given what was decided at the cursor before `plantwatch retrain`."""
    pinned = at_training = run.cursor.pinned_id
    for decision in run.decisions_due():
        if decision.action in ("pin", "unpin"):
            pinned = decision.model_id
        elif decision.action == "retrain":
            at_training = pinned
    return at_training


def _hold(run: MonitorRun, pinned: str | None) -> str | None:
    """Why a sound candidate does not go into service by itself."""
    if pinned:
        return f"Held back because {pinned} was pinned."
    if run.settings.approval == "manual" and run.cursor.model_id:
        return "Held for approval."
    return None


def _in_service(db: DuckDBPyConnection, run: MonitorRun, model_id: str) -> MonitorRun:
    fitted, cursor = read_fitted(db, model_id), run.cursor
    assert fitted, "Only stored models are put into service."
    if cursor.model_id != model_id:
        cursor = replace(cursor, served=[*cursor.served, model_id][-_MODELS_REMEMBERED:])
    mark_in_service(db, model_id, run.now)
    trained_to = run.timeline.row_from(fitted.trained_to)
    if fitted.cause == "adoption" and trained_to > cursor.normal_from:
        period = [cursor.row, cursor.row] if cursor.is_whole_in_alarm else None
        cases = [c.with_spells([WHOLE], is_learnt=True) if c.is_active else c for c in cursor.cases]
        cursor = replace(cursor, normal_from=trained_to, paused=0, alarm_period=period, cases=cases)
    return replace(run, cursor=cursor, model=load_monitor(fitted.model))


def _with_cursor(run: MonitorRun, **changes: Any) -> MonitorRun:
    return replace(run, cursor=replace(run.cursor, **changes))
