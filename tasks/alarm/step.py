"""Takes one monitor's alarms, cases, residuals and cursor through a step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ...models.alarms import Alarm, track_alarms
from ...models.cases import Case
from ...storage.schema.result_tables import AlarmRecord
from ..common.stage import stage
from ..plan import Cursor, MonitorRun
from ..score import ScoredStep
from .cases import cases_after
from .channels import channels_of
from .records import alarm_records
from .residuals import ReadResiduals, hourly_residuals, with_step

_TOGETHER = 0.25  # Tags that go wrong within this share of the off-delay are one alarm.


@dataclass(frozen=True)
class JoinedStep:
    """A step, the monitor after it, and what it adds to `alarms` and `residuals`."""

    step: ScoredStep
    after: MonitorRun
    alarms: list[AlarmRecord]
    residuals: pa.Table | None
    past_cases: list[Case]  # Those that the cursor has let go of.


@stage("alarm")
def join_flags(step: ScoredStep, stored: ReadResiduals) -> JoinedStep:
    """Follow a monitor's alarms and cases through a step. `stored` reads its earlier residuals."""
    run, before, off_delay = step.run, step.run.cursor, step.run.timeline.tag_off_delay
    residuals, hour = hourly_residuals(step)
    channels, together = channels_of(step), round(_TOGETHER * off_delay * step.interval)
    alarms = track_alarms(
        *(channels, step.times, step.rows.reason == "", before.alarms),
        off_delay=off_delay,
        together=together,
    )
    cases, past = cases_after(step, channels, alarms, with_step(stored, residuals))
    cursor = replace(
        before,
        row=before.row + len(step.times),
        is_settled=False,
        memory=step.rows.memory,
        memory_of=before.model_id,
        alarms=[alarm for alarm in alarms if alarm.is_open],
        cases=cases,
        hour=hour,
    )
    cursor = _with_pauses(step, _with_alarm_period(step, cursor, alarms))
    records = alarm_records(run, alarms, [*past, *cases])
    return JoinedStep(step, replace(run, cursor=cursor), records, residuals, past)


def _with_alarm_period(step: ScoredStep, cursor: Cursor, alarms: Sequence[Alarm]) -> Cursor:
    """Note the alarms of the monitor as a whole, for training and for their adoption."""
    run, row_of = step.run, step.run.timeline.row_of_stamp
    spans, period, paused = cursor.alarm_spans, cursor.alarm_period, cursor.paused
    in_alarm = run.cursor.row + np.flatnonzero(step.rows.is_alarm)
    for alarm in (alarm for alarm in alarms if alarm.is_whole and alarm.last_at >= step.times[0]):
        since, start, end = row_of(alarm.since), row_of(alarm.started_at), row_of(alarm.last_at) + 1
        spans = [*(span for span in spans if span[0] != since), [since, end]]
        if not period or (start >= run.cursor.row and start - period[1] >= run.calm_rows):
            period, paused = [start, start], 0
        gaps = np.diff(in_alarm[(in_alarm >= start) & (in_alarm < end)], prepend=period[1] - 1) - 1
        period, paused = [period[0], end], paused + int(gaps[gaps >= run.calm_rows].sum())
    spans = [span for span in spans if span[1] > cursor.row - run.timeline.window]
    return replace(cursor, alarm_spans=spans, alarm_period=period, paused=paused)


def _with_pauses(step: ScoredStep, cursor: Cursor) -> Cursor:
    """Note the shutdowns and long gaps that have ended, as they do not count towards adoption."""
    run = step.run
    scored = run.cursor.row + np.flatnonzero(step.rows.reason == "")
    ends = np.r_[cursor.scored_to, scored + 1]
    is_long = scored - ends[:-1] >= run.calm_rows
    pauses = [*cursor.pauses, *np.c_[ends[:-1], scored][is_long].tolist()]
    begins = (run.timeline.row_of_stamp(alarm.started_at) for alarm in cursor.alarms)
    oldest = min(begins, default=cursor.row)
    return replace(cursor, pauses=[p for p in pauses if p[1] > oldest], scored_to=int(ends[-1]))
