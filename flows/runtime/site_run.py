"""Opens a site for one run: the lock, the work database and the run log."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from uuid import uuid4

from duckdb import DuckDBPyConnection

from ...config import Site
from ...models.errors import PlantwatchError
from ...storage.journal import Journal
from ...storage.lock import writer_lock
from ...storage.paths import SitePaths
from ...storage.schema.journal_tables import RUNS, RunRecord
from ...storage.schema.result_tables import CheckRecord
from ...storage.snapshot.published import open_published
from ...storage.snapshot.recovery import open_store
from ...tasks.common.alarm_history import Episodes
from ...tasks.common.case_history import CaseHistory, read_history
from ...tasks.common.executor import one_blas_thread
from ...tasks.common.failure import explained
from ...tasks.common.gates import warning
from ...tasks.common.own_suites import OwnSuite, load_own_suites
from ...tasks.common.work_store import WorkStore


@dataclass(frozen=True)
class SiteRun:
    """A site that is held for one run."""

    site: Site
    store: WorkStore
    journal: Journal
    own_suites: Mapping[str, OwnSuite]
    entry: RunRecord  # This run's line in the run log.
    seen: CaseHistory  # The cases and alarms that had been published before it.
    repairs: list[CheckRecord]  # What had to be mended in the store, as warnings.


@contextmanager
def open_run(
    site: Site,
    flow: str,
    *,
    own_suites: Mapping[str, OwnSuite] | None = None,
    run_id: str | None = None,
) -> Iterator[SiteRun]:
    """Hold the site for the flow of this name. If the block fails, nothing is published.

    `own_suites` stand in for those in the site's folder. With a `run_id`, the run takes the place
    of any other of that id in the run log.
    """
    paths = SitePaths.of(site.folder)
    with explained(site.folder), writer_lock(paths, flow), one_blas_thread():
        own_suites = own_suites or load_own_suites(site.folder)
        db, repairs = open_store(paths)
        with closing(db):
            journal = Journal(paths)
            warnings = [warning("store", "store_is_whole", repair) for repair in repairs]
            seen = _already_seen(db, journal, paths)
            with (
                _logged(journal, flow, run_id or uuid4().hex) as entry,
                explained(site.folder),
                closing(WorkStore(db)) as store,
            ):
                yield SiteRun(site, store, journal, own_suites, entry, seen, warnings)


def _already_seen(db: DuckDBPyConnection, journal: Journal, paths: SitePaths) -> CaseHistory:
    """After a run that did not finish, the work database has cases that nobody has seen."""
    last = journal.last(RUNS)
    if not last or last.status in ("done", "set_aside"):
        return read_history(db)
    with suppress(PlantwatchError), open_published(paths) as published:
        return read_history(published)
    return CaseHistory([], Episodes([]))


@contextmanager
def _logged(journal: Journal, flow: str, run_id: str) -> Iterator[RunRecord]:
    """Log the start of a run, and its end if it fails. Publishing logs a good end."""
    # We hold the lock, so these are dead.
    killed = [replace(run, status="interrupted") for run in journal.rows(RUNS, status="running")]
    entry = RunRecord(run_id=run_id, flow=flow, started_at=datetime.now(UTC), status="running")
    journal.add(RUNS, *killed, entry, replacing=("run_id",))
    try:
        yield entry
    except BaseException as error:
        entry = replace(entry, status="interrupted", ended_at=datetime.now(UTC))
        if isinstance(error, Exception):
            entry = replace(entry, status="failed", message=str(error))
        with suppress(PlantwatchError):  # A full disk must not hide the first error.
            journal.add(RUNS, entry, replacing=("run_id",))
        raise
