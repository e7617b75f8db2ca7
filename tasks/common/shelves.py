"""Which cases a shelf silences."""

from collections.abc import Collection, Sequence
from datetime import datetime

from ...storage.schema.journal_tables import Shelf
from .alarm_history import first_tag
from .case_history import CaseHistory


def shelves_in_force(
    history: CaseHistory, shelves: Sequence[Shelf], accepted: Collection[str], now: datetime
) -> dict[str, list[Shelf]]:
    """By case id, the shelves in force at the wall-clock time `now`, the latest last.

    A shelf on a case also covers later cases of its tag, unless the case is among the `accepted`:
    a change that grows after it was accepted is news.
    """
    latest = {}
    for shelf in shelves:  # Each takes the place of any earlier one on the same subject.
        latest.pop((shelf.monitor, shelf.alarm_id), None)
        latest[shelf.monitor, shelf.alarm_id] = shelf
    in_force: dict[str, list[Shelf]] = {}
    for shelf in latest.values():
        if shelf.shelved_until > now:
            for key in _covered(history, shelf, accepted):
                in_force.setdefault(key, []).append(shelf)
        elif in_force and shelf.shelved_until <= shelf.entered_at:  # Ended by hand.
            for key in _covered(history, shelf, accepted):
                in_force.pop(key, None)
    return in_force


def _covered(history: CaseHistory, shelf: Shelf, accepted: Collection[str]) -> set[str]:
    own = [case for case in history.cases if case.monitor == shelf.monitor]
    if not (start := shelf.alarm_started_at):
        since = shelf.alarm_seen_until
        return {case.case_id for case in own if not since or case.seen_until >= since}
    meant = {case.case_id for case in history.meant_by(shelf)}
    later = [case for case in own if case.started_at > start and first_tag(case) == shelf.alarm_tag]
    return meant | {case.case_id for case in later if meant.isdisjoint(accepted)}
