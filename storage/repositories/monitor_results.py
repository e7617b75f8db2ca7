"""Takes a monitor's results back to an earlier point, or to what was last published."""

import json
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from datetime import datetime
from typing import TYPE_CHECKING

import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..database import insert, insert_rows, literal, transaction
from ..memory import delete_rows
from ..paths import SitePaths
from ..schema.migrations import stored_columns
from ..schema.older_alarms import give_cases_to_older_alarms
from ..schema.result_tables import (
    ALARMS,
    CASES,
    CHECKPOINTS,
    CHECKS,
    CONTRIBUTIONS,
    DRIFTS,
    FITTED,
    MODELS,
    PROGRESS,
    RESIDUALS,
    SCORES,
    SENSITIVITY,
    STATISTICS,
    CheckpointRecord,
    ProgressRecord,
)
from ..series import NEVER, to_moment, to_stamp
from ..snapshot.publishing import latest_snapshot
from ..snapshot.recent import results_attached
from .thinning import outworn_checkpoints
from .unpublished import note_unpublished, snapshot_id

OUTDATED_FROM = "outdated_from"  # In a basis: the data has changed from this time on.

if TYPE_CHECKING:
    import pandas as pd

_BY_ROW = (SCORES, STATISTICS, CONTRIBUTIONS, RESIDUALS)
_OTHERS = (CASES, ALARMS, MODELS, FITTED, SENSITIVITY, DRIFTS, CHECKS, CHECKPOINTS)
_RESULTS = (*_BY_ROW, *_OTHERS)


def read_bases(db: DuckDBPyConnection) -> dict[str, str | None]:
    """For each monitor with results, what they were computed from."""
    return dict(db.execute("SELECT monitor, basis FROM internal.progress").fetchall())


def set_basis(db: DuckDBPyConnection, monitor: str, basis: str | None) -> None:
    """None makes the next run compute the monitor from its start."""
    db.execute("DELETE FROM internal.progress WHERE monitor = ?", [monitor])
    insert_rows(db, PROGRESS, [ProgressRecord(monitor=monitor, basis=basis)])


def note_outdated(db: DuckDBPyConnection, monitor: str, since: datetime) -> None:
    """Have a monitor that is not running now go back to `since` when it next runs."""
    if stored := read_bases(db).get(monitor):
        basis = json.loads(stored)
        if OUTDATED_FROM not in basis or since < datetime.fromisoformat(basis[OUTDATED_FROM]):
            set_basis(db, monitor, json.dumps(basis | {OUTDATED_FROM: since.isoformat()}))


def add_checkpoints(db: DuckDBPyConnection, checkpoints: Sequence[CheckpointRecord]) -> None:
    """Store cursors, and thin out the older ones that are not meant to be kept."""
    insert_rows(db, CHECKPOINTS, checkpoints)
    if not all(checkpoint.is_kept for checkpoint in checkpoints):
        outworn = outworn_checkpoints(CHECKPOINTS.name, "monitor", "epoch_us(ts)")
        db.execute(f"DELETE FROM {CHECKPOINTS.name} WHERE rowid IN ({outworn})")


def replace_residuals(db: DuckDBPyConnection, tables: Sequence[pa.Table]) -> None:
    """Store these hours. Each table is one monitor's, in order; its first may be stored in part."""
    if tables:
        starts = {rows["monitor"][0].as_py(): rows["ts"][0].as_py() for rows in tables}
        db.execute(f"DELETE FROM residuals WHERE {_from_each(starts)}")
        insert(db, RESIDUALS, pa.concat_tables(tables))


def read_residuals(
    db: DuckDBPyConnection, monitor: str, tags: Sequence[str], start: int, end: int
) -> "pd.DataFrame":
    """A monitor's hours of these tags from the stamp `start` up to `end`, with `ts` as a stamp."""
    sql = f"""SELECT epoch_us(ts) AS ts, tag, actual, expected FROM residuals
              WHERE monitor = ? AND list_contains(?, tag)
                  AND residuals.ts >= make_timestamptz({start}::BIGINT)
                  AND residuals.ts < make_timestamptz({end}::BIGINT)
              ORDER BY 1, 2"""
    return db.execute(sql, [monitor, list(tags)]).df()


def latest_cursor(db: DuckDBPyConnection, monitor: str) -> bytes | None:
    """The packed cursor of the monitor's last checkpoint; None before the first."""
    sql = """SELECT cursor FROM internal.checkpoints WHERE monitor = ?
             ORDER BY ts DESC, is_settled DESC LIMIT 1"""
    return next((cursor for (cursor,) in db.execute(sql, [monitor]).fetchall()), None)


