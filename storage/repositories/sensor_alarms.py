"""The tags' outages, and the sensor alarms and sensor cases that follow from them."""

from collections.abc import Sequence
from dataclasses import replace

from duckdb import DuckDBPyConnection

from ..database import fetch, insert_rows
from ..schema.data_tables import OUTAGES, OutageRecord
from ..schema.result_tables import ALARMS, AlarmRecord, CaseRecord
from .cases import remove_cases, save_cases


def replace_outages(
    db: DuckDBPyConnection, seconds: int, start: int, rows: Sequence[OutageRecord]
) -> None:
    """Make `rows` the outages of a grid that were not over before the row at `start`."""
    db.execute(
        f"""DELETE FROM internal.outages
            WHERE interval_seconds = {seconds} AND (until IS NULL OR until >= {start})"""
    )
    insert_rows(db, OUTAGES, rows)


def read_outages(db: DuckDBPyConnection, seconds: int) -> list[OutageRecord]:
    """All outages on the grid with this spacing."""
    return fetch(db, OutageRecord, f"FROM internal.outages WHERE interval_seconds = {seconds}")


def read_sensor_alarms(db: DuckDBPyConnection) -> list[AlarmRecord]:
    """The sensor alarms, oldest first."""
    return fetch(db, AlarmRecord, "FROM alarms WHERE kind = 'sensor' ORDER BY started_at, alarm_id")


def replace_sensor_alarms(db: DuckDBPyConnection, alarms: Sequence[AlarmRecord]) -> None:
    """Make these the sensor alarms, touching only those that differ."""
    stored = read_sensor_alarms(db)
    old, new = ({alarm.alarm_id: alarm for alarm in rows} for rows in (stored, alarms))
    if stale := [alarm_id for alarm_id in old if old[alarm_id] != new.get(alarm_id)]:
        db.execute(
            "DELETE FROM alarms WHERE kind = 'sensor' AND list_contains(?, alarm_id)", [stale]
        )
    insert_rows(db, ALARMS, [alarm for alarm in alarms if alarm != old.get(alarm.alarm_id)])


def replace_sensor_cases(db: DuckDBPyConnection, cases: Sequence[CaseRecord]) -> None:
    """Make these the sensor cases, touching only those that differ. Withdrawn ones stay."""
    sql = "FROM cases WHERE kind = 'sensor' AND outcome IS DISTINCT FROM 'withdrawn'"
    old = {
        case.case_id: replace(case, status="new", owner=None, work_order=None)
        for case in fetch(db, CaseRecord, sql)
    }
    remove_cases(db, list(old.keys() - {case.case_id for case in cases}))
    save_cases(db, [case for case in cases if case != old.get(case.case_id)])
