"""Opens a site for one run: the lock, the work database and the run log."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from uuid import uuid4

import duckdb

from ..config import Site
from ..models.errors import PlantwatchError
from ..storage.database import Row, connect
from ..storage.journal import Journal
from ..storage.journal_tables import RUNS
from ..storage.lock import writer_lock
from ..storage.paths import SitePaths
from ..storage.schema import bring_up_to_date
from ..storage.version import StoreError
from .run import Run
from .spread import Spread, on_threads


@contextmanager
def open_run(site: Site, flow: str, *, spread: Spread = on_threads) -> Iterator[Run]:
    """Hold the site for a flow. If the block fails, the published results stay as they were."""
    paths = SitePaths.of(site.folder)
    with writer_lock(paths, flow), _work_database(paths) as db:
        run = Run(site, db, published=paths.results, spread=spread)
        run.entry = _log_start(run.journal, flow)
        try:
            yield run
        except BaseException as error:
            status = "failed" if isinstance(error, Exception) else "interrupted"
            ending = {"ended_at": datetime.now(UTC), "status": status, "message": str(error)}
            with suppress(PlantwatchError):  # On a full disk, the first error is the one to show.
                _log(run.journal, {**run.entry, **ending})
            raise
        _log(run.journal, run.entry)


@contextmanager
def _work_database(paths: SitePaths) -> Iterator[duckdb.DuckDBPyConnection]:
    try:
        with closing(connect(paths.database)) as db:
            bring_up_to_date(db, paths)
            yield db
    except (duckdb.IOException, duckdb.FatalException) as error:
        raise StoreError(f"{paths.database} cannot be used: {error}") from error


def _log_start(journal: Journal, flow: str) -> Row:
    for killed in journal.rows(RUNS, status="running"):  # We hold the lock, so they are dead.
        _log(journal, {**killed, "status": "interrupted"})
    entry = {"run_id": uuid4().hex, "flow": flow, "started_at": datetime.now(UTC)}
    _log(journal, {**entry, "status": "running"})
    return entry


def _log(journal: Journal, entry: Row) -> None:
    journal.add(RUNS, entry, replacing=("run_id",))
