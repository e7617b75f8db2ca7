"""Makes a database agree with the declarations. So far each format has only added to the last."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from duckdb import DuckDBPyConnection

from ..database import get_meta, literal, set_meta, transaction
from ..paths import SitePaths
from ..version import FORMAT, refuse_newer
from . import data_tables, journal_tables, result_tables
from .older_alarms import as_if_given_cases, give_cases_to_older_alarms
from .table import ColumnSchema, TableSchema
from .views import VIEWS

TABLES: tuple[TableSchema[Any], ...] = (
    *data_tables.TABLES,
    *result_tables.TABLES,
    *journal_tables.TABLES,
)
PUBLISHED = tuple(table for table in TABLES if not table.is_internal)


def create_tables(db: DuckDBPyConnection) -> None:
    """Add the tables and columns that the database lacks, all or none.

    New columns are NULL, except that stored alarms get cases.
    """
    statements = ["CREATE SCHEMA IF NOT EXISTS internal"]
    for table, missing in _lacking(db):
        columns = [f'"{column.name}" {column.type}' for column in missing]
        if missing == table.columns:
            statements.append(f"CREATE TABLE {table.name} ({', '.join(columns)})")
        else:
            statements += [f"ALTER TABLE {table.name} ADD COLUMN {column}" for column in columns]
    statements += [f"CREATE OR REPLACE VIEW {view.name} AS {view.sql}" for view in VIEWS]
    statements += [comment for table in (*TABLES, *VIEWS) for comment in describing(table)]
    with transaction(db):
        db.execute(";".join(statements))
        give_cases_to_older_alarms(db)
        set_meta(db, "format", str(FORMAT))


def describing(table: TableSchema[Any]) -> Iterator[str]:
    """The statements that store what a table or view and its columns mean."""
    kind = "VIEW" if table in VIEWS else "TABLE"
    yield f"COMMENT ON {kind} {table.name} IS {literal(table.description)}"
    for column in table.columns:
        yield f'COMMENT ON COLUMN {table.name}."{column.name}" IS {literal(column.description)}'


def bring_up_to_date(db: DuckDBPyConnection, paths: SitePaths) -> None:
    """Create or migrate the work database; refuse one written by a newer Plantwatch."""
    found = int(get_meta(db, "format") or 0) if "internal.meta" in stored_columns(db) else 0
    refuse_newer(found, paths.database)
    if found < FORMAT or any(_lacking(db, (*TABLES, *VIEWS))):
        create_tables(db)


def show_as_up_to_date(db: DuckDBPyConnection) -> None:
    """Let an older snapshot be read as if migrated, by temporary views that hide its tables."""
    ((database,),) = db.execute("SELECT current_database()").fetchall()
    stored = stored_columns(db)
    for table in PUBLISHED:
        if not stored.get(table.name, set()).issuperset(table.column_names):
            rows = up_to_date_rows(table, database, stored)
            db.execute(f"CREATE TEMPORARY VIEW {table.name} AS {rows}")
    for view in VIEWS:
        db.execute(f"CREATE TEMPORARY VIEW {view.name} AS {view.sql}")


def up_to_date_rows(table: TableSchema[Any], database: str, stored: Mapping[str, set[str]]) -> str:
    """The query of a table as if migrated, in an attached `database` with the `stored` columns."""

    def padded(each: TableSchema[Any]) -> str:
        has = stored.get(each.name, set())
        columns = ", ".join(
            f'"{column.name}"' if column.name in has else f'NULL::{column.type} AS "{column.name}"'
            for column in each.columns
        )
        return f"SELECT {columns} " + (f"FROM {database}.main.{each.name}" if has else "LIMIT 0")

    if result_tables.CASES.name in stored:
        return padded(table)
    return as_if_given_cases(table, padded(table), padded(result_tables.ALARMS))


def stored_columns(db: DuckDBPyConnection, database: str | None = None) -> dict[str, set[str]]:
    """The column names of each table in an attached database, or else in the current one."""
    sql = """SELECT if(schema_name = 'main', '', schema_name || '.') || table_name, column_name
             FROM duckdb_columns() WHERE database_name = coalesce(?, current_database())"""
    found = defaultdict(set)
    for table, column in db.execute(sql, [database]).fetchall():
        found[table].add(column)
    return dict(found)


def _lacking(
    db: DuckDBPyConnection, tables: Sequence[TableSchema[Any]] = TABLES
) -> Iterator[tuple[TableSchema[Any], tuple[ColumnSchema, ...]]]:
    stored = stored_columns(db)
    for table in tables:
        if missing := tuple(c for c in table.columns if c.name not in stored.get(table.name, ())):
            yield table, missing
