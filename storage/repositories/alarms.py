"""Process alarms in the `alarms` table."""

from collections.abc import Collection, Sequence
from datetime import datetime

from duckdb import DuckDBPyConnection

from ...models.errors import SettingsError, suggest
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


def fingerprint_of_alarms(db: DuckDBPyConnection, until: datetime) -> str:
    """Text that changes when any alarm does that had ended by `until`."""
    sql = """SELECT bit_xor(hash(alarm_id, ended_at, priority, top_tags)) FROM alarms
             WHERE ended_at <= ?"""
    return str(db.execute(sql, [until]).fetchall()[0][0])


def read_alarms_naming(db: DuckDBPyConnection, tags: Sequence[str]) -> list[AlarmRecord]:
    """The process alarms that have any of these tags among their own."""
    sql = "FROM alarms WHERE kind = 'process' AND list_has_any(top_tags, ?::VARCHAR[])"
    return fetch(db, AlarmRecord, sql, [list(tags)])


def find_alarm(db: DuckDBPyConnection, alarm_id: str) -> AlarmRecord:
    """The row of `alarms` with this id, or an error that names the nearest."""
    if found := fetch(db, AlarmRecord, "FROM alarms WHERE alarm_id = ?", [alarm_id]):
        return found[0]
    known = [alarm.alarm_id for alarm in read_alarms(db)]
    raise SettingsError(f'There is no alarm "{alarm_id}".{suggest(alarm_id, known)}')
