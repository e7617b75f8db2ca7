"""Opens a site's store, and makes up for a part of it that was lost or put back from the past.

A snapshot is a whole copy of the work database, journal included. So whichever of the three has
not heard of the last published run is behind, and must not be published over it.
"""

import ctypes
import sys
from contextlib import closing
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from ...models.errors import SettingsError
from ..database import connect, fetch, get_meta, literal
from ..journal import Journal
from ..memory import limit_memory
from ..paths import SitePaths
from ..schema import journal_tables
from ..schema.journal_tables import RUNS, RunRecord
from ..schema.migrations import bring_up_to_date
from ..version import StoreError, refuse_newer
from .publishing import copy_database, latest_snapshot, log_of

_HEADERS_BYTES = 3 * 4096  # No DuckDB file is shorter.
_CHECKPOINT_THRESHOLD = "64MB"  # A night's writes then end in a single checkpoint.
_IN_USE = ["lock on file", "already open in"]
if sys.platform == "win32":  # A sharing violation, in the system's language.
    _IN_USE.append(ctypes.FormatError(32).rstrip(". "))


def open_store(paths: SitePaths) -> tuple[DuckDBPyConnection, list[str]]:
    """The work database, for the holder of the lock, and a sentence on each repair."""
    _refuse_question_mark(paths)
    logged = _logged_runs(paths)  # First, as it refuses a newer store without touching it.
    snapshot, repairs = latest_snapshot(paths), []
    published = _last_published_run(snapshot)
    if not paths.database.exists() or paths.database.stat().st_size < _HEADERS_BYTES:
        _discard(paths.database)  # A kill can leave a file that was only just begun.
        if snapshot.exists():
            repairs.append(_restore_database(paths, snapshot, "was missing"))
    db = _open(paths)
    if published and not db.execute("FROM runs WHERE run_id = ?", [published]).fetchall():
        db.close()
        repairs.append(_restore_database(paths, snapshot, "was older than the published results"))
        db = _open(paths)
    try:
        if not logged.issuperset(run.run_id for run in fetch(db, RunRecord, "FROM runs")):
            repairs.append(_restore_journal(paths, db))
    except BaseException:
        db.close()
        raise
    return db, repairs


def unusable(paths: SitePaths, error: Exception) -> StoreError:
    """For an error of DuckDB's about the work database."""
    cause = str(error).partition("\n")[0]
    cure = "If it is damaged, delete it: the next run restores it from the published results."
    if any(words in str(error) for words in _IN_USE):
        cure = f"Close the program that has it open; {paths.results} is the file to query."
    elif "newer version" in cause or "version number" in cause:
        cure = "Upgrade Plantwatch. Nothing was changed."
    return StoreError(f"{paths.database} cannot be used: {cause}\n{cure}")


def _refuse_question_mark(paths: SitePaths) -> None:
    """DuckDB takes what follows a `?` for the query of a URL, and so puts its write-ahead log in a
    folder that does not exist. It resolves links first, and has no setting for the log's place."""
    place = paths.store.resolve()
    if folder := next((name for name in place.parts[1:] if "?" in name), None):
        raise SettingsError(
            f'DuckDB cannot write a database in {place}, as the path has a "?" in it.\n'
            f'Rename the folder "{folder}", or move {paths.store.name} to a path without one '
            "and leave a link in its place. Nothing was lost."
        )


def _logged_runs(paths: SitePaths) -> set[str]:
    try:
        return {run.run_id for run in Journal(paths).rows(RUNS)}
    except StoreError as error:
        if not any(words in str(error) for words in ("not a database", "malformed")):
            raise
        raise StoreError(
            f"{error}\nIt holds what operators entered. Restore it from a backup, or move it "
            "away: the next run then restores all that was entered up to the last published run."
        ) from error


def _last_published_run(snapshot: Path) -> str | None:
    """None if it cannot be read: a damaged or locked snapshot must not stop its replacement."""
    if not snapshot.exists():
        return None
    try:
        with closing(connect()) as db:
            db.execute(f"ATTACH {literal(str(snapshot))} AS results (READ_ONLY); USE results")
            refuse_newer(int(get_meta(db, "format") or 0), snapshot)
            return db.execute("SELECT arg_max(run_id, rowid) FROM runs").fetchall()[0][0]
    except duckdb.Error:
        return None


def _open(paths: SitePaths) -> DuckDBPyConnection:
    db = connect(paths.database)
    try:
        db.execute("PRAGMA disable_checkpoint_on_shutdown")  # Leaves a refused file as it is.
        bring_up_to_date(db, paths)
        db.execute("PRAGMA enable_checkpoint_on_shutdown")
        limit_memory(db)
        db.execute(f"SET checkpoint_threshold = '{_CHECKPOINT_THRESHOLD}'")
    except BaseException:
        db.close()
        raise
    return db


def _restore_database(paths: SitePaths, snapshot: Path, why: str) -> str:
    staged = paths.store / "restoring.duckdb"
    try:
        copy_database(snapshot, staged)
        if _last_published_run(staged) is None:
            raise StoreError(
                f"{paths.database} {why}, and {snapshot} cannot be read. Restore the site from a "
                "backup, or delete that file too: the next run then computes everything anew."
            )
        _discard(paths.database)
        staged.replace(paths.database)
    finally:
        staged.unlink(missing_ok=True)
    return f"{paths.database} {why}, and was restored from {snapshot.name}."


def _discard(database: Path) -> None:
    for path in (database, *database.parent.glob(f"{log_of(database).name}*")):
        path.unlink(missing_ok=True)


def _restore_journal(paths: SitePaths, db: DuckDBPyConnection) -> str:
    """The published entries come first, then those made since the loss. The run log is the last
    table, so that a kill leaves the loss to be found again."""
    journal = Journal(paths)
    for table in journal_tables.TABLES:
        published = fetch(db, table.record, f"FROM {table.name}")
        key, own = tuple(table.column_names), journal.rows(table)
        if table is RUNS:  # Its order says which run is the latest, so old lines must not move.
            key, known = ("run_id",), {run.run_id for run in published}
            own = [run for run in own if run.run_id not in known]
        journal.add(table, *published, *own, replacing=key)
    return (
        f"{paths.journal} was missing or out of date, and was restored from the published "
        "results. Labels and decisions made after the last published run may be lost."
    )
