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
        remove_cases(db, [case.case_id for case in cases])
        insert_rows(db, CASES, cases)


def read_cases(
    db: DuckDBPyConnection, *, only_open: bool = False, since: datetime | None = None
) -> list[CaseRecord]:
    """Rows of `cases`, oldest first, without those that had ended by `since`."""
    condition = "ended_at IS NULL" if only_open else "true"
    if since:
        condition += f" AND (ended_at IS NULL OR epoch_us(ended_at) > {to_stamp(since)})"
    return fetch(db, CaseRecord, f"FROM cases WHERE {condition} ORDER BY started_at, case_id")


def remove_cases(db: DuckDBPyConnection, case_ids: Sequence[str]) -> None:
    """Delete the cases with these ids."""
    if case_ids:
        db.execute("DELETE FROM cases WHERE list_contains(?, case_id)", [list(case_ids)])


def read_ids_of_ended(db: DuckDBPyConnection, until: datetime) -> frozenset[str]:
    """The ids of the cases that had ended by `until`, and those of their alarms."""
    sql = """WITH ended AS (SELECT case_id FROM cases WHERE ended_at <= ?)
             FROM ended UNION ALL SELECT alarm_id FROM alarms JOIN ended USING (case_id)"""
    return frozenset(key for (key,) in db.execute(sql, [until]).fetchall())


def fingerprint_of_cases(db: DuckDBPyConnection, until: datetime) -> str:
    """Text that changes when a case that began by `until` is added or removed."""
    sql = "SELECT bit_xor(hash(case_id)) FROM cases WHERE started_at <= ?"
    return str(db.execute(sql, [until]).fetchall()[0][0])


def fingerprint_of_handling(db: DuckDBPyConnection, until: datetime) -> str:
    """Text that changes with what entries decide of the cases that had ended by `until`."""
    sql = """SELECT bit_xor(hash(case_id, status, owner, work_order, outcome)) FROM cases
             WHERE ended_at <= ?"""
    return str(db.execute(sql, [until]).fetchall()[0][0])


def read_ends(db: DuckDBPyConnection, ids: Sequence[str]) -> dict[str, tuple[int, str]]:
    """For those of these cases that have ended: the stamp of the end, and the outcome."""
    sql = """SELECT case_id, epoch_us(ended_at), outcome FROM cases
             WHERE ended_at IS NOT NULL AND list_contains(?, case_id)"""
    return {key: (end, outcome) for key, end, outcome in db.execute(sql, [list(ids)]).fetchall()}


def remove_joined_cases(db: DuckDBPyConnection) -> None:
    """Remove the open process cases whose alarm has since joined another case."""
    db.execute(
        """DELETE FROM cases WHERE kind = 'process' AND ended_at IS NULL
           AND case_id NOT IN (SELECT case_id FROM alarms WHERE case_id IS NOT NULL)"""
    )
