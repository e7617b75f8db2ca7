"""The `cases` table."""

from collections.abc import Sequence
from datetime import datetime

from duckdb import DuckDBPyConnection

from ..database import fetch, insert_rows
from ..schema.result_tables import CASES, CaseRecord
from ..series import to_stamp


def save_cases(db: DuckDBPyConnection, cases: Sequence[CaseRecord]) -> None:
    """Add cases, replacing those that have the same ids."""
    if cases:
        ids = [case.case_id for case in cases]
        db.execute("DELETE FROM cases WHERE list_contains(?, case_id)", [ids])
        insert_rows(db, CASES, cases)


def read_cases(
    db: DuckDBPyConnection, *, only_open: bool = False, since: datetime | None = None
) -> list[CaseRecord]:
    """Rows of `cases`, oldest first, without those that had ended by `since`."""
    condition = "ended_at IS NULL" if only_open else "true"
    if since:
        condition += f" AND (ended_at IS NULL OR epoch_us(ended_at) > {to_stamp(since)})"
    return fetch(db, CaseRecord, f"FROM cases WHERE {condition} ORDER BY started_at, case_id")