def rewind(db: DuckDBPyConnection, monitor: str, stale_from: datetime | None) -> bytes | None:
    """Go back to the last checkpoint that owes nothing to `stale_from` or later.

    Returns its cursor, or None when the monitor has to start afresh. The results by row are
    left to `drop_rows`, in the same transaction.
    """
    found = db.execute(
        """SELECT ts, is_settled, rowid AS id,
                  row_number() OVER (ORDER BY ts DESC, is_settled DESC) = 1 AS is_latest
           FROM internal.checkpoints WHERE monitor = $monitor
           QUALIFY $stale IS NULL OR ts < $stale OR (ts = $stale AND NOT is_settled)
           ORDER BY ts DESC, is_settled DESC LIMIT 1""".replace("$stale", "$stale::TIMESTAMPTZ"),
        {"monitor": monitor, "stale": stale_from},
    ).fetchall()
    if not found:
        _clear_others(db, monitor)
        return None
    ((ts, is_settled, row_id, is_latest),) = found
    sql = "SELECT cursor FROM internal.checkpoints WHERE rowid = ?"
    cursor = db.execute(sql, [row_id]).fetchall()[0][0]
    if stale_from or not is_latest:  # Restored results can reach beyond their last checkpoint.
        _delete_after(db, monitor, ts, is_settled=is_settled)
    return cursor


def drop_rows(db: DuckDBPyConnection, starts: Mapping[str, datetime | None]) -> None:
    """Remove these monitors' results by row from these times on; None for all of them.

    Monitors share the tables, so many go at little more cost than one.
    """
    if starts:
        condition = _from_each(starts)
        for table in _BY_ROW:
            delete_rows(db, table, condition)


def clear(db: DuckDBPyConnection, monitor: str) -> None:
    """Remove all of a monitor's results."""
    drop_rows(db, {monitor: None})
    _clear_others(db, monitor)


def forget(db: DuckDBPyConnection, monitor: str) -> None:
    """Remove every trace of a monitor that site.toml no longer has."""
    clear(db, monitor)
    db.execute("DELETE FROM internal.progress WHERE monitor = ?", [monitor])


def restore(
    db: DuckDBPyConnection, monitor: str, published: SitePaths | None, changed_from: int = -NEVER
) -> None:
    """Put back a stopped monitor's published results.

    Its next run computes them anew from the stamp `changed_from`, before which nothing has changed
    since the last snapshot. By default it starts from the beginning.
    """
    published = published if published and latest_snapshot(published).exists() else None
    attached = results_attached(db, published, "earlier") if published else nullcontext(False)
    with attached as is_readable, transaction(db):
        if is_readable or not published:  # Else the monitor's last whole steps stand instead.
            clear(db, monitor)
        set_basis(db, monitor, None)
        earlier = stored_columns(db, "earlier")  # It may be of an older format.
        for table in (table for table in _RESULTS if table.name in earlier):
            rows = f"SELECT * FROM earlier.{table.name} WHERE monitor = ?"
            db.execute(f"INSERT INTO {table.name} BY NAME {rows}", [monitor])
        is_own = is_readable and (own := snapshot_id(db)) and own == snapshot_id(db, "earlier")
        if is_own and abs(changed_from) < NEVER // 2:
            sql = f"SELECT basis FROM earlier.{PROGRESS.name} WHERE monitor = ?"
            for (basis,) in db.execute(sql, [monitor]).fetchall():
                set_basis(db, monitor, basis)
            # Just after, so that a checkpoint at that very time serves at each further try.
            note_outdated(db, monitor, to_moment(changed_from + 1))
        give_cases_to_older_alarms(db)
        sql = "DELETE FROM checks WHERE monitor = ? AND effect = 'stop' AND NOT is_passed"
        db.execute(sql, [monitor])


def _from_each(starts: Mapping[str, datetime | None]) -> str:
    stamps = {name: to_stamp(start) if start else -NEVER for name, start in starts.items()}
    each = [f"monitor = {literal(name)} AND epoch_us(ts) >= {at}" for name, at in stamps.items()]
    condition = f"({' OR '.join(each)})"
    if all(starts.values()):  # Spares reading the earlier rows.
        condition += f" AND ts >= make_timestamptz({min(stamps.values())}::BIGINT)"
    return condition


def _clear_others(db: DuckDBPyConnection, monitor: str) -> None:
    note_unpublished(db)
    for table in _OTHERS:
        db.execute(f"DELETE FROM {table.name} WHERE monitor = ?", [monitor])


def _delete_after(db: DuckDBPyConnection, monitor: str, ts: datetime, *, is_settled: bool) -> None:
    later = ">" if is_settled else ">="  # What was done at `ts` itself stays if it is settled.
    of_training = "stage IN ('prefilter', 'partition', 'train')"
    conditions = {
        **dict.fromkeys((FITTED, SENSITIVITY, DRIFTS), f"ts {later} $ts"),
        CASES: "ended_at IS NULL OR ended_at >= $ts",
        ALARMS: "started_at >= $ts",
        MODELS: f"trained_to {later} $ts",
        CHECKS: f"ts {later} $ts OR (ts = $ts AND NOT {of_training})",
        CHECKPOINTS: f"ts > $ts OR (ts = $ts AND is_settled AND NOT {is_settled})",
    }
    bound = {"monitor": monitor, "ts": ts}
    for table, condition in conditions.items():
        db.execute(f"DELETE FROM {table.name} WHERE monitor = $monitor AND ({condition})", bound)
    db.execute(
        "UPDATE models SET active_from = NULL "
        f"WHERE monitor = $monitor AND active_from {later} $ts",
        bound,
    )
