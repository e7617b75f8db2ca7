"""Which cases a run has added, which it has removed, and which are still open."""

from dataclasses import dataclass
from datetime import UTC, datetime

from duckdb import DuckDBPyConnection

from ...storage.journal import Journal
from ...storage.schema.journal_tables import Delivery
from ..common.alarm_history import AlarmReference, SeenCase
from ..common.case_history import WITHDRAWN, CaseHistory, read_history
from ..common.handled_cases import HandledCase, handled_cases, worst_first


@dataclass(frozen=True)
class CaseChanges:
    """Each list has the worst first. A case whose id has only moved is neither new nor removed."""

    new: list[SeenCase]
    reopened: list[SeenCase]
    still_open: list[SeenCase]
    ended: list[SeenCase]  # Those that were open before the run.
    removed: list[SeenCase]  # As they were, with the outcome `withdrawn` if they are kept.


def case_changes(
    db: DuckDBPyConnection, journal: Journal, seen: CaseHistory, since: datetime | None = None
) -> CaseChanges:
    """How the cases differ from those `seen`, without those that had ended by `since`."""
    history, now = read_history(db, since), datetime.now(UTC)
    earlier: dict[str, list[SeenCase]] = {}
    gone: list[SeenCase] = []
    for old in seen.cases:
        is_old = since and old.ended_at and old.ended_at <= since
        if old.outcome == WITHDRAWN or (is_old and old.case_id not in history.by_id):
            continue
        found = history.meant_by(Delivery(status="told", **vars(AlarmReference.to(old))))
        raised = [case for case in found if case.outcome != WITHDRAWN]
        for case in raised:
            earlier.setdefault(case.case_id, []).append(old)
        if not raised and (found or not since):
            gone.append(found[0] if found else old)
    changes = CaseChanges([], [], [], [], [])
    for case in (each.case for each in handled_cases(history, journal, now, deliveries=())):
        was = earlier.get(case.case_id, [])
        was_open = any(not old.ended_at for old in was)
        if not was:
            changes.new.extend([case] if case.outcome != WITHDRAWN else [])
        elif was_open:
            (changes.ended if case.ended_at else changes.still_open).append(case)
        elif not case.ended_at or _has_come_back(history, case, was):
            changes.reopened.append(case)
    changes.removed.extend(each.case for each in worst_first(map(HandledCase, gone)))
    return changes


def _has_come_back(history: CaseHistory, case: SeenCase, was: list[SeenCase]) -> bool:
    end = max(old.seen_until for old in was)
    return any(alarm.started_at >= end for alarm in history.alarms_of[case.case_id])
