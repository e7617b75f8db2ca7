"""The order of the stages, which every flow shares. These functions also run without Prefect."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime

from duckdb import DuckDBPyConnection

from ..config import Site
from ..storage.schema.journal_tables import DECISIONS, LABELS
from ..tasks.alarm import alarm, reopen_alarms
from ..tasks.align import align, apply_own_suite
from ..tasks.common.case_history import note_verdicts_read
from ..tasks.common.executor import Executor, on_threads
from ..tasks.common.gates import failures, show_gates, stopped_monitors
from ..tasks.common.own_suites import OwnSuite
from ..tasks.common.progress import progress
from ..tasks.common.work_store import WorkStore
from ..tasks.ingest import Ingested, ingest
from ..tasks.operators import check_monitor, follow_readings, request_retraining
from ..tasks.partition import partition
from ..tasks.plan import BEGINNING, Planned, due_next, invalidate, plan, with_training_put_off
from ..tasks.prefilter import GridCache, prefilter
from ..tasks.publish import Monitored, RunSummary, publish
from ..tasks.score import score
from ..tasks.train import train
from .runtime.site_run import SiteRun, open_run


def catch_up(site: Site, *, until: datetime | None = None) -> RunSummary:
    """Take in the site's new data up to the data time `until`, retrain, score and publish."""
    with open_run(site, "nightly") as run:
        return _pass_through(run, until=until)


def recompute(
    site: Site,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    spread: Executor = on_threads,
) -> RunSummary:
    """Compute the site's history anew from `start` to `end`. `spread` is what runs the jobs."""
    with open_run(site, "backfill") as run:
        invalidate(run.store.db, start or BEGINNING)
        return _pass_through(run, until=end, executor=spread, reread_from=start or BEGINNING)


def train_now(site: Site, *, monitor: str | None = None) -> RunSummary:
    """Catch up, then train a candidate on the latest window, for one monitor or all."""
    monitors = [check_monitor(monitor, site.monitors)] if monitor else list(site.monitors)
    with open_run(site, "retrain") as run:
        return _pass_through(run, retrain=monitors)


def _pass_through(
    run: SiteRun,
    *,
    until: datetime | None = None,
    retrain: Sequence[str] = (),
    executor: Executor = on_threads,
    reread_from: datetime | None = None,
) -> RunSummary:
    ingested = ingest(run.site, run.store.db, executor=executor, reread_from=reread_from)
    show_gates(ingested.checks)
    monitored = work_through(run, ingested, until=until, retrain=retrain, executor=executor)
    summary = publish(run.site, run.store, monitored, run.entry, run.seen)
    show_gates(summary.checks[len(monitored.checks) :])
    return summary


def work_through(
    run: SiteRun,
    ingested: Ingested,
    *,
    until: datetime | None = None,
    retrain: Sequence[str] = (),
    executor: Executor = on_threads,
    earlier: Monitored | None = None,
    put_off: Collection[str] = (),
) -> Monitored:
    """The stages between ingest and publish.

    A watch gives its `earlier` pass over the open site, and the monitors whose training it would
    rather `put_off`: they stop short of it, unless that would take back published rows.
    """
    site, db, journal, earlier = run.site, run.store.db, run.journal, earlier or Monitored()
    aligned = apply_own_suite(site, db, align(site, db, until=until), run.own_suites["align"])
    show_gates(aligned.checks)
    if not earlier.runs:
        follow_readings(site, db)
        note_verdicts_read(db, journal)
    for name in filter(aligned.grids.__contains__, retrain):
        request_retraining(journal, name, aligned.grids[name].end)
    stopped = stopped_monitors(earlier.checks)
    grids = {name: grid for name, grid in aligned.grids.items() if name not in stopped}
    planned = plan(
        *(site, db, grids, journal.rows(LABELS), journal.rows(DECISIONS)),
        own_checks=run.own_suites["score"].fingerprint("set_aside"),
        is_file_missing=bool(failures(ingested.checks, "set_aside")),
        earlier=earlier.runs,
    )
    checks = [*run.repairs, *ingested.checks, *aligned.checks, *planned.checks]
    planned = with_training_put_off(db, replace(planned, checks=checks), put_off)
    return earlier.followed_by(
        run_monitors(run.store, planned, run.store.reader, run.own_suites["score"], executor)
    )


def run_monitors(
    store: WorkStore,
    planned: Planned,
    measurements: DuckDBPyConnection,
    own_suite: OwnSuite,
    executor: Executor = on_threads,
) -> Monitored:
    """Take the planned monitors through `measurements`, from one training to the next."""
    runs, checks = {run.name: run for run in planned.runs}, list(planned.checks)
    grids, rows_scored, passed = GridCache(measurements, planned.runs), Counter(), Counter()
    reopen_alarms(store.db, planned.runs)
    with progress("Training and scoring", sum(run.rows_left for run in planned.runs)) as advance:
        while due := due_next(list(runs.values())):
            batches = [partition(prefilter(grids.next_rows(run))) for run in due]
            trained = train(store, batches, executor)
            scored = score(trained.batches, own_suite, executor)
            alarmed = alarm(store, scored)

            show_gates(latest := [*trained.checks, *scored.checks, *alarmed.checks])
            checks += latest
            runs |= {run.name: run for run in (*(b.run for b in trained.batches), *alarmed.runs)}
            advance(sum(run.rows_left - runs[run.name].rows_left for run in due))
            for name in stopped_monitors(latest):
                del runs[name]
            grids.release(list(runs.values()))
            rows_scored.update(alarmed.rows_scored)
            passed.update(trained.passed)
            del batches, trained, scored  # Or the next round would hold two of each window.
    return Monitored(list(runs.values()), checks, rows_scored, passed)
