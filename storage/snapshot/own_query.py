"""Runs an analyst's own SQL."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection

from ...models.errors import SettingsError
from ..database import literal
from .published import is_damage


@dataclass(frozen=True)
class OwnQuery:
    """One or more statements, of which the last gives the result."""

    db: DuckDBPyConnection
    sql: str

    def fetch(self) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
        """Run it: the column names, and the rows as they come."""
        result = self.db.execute(self.sql)
        batches = iter(lambda: result.fetchmany(10_000), [])
        return [column[0] for column in result.description], chain.from_iterable(batches)

    def write_parquet(self, path: Path) -> None:
        """Run it into a file, which keeps DuckDB's own types."""
        self.db.sql(self.sql).write_parquet(str(path))

    def timezone(self) -> str:
        """That of its times. Ask once the rows are read, as the query may set another."""
        return self.db.execute("SELECT current_setting('TimeZone')").fetchall()[0][0]


@contextmanager
def own_query(db: DuckDBPyConnection, sql: str, timezone: str) -> Iterator[OwnQuery]:
    """`sql`, ready to run in this zone. In the block, a mistake in it is a SettingsError."""
    db.execute(f"SET TimeZone = {literal(timezone)}")
    try:
        if not db.extract_statements(sql):
            raise SettingsError('The query is empty. Try "SELECT * FROM alarms".')
        yield OwnQuery(db, sql)
    except duckdb.Error as error:
        if is_damage(error):
            raise
        raise SettingsError(str(error)) from None
