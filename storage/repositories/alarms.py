"""Process alarms in the `alarms` table."""

from collections.abc import Collection, Sequence
from datetime import datetime

from duckdb import DuckDBPyConnection

from ..database import fetch, insert_rows
from ..schema.result_tables import ALARMS, AlarmRecord
from ..series import to_stamp


def save_alarms(db: DuckDBPyConnection, alarms: Sequence[AlarmRecord]) -> None:
    """Add episodes, replacing those that have grown or ended."""
    if alarms:
        ids = [alarm.alarm_id for alarm in alarms]
        db.execute("DELETE FROM alarms WHERE list_contains(?, alarm_id)", [ids])
        insert_rows(db, ALARMS, alarms)


def read_alarms(
    db: DuckDBPyConnection, *, only_open: bool = False, since: datetime | None = None
) -> list[AlarmRecord]:
    """Rows of `alarms`, oldest first, without those that had ended by `since`."""
    condition = "ended_at IS NULL" if only_open else "true"
    if since:
        condition += f" AND (ended_at IS NULL OR epoch_us(ended_at) > {to_stamp(since)})"
    return fetch(db, AlarmRecord, f"FROM alarms WHERE {condition} ORDER BY started_at, alarm_id")


def read_alarm_ids(db: DuckDBPyConnection) -> frozenset[str]:
    """The ids of all alarms."""
    return frozenset(key for (key,) in db.execute("SELECT alarm_id FROM alarms").fetchall())


def read_new_or_open(db: DuckDBPyConnection, seen: Collection[str]) -> list[AlarmRecord]:
    """The alarms that are open or whose ids are not among `seen`, oldest first."""
    sql = """FROM alarms WHERE ended_at IS NULL OR alarm_id IN (SELECT unnest(?::TEXT[]))
             ORDER BY started_at, alarm_id"""
    return fetch(db, AlarmRecord, sql, [list(read_alarm_ids(db).difference(seen))])


def read_alarms_of_cases(db: DuckDBPyConnection, since: datetime) -> list[AlarmRecord]:
    """The alarms of the cases that had not ended by `since`, oldest first."""
    sql = """FROM alarms
             WHERE case_id IN (SELECT case_id FROM cases WHERE ended_at IS NULL OR ended_at > ?)
             ORDER BY started_at, alarm_id"""
    return fetch(db, AlarmRecord, sql, [since])


def read_alarms_naming(db: DuckDBPyConnection, tags: Sequence[str]) -> list[AlarmRecord]:
    """The process alarms that have any of these tags among their own."""
    sql = "FROM alarms WHERE kind = 'process' AND list_has_any(top_tags, ?::VARCHAR[])"
    return fetch(db, AlarmRecord, sql, [list(tags)])
