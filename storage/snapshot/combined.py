"""The published results of several sites as one database."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from ...models.errors import PlantwatchError
from ..database import connect, literal
from ..paths import SitePaths
from ..repositories.monitors import read_site
from ..schema.migrations import PUBLISHED, stored_columns, up_to_date_rows
from ..schema.table import TableSchema, ViewSchema
from ..schema.views import VIEWS
from ..version import FORMAT
from .published import attach_published, naming_damage


@dataclass(frozen=True)
class Combined:
    """In `db`, each published table has the rows of all sites, with their names in `site`."""

    db: DuckDBPyConnection
    timezones: Mapping[str, str]  # Of each site that is in it.
    left_out: Mapping[str, PlantwatchError]


@contextmanager
def open_combined(
    sites: Sequence[Path], sql: str = "", *, is_checked: bool = False
) -> Iterator[Combined]:
    """The latest snapshots of the sites in these folders, read-only.

    Each table takes time to put together, so if `sql` names any, only those are there.
    If `is_checked`, those tables are read through first, which finds every site that is damaged.
    """
    everything = (*PUBLISHED, *VIEWS)
    tables = [table for table in everything if table.name in sql.lower()] or everything
    timezones, left_out, parts = {}, {}, {table.name: [] for table in tables}
    with closing(connect()) as db:
        for number, site in enumerate(sites):
            database = f"site_{number}"
            try:
                with naming_damage(paths := SitePaths.of(site)):
                    is_current = attach_published(db, paths, database) == FORMAT
                    stored = None if is_current else stored_columns(db)
                    queries = {table.name: _rows(table, database, stored) for table in tables}
                    for rows in queries.values() if is_checked else ():
                        db.execute(f"SELECT max(hash(COLUMNS(*))) FROM ({rows})").fetchall()
                    timezones[site.name] = read_site(db).timezone
            except PlantwatchError as error:
                left_out[site.name] = error
                continue
            for name, rows in queries.items():
                parts[name].append(f"SELECT {literal(site.name)} AS site, * FROM ({rows})")
        db.execute("USE memory")
        for name, selects in parts.items():
            if selects:
                db.execute(f"CREATE VIEW {name} AS {' UNION ALL '.join(selects)}")
        yield Combined(db, timezones, left_out)


def _rows(table: TableSchema[Any], database: str, stored: Mapping[str, set[str]] | None) -> str:
    """A table's query in today's columns. `stored` says which an older snapshot has."""
    if stored is None:
        stored = {each.name: set(each.column_names) for each in (*PUBLISHED, *VIEWS)}
    elif isinstance(table, ViewSchema):
        inputs = (f"{each.name} AS ({_rows(each, database, stored)})" for each in PUBLISHED)
        return f"WITH {', '.join(inputs)} FROM ({table.sql})"
    return up_to_date_rows(table, database, stored)
