"""Brings the `cases` table into agreement with the journal, before it is published."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from hashlib import sha256

from duckdb import DuckDBPyConnection

from ...config import Site
from ...models.errors import PlantwatchError
from ...storage.database import get_meta, set_meta, transaction
from ...storage.journal import Journal
from ...storage.paths import SitePaths
from ...storage.queries.explanations import data_end
from ...storage.repositories.cases import (
    fingerprint_of_cases,
    fingerprint_of_handling,
    remove_cases,
    save_cases,
)
from ...storage.repositories.tags import read_tags
from ...storage.schema.journal_tables import CASE_ENTRIES, DELIVERIES
from ...storage.schema.older_alarms import give_cases_to_older_alarms
from ...storage.snapshot.published import open_published
from ..common.alarm_history import AlarmReference, Entry, Episodes, SeenCase
from ..common.case_history import (
    WITHDRAWN,
    CaseHistory,
    entries_on_cases,
    labels_on_alarms,
    read_history,
)
from ..common.handled_cases import handled_cases
from ..common.ids import case_id_of, first_alarm_of
from ..common.wording import tag_name

_SETTLED = "cases_settled"  # How far the data reached, and the fingerprints as they were then.
_RECENT = timedelta(days=7)


def settle_cases(site: Site, db: DuckDBPyConnection, *, is_snapshot: bool) -> None:
    """Keep the cases that people know of and the data no longer raises, and write in the entries.

    Between snapshots, old cases are passed over unless they or the entries have changed. That way
    a watch's tick takes no longer as they pile up.
    """
    journal = Journal(SitePaths.of(site.folder))
    entries = [*journal.rows(CASE_ENTRIES), *labels_on_alarms(journal)]

    def fingerprints(end: datetime) -> list[str]:
        entered = sha256(repr([entry.entered_at for entry in entries]).encode()).hexdigest()[:16]
        handling = fingerprint_of_handling(db, end - _RECENT) if entries else ""
        return [end.isoformat(), fingerprint_of_cases(db, end), handling, entered]

    with transaction(db):
        give_cases_to_older_alarms(db)
        stored = get_meta(db, _SETTLED)
        last = datetime.fromisoformat(json.loads(stored)[0]) if stored else None
        if is_snapshot or not last or stored != json.dumps(fingerprints(last)):
            _keep_withdrawn(site, db, journal)
            _write_in_entries(db, journal)
        elif entries:
            _write_in_entries(db, journal, since=last - _RECENT)
        if end := data_end(db):
            set_meta(db, _SETTLED, json.dumps(fingerprints(end)))


def _write_in_entries(
    db: DuckDBPyConnection, journal: Journal, since: datetime | None = None
) -> None:
    """The outcome of a process case is left to the alarm stage, which acts on its verdicts."""
    history, changed = read_history(db, since), []
    for handled in handled_cases(history, journal, datetime.now(UTC), deliveries=()):
        case, stored = handled.case, history.by_id[handled.case.case_id]
        if case.kind != "sensor":
            case = replace(stored, status=case.status, owner=case.owner, work_order=case.work_order)
        if case != stored:
            changed.append(case)
    save_cases(db, changed)


def _keep_withdrawn(site: Site, db: DuckDBPyConnection, journal: Journal) -> None:
    """Make the withdrawn cases just those that some entry or message has no other case for."""
    stored = read_history(db)
    kept = [case for case in stored.cases if case.outcome == WITHDRAWN]
    raised = CaseHistory([c for c in stored.cases if c.outcome != WITHDRAWN], stored.episodes)
    known = [*entries_on_cases(journal), *journal.rows(DELIVERIES, status="told")]
    # Before there were cases, the notifier did not record which of the settled alarms it sent.
    perhaps_sent = journal.rows(DELIVERIES, status="settled", subject=None)
    lost, perhaps_lost = (
        [entry for entry in entries if not raised.meant_by(entry)]
        for entries in (known, perhaps_sent if site.notifications.urls else ())
    )
    withdrawn: dict[str, SeenCase] = {}
    if lost or perhaps_lost:
        earlier = [_history_of(kept), _published_history(site)]
        for entry in lost:
            case = _as_it_was(entry, earlier, raised) or _from_entry(db, entry)
            withdrawn.setdefault(case.case_id, case)
        for case in filter(None, (_as_it_was(entry, earlier, raised) for entry in perhaps_lost)):
            withdrawn.setdefault(case.case_id, case)
    remove_cases(db, [case.case_id for case in kept if case.case_id not in withdrawn])
    save_cases(db, [case for case in withdrawn.values() if case not in kept])


def _history_of(cases: Sequence[SeenCase]) -> CaseHistory:
    return CaseHistory(cases, Episodes([]))


def _published_history(site: Site) -> CaseHistory:
    with suppress(PlantwatchError), open_published(SitePaths.of(site.folder)) as published:
        return read_history(published)
    return _history_of([])


def _as_it_was(
    entry: Entry, earlier: Sequence[CaseHistory], raised: CaseHistory
) -> SeenCase | None:
    """The entry's case as it was last published, now withdrawn; None if it cannot be found."""
    for old in (case for history in earlier for case in history.meant_by(entry)):
        case = replace(old, outcome=WITHDRAWN, ended_at=old.seen_until)
        if case.case_id not in raised.by_id and _history_of([case]).meant_by(entry):
            return case
    return None


def _from_entry(db: DuckDBPyConnection, entry: Entry) -> SeenCase:
    """A withdrawn case with no more than the entry knows of it."""
    known = AlarmReference.of(entry)
    tag, tags = known.alarm_tag, {row.tag: row for row in read_tags(db)}
    return SeenCase(
        case_id=case_id_of(first_alarm_of(known.alarm_id or "")),
        monitor=known.monitor,
        kind="process" if known.monitor else "sensor",
        top_tags=[tag] if tag else [],
        summary=f"{tag_name(tag, tags) if tag else 'The plant'} was in alarm.",
        since=known.alarm_started_at,
        started_at=known.alarm_started_at,
        ended_at=known.alarm_seen_until,
        seen_until=known.alarm_seen_until,
        outcome=WITHDRAWN,
        priority=known.alarm_priority or "low",
    )
