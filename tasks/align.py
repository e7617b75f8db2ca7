"""The alignment stage: stored readings become measurements on each monitor's grid."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..config import Site
from ..storage import grids
from ..storage.changes import mark_changed
from ..storage.database import transaction
from ..storage.files import read_files, read_holdings
from ..storage.measurements import Measured, add_measurements, first_differences
from ..storage.paths import SitePaths
from ..storage.series import MICROSECOND, SECOND, to_moment, to_stamp
from .alignment.archive import Archive
from .gates import Check


@dataclass(frozen=True)
class Grid:
    """A monitor's rows in `[start, end)` are ready to be scored."""

    interval: timedelta
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Aligned:
    checks: list[Check]
    grids: dict[str, Grid]


def align(
    site: Site,
    db: DuckDBPyConnection,
    *,
    until: datetime | None = None,
    redo_from: datetime | None = None,
) -> Aligned:
    """Put every tag on each grid: plain means, and slower tags held."""
    held = [row for row in read_holdings(db) if row["spacing"]]
    if not held:
        return Aligned([], {})
    archive = Archive(SitePaths(site.folder).readings, read_files(db))
    usual = timedelta(seconds=max(1, round(np.median([row["spacing"] for row in held]) / SECOND)))
    intervals = {
        name: m.interval or site.site.interval or usual for name, m in site.monitors.items()
    }
    stored, result = grids.read_grids(db), {}
    for interval in set(intervals.values()):
        step = interval // MICROSECOND
        start = min(row["first"] for row in held) // step * step
        end = max(row["last"] for row in held) // step * step + step
        readings, columns = archive.read(start, end), {}
        for row in held:
            series, rows = readings[row["key"]], range((end - start) // step)
            limit = (row["spacing"] - 1) // step
            raw = series.words("text").to_pandas() if row["is_text"] else pd.Series(series.value)
            groups = raw.groupby((series.ts - start) // step)
            column = (groups.last() if row["is_state"] else groups.mean()).reindex(rows)
            column = column.ffill(limit=limit) if limit else column
            text = (
                pa.array(column.tolist(), pa.string(), from_pandas=True) if row["is_text"] else None
            )
            value = np.full(len(rows), np.nan) if row["is_text"] else column.to_numpy()
            quality = column.isna().to_numpy().astype(int)
            columns[row["tag"]] = Measured(start, value, quality, ["good", "missing"], text)
        with transaction(db):
            if old := stored.get(step // SECOND):
                for tag, ts in first_differences(
                    db, step, columns, start, old["stored_until"]
                ).items():
                    mark_changed(db, step // SECOND, [tag], to_moment(ts))
            grids.forget_grid(db, step // SECOND)
            add_measurements(db, step, columns)
            grid = {
                "interval_seconds": step // SECOND,
                "origin": 0,
                "stored_until": end,
                "basis": "{}",
            }
            grids.save_grid(db, grid)
        end = min(end, to_stamp(until) // step * step) if until else end
        result[interval] = Grid(interval, to_moment(start), to_moment(end))
    return Aligned([], {name: result[interval] for name, interval in intervals.items()})
