"""Keeps the notifier's rows in memory while the journal cannot take them."""

from contextlib import suppress
from threading import Lock
from typing import Any

from ...storage.journal import Journal
from ...storage.paths import SitePaths
from ...storage.schema.table import R, TableSchema
from ...storage.version import StoreError

_UNUSABLE = (StoreError, OSError)


class Outbox(Journal):
    """A site's journal that never fails.

    A full, lost or read-only disk is just what people must be told of. So a message or a receipt
    that cannot be written is kept in memory, and counts for as long as this object lasts.
    """

    def __init__(self, paths: SitePaths) -> None:
        super().__init__(paths)
        self._unwritten: list[Any] = []
        self._lock = Lock()

    def add(self, table: TableSchema[R], *rows: R, replacing: tuple[str, ...] = ()) -> None:
        for row in rows if replacing else ():
            self._forget(table, {name: getattr(row, name) for name in replacing})
        try:
            super().add(table, *rows, replacing=replacing)
        except _UNUSABLE:
            with self._lock:
                self._unwritten += rows

    def remove(self, table: TableSchema[Any], **equal: Any) -> int:
        try:
            count = super().remove(table, **equal)
        except _UNUSABLE:
            if self._written(table, equal):  # The message stays owed, so its receipts must stay.
                return 0
            count = 0
        return count + self._forget(table, equal)

    def rows(self, table: TableSchema[R], **equal: Any) -> list[R]:
        unwritten = [row for row in self._unwritten if _matches(row, table, equal)]
        return self._written(table, equal) + unwritten

    def _written(self, table: TableSchema[R], equal: dict[str, Any]) -> list[R]:
        with suppress(*_UNUSABLE):
            return super().rows(table, **equal)
        return []

    def _forget(self, table: TableSchema[Any], equal: dict[str, Any]) -> int:
        with self._lock:
            before = self._unwritten
            self._unwritten = [row for row in before if not _matches(row, table, equal)]
            return len(before) - len(self._unwritten)


def _matches(row: Any, table: TableSchema[Any], equal: dict[str, Any]) -> bool:
    return isinstance(row, table.record) and all(getattr(row, k) == v for k, v in equal.items())
