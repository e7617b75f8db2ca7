"""Counts over a period, for the console's pages and the report."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from duckdb import DuckDBPyConnection

from .database import Row, fetch

_SLOT = timedelta(minutes=30)  # No clock has ever been changed by less.


def count_qualities(db: DuckDBPyConnection, midnights: Sequence[datetime]) -> list[Row]:
    """`rows` per `interval_seconds`, `tag`, `quality` and `day`, which counts from 0.

    The days lie between `midnights`. Looking them up in a list is many times faster than
    converting every row to local time.
    """
    days = [
        day
        for day, (start, end) in enumerate(pairwise(midnights))
        for _ in range(round((end - start) / _SLOT))
    ]
    slot = f"(epoch_ms(ts) - epoch_ms($1::TIMESTAMPTZ)) // {_SLOT.seconds * 1000}"
    return fetch(
        db,
        f"""SELECT interval_seconds, tag, quality, ($3::INTEGER[])[{slot} + 1] AS day,
                count(*) AS rows
            FROM measurements WHERE ts >= $1 AND ts < $2
            GROUP BY ALL HAVING day IS NOT NULL""",
        [midnights[0], midnights[-1], days],
    )


def count_reasons(db: DuckDBPyConnection, monitor: str, start: datetime, end: datetime) -> Row:
    """A monitor's rows by `reason`, with `alarm` and `scored` (not in alarm) for the others."""
    sql = """SELECT coalesce(reason, if(is_alarm, 'alarm', 'scored')), count(*) FROM scores
             WHERE monitor = ? AND ts >= ? AND ts < ? GROUP BY 1 ORDER BY 2 DESC, 1"""
    return dict(db.execute(sql, [monitor, start, end]).fetchall())


def read_sources(db: DuckDBPyConnection) -> list[Row]:
    """For each source: how many `tags` it has, its `first_reading_at` and `last_reading_at`."""
    return fetch(
        db,
        """SELECT source, count(*) AS tags, min(first_reading_at) AS first_reading_at,
               max(last_reading_at) AS last_reading_at
           FROM tags GROUP BY source ORDER BY source""",
    )


def troubled_files(db: DuckDBPyConnection) -> list[Row]:
    """Files that were set aside, then those that lost rows, the latest first."""
    return fetch(
        db,
        """FROM files WHERE is_present AND (status = 'set_aside' OR rows_rejected > 0)
           ORDER BY status = 'read', last_reading_at DESC, path""",
    )


def finest_grid(db: DuckDBPyConnection, tags: Sequence[str], grids: Sequence[int]) -> int | None:
    """The first of `grids`, in seconds, that holds any of these tags."""
    sql = "SELECT 1 FROM measurements WHERE interval_seconds = ? AND tag = ? LIMIT 1"
    holding = (grid for grid in grids for tag in tags if db.execute(sql, [grid, tag]).fetchall())
    return next(holding, None)
