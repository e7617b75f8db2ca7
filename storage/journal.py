"""What cannot be recomputed: people's entries and the run log.

It is SQLite, apart from the work database, so that it takes writes while a run holds the lock.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from typing import Any

from .paths import SitePaths
from .schema import journal_tables
from .schema.journal_tables import DELIVERIES
from .schema.table import R, TableSchema
from .version import FORMAT, StoreError, refuse_newer


class Journal:
    """A site's journal. Its records hold text and times, and keep the order of their entry."""

    def __init__(self, paths: SitePaths) -> None:
        self.path = paths.journal

    def add(self, table: TableSchema[R], *rows: R, replacing: tuple[str, ...] = ()) -> None:
        """Append all of `rows` or none, first removing rows equal in the `replacing` columns."""
        with self._writing() as journal:
            for row in rows:
                if replacing:
                    _delete(journal, table, {name: getattr(row, name) for name in replacing})
                _insert(journal, table, row)

    def remove(self, table: TableSchema[Any], **equal: Any) -> int:
        """Delete the rows with these values, and say how many there were."""
        with self._writing() as journal:
            return _delete(journal, table, equal)

    def rewrite(self, table: TableSchema[R], change: Callable[[R], R]) -> None:
        """Put each row through `change`, all or none. An entry made meanwhile has to wait."""
        with self._writing() as journal:
            rows = _select(journal, table, *_where({}))
            _delete(journal, table, {})
            for row in rows:
                _insert(journal, table, change(row))

    def rows(self, table: TableSchema[R], **equal: Any) -> list[R]:
        """The rows with these values. Reading leaves a journal of an older format as it is."""
        return self._read(table, *_where(equal))

    def last(self, table: TableSchema[R]) -> R | None:
        """The row that was entered last, whatever the clock said at the time."""
        rows = self._read(table, f"rowid = (SELECT max(rowid) FROM {table.name})", [])
        return rows[0] if rows else None

    def rows_after(self, table: TableSchema[R], column: str, moment: datetime) -> list[R]:
        """The rows whose time in `column` is after `moment`."""
        return self._read(table, f'"{column}" > ?', [_stored(moment)])

    def _read(self, table: TableSchema[R], condition: str, values: list[Any]) -> list[R]:
        if not self.path.exists():
            return []
        with self._connect() as journal:
            return _select(journal, table, condition, values) if _columns(journal, table) else []

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=30)) as journal, journal:
                refuse_newer(_format(journal), self.path)
                yield journal
        except sqlite3.Error as error:
            raise StoreError(f"{self.path}: {error}.") from error

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        self.path.parent.mkdir(exist_ok=True)
        with self._connect() as journal:
            journal.execute("BEGIN IMMEDIATE")
            _bring_up_to_date(journal)
            yield journal


def _format(journal: sqlite3.Connection) -> int:
    return journal.execute("PRAGMA user_version").fetchone()[0]


def _columns(journal: sqlite3.Connection, table: TableSchema[Any]) -> set[str]:
    return {row[1] for row in journal.execute(f"PRAGMA table_info({table.name})")}


def _bring_up_to_date(journal: sqlite3.Connection) -> None:
    """Add the tables and columns that it lacks."""
    for table in (*journal_tables.TABLES, DELIVERIES):
        stored = _columns(journal, table)
        missing = [f'"{name}" TEXT' for name in table.column_names if name not in stored]
        if not stored:
            journal.execute(f"CREATE TABLE {table.name} ({', '.join(missing)})")
        for column in missing if stored else ():
            journal.execute(f"ALTER TABLE {table.name} ADD COLUMN {column}")
    if _format(journal) < FORMAT:
        journal.execute(f"PRAGMA user_version = {FORMAT}")


def _insert(journal: sqlite3.Connection, table: TableSchema[R], row: R) -> None:
    names = table.column_names
    columns, marks = ", ".join(f'"{name}"' for name in names), ", ".join("?" * len(names))
    values = [_stored(getattr(row, name)) for name in names]
    journal.execute(f"INSERT INTO {table.name} ({columns}) VALUES ({marks})", values)


def _select(
    journal: sqlite3.Connection, table: TableSchema[R], condition: str, values: list[Any]
) -> list[R]:
    found = journal.execute(f"SELECT * FROM {table.name} WHERE {condition} ORDER BY rowid", values)
    names = [column[0] for column in found.description]
    times = {column.name for column in table.columns if column.type == "TIMESTAMPTZ"}

    def read(name: str, value: Any) -> Any:
        return datetime.fromisoformat(value) if value and name in times else value

    return [
        table.record(**{name: read(name, value) for name, value in zip(names, row, strict=True)})
        for row in found
    ]


def _stored(value: Any) -> Any:
    return value.astimezone(UTC).isoformat() if isinstance(value, datetime) else value


def _where(equal: dict[str, Any]) -> tuple[str, list[Any]]:
    condition = " AND ".join(f'"{name}" IS ?' for name in equal) or "1"
    return condition, [_stored(value) for value in equal.values()]


def _delete(connection: sqlite3.Connection, table: TableSchema[Any], equal: dict[str, Any]) -> int:
    condition, values = _where(equal)
    return connection.execute(f"DELETE FROM {table.name} WHERE {condition}", values).rowcount
