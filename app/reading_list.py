"""An export's readings as they will be stored: in order, and the last one of each stamp."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from duckdb import DuckDBPyConnection

from ..sources.exports.export import Export
from ..sources.readings import TABLE_SCHEMA, as_table
from ..storage.database import connect

_SCHEMA = TABLE_SCHEMA.append(pa.field("place", pa.int64()))
_ROWS_AT_A_TIME = 200_000
_IN_ORDER = """
    SELECT replace(make_timestamp(ts)::VARCHAR, ' ', 'T') || 'Z' AS stamp,
           tag, value::VARCHAR AS number, if(quality IS NULL, text, NULL) AS text, quality
    FROM readings
    QUALIFY row_number() OVER (PARTITION BY ts, tag ORDER BY place DESC) = 1
    ORDER BY ts, tag
"""
_REPEATS = "SELECT count(*) - count(DISTINCT (ts, tag)) FROM readings"


def list_readings(export: Export) -> Iterator[pa.RecordBatch]:
    """As text: `stamp` in UTC, `tag`, `number`, `text` and `quality`, which is null where good."""
    with _spilled(export) as db:
        yield from db.sql(_IN_ORDER).to_arrow_reader(_ROWS_AT_A_TIME)


def count_repeats(export: Export) -> int:
    """The readings that a later one of the same tag and stamp replaces."""
    with _spilled(export) as db:
        return db.execute(_REPEATS).fetchall()[0][0]


@contextmanager
def _spilled(export: Export) -> Iterator[DuckDBPyConnection]:
    """On disk, so that a file of any size can be sorted."""
    with TemporaryDirectory(prefix="plantwatch-") as folder:
        path = Path(folder) / "readings.parquet"
        with pq.ParquetWriter(path, _SCHEMA) as writer:
            for table in _tables(export):
                writer.write_table(table)
        with connect(temp_directory=folder, memory_limit="1GB") as db:
            db.read_parquet(glob.escape(str(path))).create_view("readings")
            yield db


def _tables(export: Export) -> Iterator[pa.Table]:
    tables, place, written = [], 0, 0
    for table in map(as_table, export.readings()):
        tables.append(table.append_column("place", pa.array(np.arange(place, place + len(table)))))
        place += len(table)
        if place - written >= _ROWS_AT_A_TIME:
            yield pa.concat_tables(tables)
            tables, written = [], place
    yield pa.concat_tables([_SCHEMA.empty_table(), *tables])
