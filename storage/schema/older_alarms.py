"""Cases for alarms that were stored before there were cases: each alarm gets one of its own."""

from duckdb import DuckDBPyConnection

from .result_tables import ALARMS, CASES
from .table import TableSchema

CASE_PREFIX = "case-"  # A case's id is this, followed by the id of its first alarm.

# An alarm stored in format 1 has no priority.
ALARM_PRIORITY = "coalesce(priority, CASE kind WHEN 'process' THEN 'high' ELSE 'low' END)"

_CASE_ID = f"'{CASE_PREFIX}' || alarm_id"
_FROM_ALARM = {
    **{name: name for name in ("monitor", "kind", "summary", "started_at", "ended_at")},
    "case_id": _CASE_ID,
    "top_tags": "coalesce(top_tags, [])",
    "since": "coalesce(since, started_at)",
    "outcome": "CASE WHEN ended_at IS NOT NULL THEN 'recovered' END",
    "status": "'new'",
    "priority": f"if(kind = 'sensor' AND ended_at IS NOT NULL, 'low', {ALARM_PRIORITY})",
    # The fault index is 1 - 2^(-r), where r is the worst statistic's multiple of its limit.
    "severity": "log2(greatest(-log2(greatest(1 - coalesce(peak_index, 0), 1e-16)), 1))",
}


def give_cases_to_older_alarms(db: DuckDBPyConnection) -> None:
    """Give each alarm without a `case_id` a case of its own. Call it in a transaction."""
    without = "FROM alarms WHERE case_id IS NULL"
    if db.execute(f"SELECT 1 {without} LIMIT 1").fetchall():
        db.execute(
            f"""DELETE FROM cases WHERE case_id IN (SELECT {_CASE_ID} {without});
                INSERT INTO cases BY NAME {_cases_of(without)};
                UPDATE alarms SET case_id = {_CASE_ID} WHERE case_id IS NULL"""
        )


def as_if_given_cases(table: TableSchema, rows: str, alarms: str) -> str:
    """The query of a table in a snapshot without cases, which can only be read.

    `rows` and `alarms` are the queries of that table and of `alarms`, in today's columns.
    """
    if table is ALARMS:
        return f"SELECT * REPLACE ({_CASE_ID} AS case_id) FROM ({alarms})"
    return _cases_of(alarms) if table is CASES else rows


def _cases_of(alarms: str) -> str:
    columns = (
        f'({_FROM_ALARM.get(column.name, "NULL")})::{column.type} AS "{column.name}"'
        for column in CASES.columns
    )
    return f"SELECT {', '.join(columns)} FROM ({alarms})"
