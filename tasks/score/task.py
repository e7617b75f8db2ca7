"""The scoring stage: each monitor takes one step, up to its next training at the most."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...storage.schema.result_tables import CheckRecord
from ...storage.series import MICROSECOND, to_stamp
from ..common.executor import Executor
from ..common.gates import stopped_monitors
from ..common.own_suites import OwnSuite
from ..partition import Batch
from ..plan import MonitorRun
from .gate import check_scores
from .job import ScoredRows, ScoringJob, score_rows

_FEW_ROWS = 30  # As in a watch's tick, where threads would only fight over the interpreter.


@dataclass(frozen=True)
class ScoredStep:
    """A monitor, and the rows from its cursor on that it has just scored."""

    run: MonitorRun
    rows: ScoredRows
    limited: pd.DataFrame  # The tags that have process limits; NaN where the plant is off.

    @property
    def monitor(self) -> str:
        """The monitor's name."""
        return self.run.name

    @property
    def interval(self) -> int:
        """The time between rows, in microseconds."""
        return self.run.timeline.interval // MICROSECOND

    @cached_property
    def times(self) -> np.ndarray:
        """Of its rows, in microseconds since 1970."""
        return to_stamp(self.run.now) + np.arange(len(self.rows.reason)) * self.interval


@dataclass(frozen=True)
class ScoredSteps:
    """The steps that passed the gate. Neither they nor the checks are stored yet."""

    steps: list[ScoredStep]
    checks: list[CheckRecord]


def score(batches: Sequence[Batch], own_suite: OwnSuite, executor: Executor) -> ScoredSteps:
    """Score each monitor's next rows, and pass them through our gate and the user's suite."""
    moving = [batch for batch in batches if batch.run.rows_left]
    is_little = all(batch.run.rows_left <= _FEW_ROWS for batch in moving)
    results = (map if is_little else executor)(score_rows, map(_job, moving))
    scored = [(batch.run, rows) for batch, rows in zip(moving, results, strict=True)]
    steps, checks = [], check_scores(scored)
    for batch, (run, rows) in zip(moving, scored, strict=True):
        if isinstance(rows, str):
            continue
        if own_suite.rules:
            for check, _, is_set_aside in own_suite.check(
                rows.scores.to_pandas(), run.now, run.name
            ):
                rows = rows.without(is_set_aside, "set_aside")
                checks.append(check)
        steps.append(ScoredStep(run, rows, _limited(batch, len(rows.reason))))
    stopped = stopped_monitors(checks)
    return ScoredSteps([step for step in steps if step.monitor not in stopped], checks)


def _limited(batch: Batch, count: int) -> pd.DataFrame:
    filtered = batch.filtered
    rows = slice(first := batch.run.cursor.row - filtered.first, first + count)
    values = filtered.grid[list(batch.run.selection.limits)].iloc[rows]
    return values.mul(np.where(filtered.rows.reason[rows] == "off", np.nan, 1), axis=0)


def _job(batch: Batch) -> ScoringJob:
    run, cursor, timeline = batch.run, batch.run.cursor, batch.run.timeline
    end = min(run.next_stop(), run.end)
    is_new_model = cursor.memory_of != cursor.model_id
    history = min(run.model.history_rows, cursor.row - batch.filtered.first) if run.model else 0
    rows = np.arange(cursor.row, end)
    return ScoringJob(
        monitor=run.name,
        rows=batch.between(cursor.row - is_new_model * history, end, run.trained_to),
        history_rows=history if is_new_model else None,
        model_id=cursor.model_id,
        model=run.model,
        memory=cursor.memory,
        stops=[stop - cursor.row for stop in run.stops_for_new_alarms() if stop < end],
        is_training=(rows >= timeline.start) & (rows < timeline.first_training),
        interval=timeline.interval // MICROSECOND,
    )
