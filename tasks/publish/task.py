"""The publishing stage: a last gate, the summary tables, and the snapshot."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from duckdb import DuckDBPyConnection

from ...config import Site
from ...models import make_monitor
from ...models.errors import PlantwatchError
from ...storage.database import insert_rows, replace_rows, transaction
from ...storage.journal import Journal
from ...storage.paths import SitePaths
from ...storage.repositories.checks import replace_monitor_checks, thin_step_checks
from ...storage.repositories.journal_copy import copy_journal
from ...storage.repositories.models import refresh_statuses
from ...storage.repositories.monitor_results import restore
from ...storage.repositories.monitors import count_scores, read_monitors
from ...storage.repositories.unpublished import begin_snapshot, unpublished_since
from ...storage.repositories.upkeep import drop_deleted_rows
from ...storage.schema.journal_tables import RUNS, RunRecord
from ...storage.schema.result_tables import (
    CHECKS,
    MONITORS,
    SITE,
    MonitorRecord,
    SiteRecord,
)
from ...storage.series import DAY, NEVER, to_moment
from ...storage.snapshot.publishing import latest_snapshot, publish_snapshot
from ...storage.snapshot.recent import publish_recent, recent_start
from ..common.case_history import CaseHistory
from ..common.gates import failures, stopped_monitors
from ..common.stage import stage
from ..common.work_store import WorkStore
from ..plan import MonitorRun, finish_recomputing
from .cases import settle_cases
from .gate import PUBLISH, check_results
from .summary import Monitored, RunSummary, problems_by_monitor, summarise


@stage("publish")
def publish(
    site: Site,
    store: WorkStore,
    monitored: Monitored,
    entry: RunRecord,
    seen: CaseHistory,
    *,
    only_recent: bool = False,
) -> RunSummary:
    """Close the work database and make it results.duckdb, with the journal copied in.

    `entry` is this run's line in the run log, which it completes. `seen` holds the cases and
    alarms that are no news. With `only_recent`, and if it has changed little since its last
    snapshot, the database stays open, and only the changes are published.
    """
    paths, db = SitePaths.of(site.folder), store.db
    since = recent_start(db, paths) if only_recent else None
    monitored = conclude(site, db, monitored, paths, since)
    if stopped_monitors(monitored.checks) - monitored.left_out:
        since = None  # All of that monitor's results have been put back.
    finish_recomputing(db)
    settle_cases(site, db, is_snapshot=since is None)
    summary = summarise(site, db, monitored, seen, is_brief=since is not None)
    ended = replace(entry, ended_at=datetime.now(UTC), status=summary.status)
    ended, journal = replace(ended, message=summary.headline), Journal(paths)
    with transaction(db):
        copy_journal(db, journal, ended)
        if entry.flow == "watch":
            thin_step_checks(db, unpublished_since(db) - DAY if since is None else since)
    if since is None:
        _take_snapshot(store, paths)
    else:
        publish_recent(db, paths, since)
    with suppress(PlantwatchError):  # A disk that is full by now must not fail a published run.
        journal.add(RUNS, ended, replacing=("run_id",))
    if (published := latest_snapshot(paths)) and published != paths.results:
        note = (
            f"A program has {paths.results.name} open, so the new results are in {published.name}. "
            "Plantwatch reads them there. Close that program, and the next run puts them in place."
        )
        return summary.with_section("Published elsewhere", [note])
    return summary


def _take_snapshot(store: WorkStore, paths: SitePaths) -> None:
    db = store.db
    store.close()
    drop_deleted_rows(db)
    with transaction(db):
        begin_snapshot(db)
    db.execute("CHECKPOINT")  # Closing does this too, but says nothing if the disk is full.
    db.close()
    publish_snapshot(paths)


def conclude(
    site: Site,
    db: DuckDBPyConnection,
    monitored: Monitored,
    published: SitePaths | None = None,
    since: int | None = None,
) -> Monitored:
    """Check that each monitor's results are whole, and write down where each one stands.

    A monitor that a gate has stopped gets back the results that it has in the site `published`.
    Rows before the stamp `since` have been checked before.
    """
    first = None if since is None or abs(since) > NEVER // 2 else to_moment(since)
    checks = check_results(monitored.runs, count_scores(db, first), first)
    every_check = [*monitored.checks, *checks]
    stopped = stopped_monitors(every_check)
    changed_from = unpublished_since(db) if published and stopped else -NEVER
    for name in stopped - monitored.left_out:
        restore(db, name, published, changed_from)
        insert_rows(db, CHECKS, [c for c in failures(every_check, "stop") if c.monitor == name])
    runs = [run for run in monitored.runs if run.name not in stopped]
    problems = problems_by_monitor(site, every_check)
    stale_after = round(site.site.stale_after.total_seconds())
    about = SiteRecord(name=site.name, timezone=site.timezone, stale_after_seconds=stale_after)
    with transaction(db):
        replace_monitor_checks(db, PUBLISH.stage, [c for c in checks if c.monitor not in stopped])
        replace_rows(db, SITE, [about])
        replace_rows(db, MONITORS, _monitor_records(site, db, runs, problems))
        refresh_statuses(db)
    return replace(monitored, runs=runs, checks=every_check)


def _monitor_records(
    site: Site, db: DuckDBPyConnection, runs: Sequence[MonitorRun], problems: dict[str, str]
) -> list[MonitorRecord]:
    known = {record.monitor: record for record in (*read_monitors(db), *map(_standing, runs))}
    return [
        replace(
            known.get(name) or MonitorRecord(monitor=name, method=settings.method),
            problem=problems.get(name),
        )
        for name, settings in site.monitors.items()
    ]


def _standing(run: MonitorRun) -> MonitorRecord:
    settings, cursor = run.settings, run.cursor
    model = run.model or make_monitor(settings.method, **settings.method_settings)
    next_training = run.next_training(cursor.row + cursor.is_settled)
    return MonitorRecord(
        monitor=run.name,
        method=settings.method,
        interval_seconds=round(run.timeline.interval.total_seconds()),
        alpha=model.alpha,
        consecutive=model.consecutive,
        scored_until=run.now,
        model_id=cursor.model_id,
        is_pinned=cursor.is_pinned,
        next_training_at=None if next_training is None else run.timeline.time(next_training),
    )
