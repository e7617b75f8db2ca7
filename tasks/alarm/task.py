"""The alarm stage: join flags into alarms, then store the step and move the cursor on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ...storage.database import insert, insert_rows, transaction
from ...storage.repositories.alarms import save_alarms
from ...storage.repositories.cases import remove_joined_cases
from ...storage.repositories.monitor_results import (
    add_checkpoints,
    read_residuals,
    replace_residuals,
)
from ...storage.schema.result_tables import CHECKS, CONTRIBUTIONS, SCORES, STATISTICS, CheckRecord
from ..common.gates import stopped_monitors
from ..common.work_store import WorkStore
from ..plan import MonitorRun
from ..score import ScoredSteps
from .case_records import store_cases
from .gate import check_alarms
from .records import alarm_records
from .residuals import ReadResiduals
from .similar import with_similar
from .step import join_flags


@dataclass(frozen=True)
class Alarmed:
    """The monitors that took a step and go on, each with its cursor after it."""

    runs: list[MonitorRun]
    rows_scored: dict[str, int]
    checks: list[CheckRecord]


def alarm(store: WorkStore, measurements: DuckDBPyConnection, scored: ScoredSteps) -> Alarmed:
    """Store these steps with their alarms, checks and checkpoints, in one transaction."""

    def stored(monitor: str) -> ReadResiduals:
        return lambda tags, start, end: read_residuals(store.db, monitor, tags, start, end)

    every = [join_flags(step, stored(step.monitor)) for step in scored.steps]
    checks = check_alarms(every)
    stopped = stopped_monitors(checks)
    joined = [each for each in every if each.after.name not in stopped]
    rows_scored = {each.after.name: int(np.sum(each.step.rows.reason == "")) for each in joined}
    checkpoints = [
        each.after.checkpoint(is_kept=each.after.cursor.row == each.step.run.next_stop())
        for each in joined
    ]

    def write(db: DuckDBPyConnection) -> None:
        with transaction(db):
            for table in (SCORES, STATISTICS, CONTRIBUTIONS):
                if parts := [
                    rows for each in joined if (rows := getattr(each.step.rows, table.name))
                ]:
                    insert(db, table, pa.concat_tables(parts))
            replace_residuals(db, [each.residuals for each in joined if each.residuals])
            save_alarms(db, with_similar(db, [record for each in joined for record in each.alarms]))
            insert_rows(
                db, CHECKS, [c for c in (*scored.checks, *checks) if c.monitor in rows_scored]
            )
            add_checkpoints(db, checkpoints)
            for each in (each for each in joined if each.past_cases):
                with measurements.cursor() as own:  # This is another thread.
                    store_cases(db, own, each.after, each.past_cases)

    store.write_later(write)
    return Alarmed([each.after for each in joined], rows_scored, checks)


def reopen_alarms(db: DuckDBPyConnection, runs: Sequence[MonitorRun]) -> None:
    """Store the alarms that were open at these cursors as they were then.

    They may have gone on, or ended, in rows that the plan has dropped.
    """
    with transaction(db):
        _store_alarms(db, runs)


def describe_cases(
    db: DuckDBPyConnection, measurements: DuckDBPyConnection, runs: Sequence[MonitorRun]
) -> None:
    """Store the cases of these monitors as they stand at their cursors."""
    with transaction(db):
        # A verdict or an adoption at the cursor may have closed an alarm since the last step.
        _store_alarms(db, [run for run in runs if run.cursor.is_settled])
        for run in runs:
            store_cases(db, measurements, run, run.cursor.cases)
        if any(run.cursor.cases for run in runs):
            remove_joined_cases(db)


def _store_alarms(db: DuckDBPyConnection, runs: Sequence[MonitorRun]) -> None:
    records = (alarm_records(run, run.cursor.alarms, run.cursor.cases) for run in runs)
    save_alarms(db, with_similar(db, [record for own in records for record in own]))
