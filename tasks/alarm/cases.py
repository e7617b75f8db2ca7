"""Follows a monitor's cases through a step."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...models.alarms import Alarm, Channel
from ...models.cases import Case, CaseRows, follow_cases
from ...storage.series import DAY, HOUR
from ..score import ScoredStep
from .residuals import ReadResiduals

# A tag that goes wrong again within this time has the same problem, as in a weekly cycle.
_RECURRENCE = 8 * DAY
# A tag follows a case if, over so long, its hourly offsets correlate so well with one of its tags'.
_FOLLOWED_FOR, _FOLLOWING, _FEWEST_HOURS = 3 * DAY, 0.7, 12


def cases_after(
    step: ScoredStep, channels: Sequence[Channel], alarms: Sequence[Alarm], read: ReadResiduals
) -> tuple[list[Case], list[Case]]:
    """The cases that the cursor keeps after the step, and those that it has no more use for."""
    run = step.run
    cases = follow_cases(
        *(run.cursor.cases, alarms, _case_rows(step, channels)),
        recurrence=_RECURRENCE,
        moves_with=partial(_moves_with, read),
    )
    oldest = step.times[-1] - max(run.timeline.window * step.interval, _RECURRENCE)
    kept, past = [], []
    for case in map(partial(_with_sizes, step), cases):
        is_past = not case.is_active and max(case.last_at, case.verdict_at or 0) < oldest
        (past if is_past else kept).append(case)
    return kept, past


def _case_rows(step: ScoredStep, channels: Sequence[Channel]) -> CaseRows:
    is_off, ratio, is_scored, tags = {}, {}, step.rows.reason == "", step.rows.tags
    for column in np.flatnonzero(tags.is_off.any(axis=0)) if tags else ():
        assert tags
        is_off[tags.names[column]] = tags.is_off[:, column]
        ratio[tags.names[column]] = tags.ratio[:, column]
    for channel in (channel for channel in channels if channel.is_limit or not tags):
        is_off[channel.name] = is_off.get(channel.name, False) | channel.is_alarm
        ratio[channel.name] = np.fmax(ratio.get(channel.name, 0.0), channel.ratio)
        is_scored = is_scored | channel.is_scored
    return CaseRows(step.times, is_scored, is_off, ratio)


def _with_sizes(step: ScoredStep, case: Case) -> Case:
    """With the step and the spread that each new tag had when it went into alarm."""
    model = step.run.model
    new = [spell.channel for spell in case.spells if spell.channel not in case.sizes]
    if not (new and model and model.judges_tags):
        return case
    return replace(case, sizes={**case.sizes, **{tag: model.sizes_of(tag) for tag in new}})


def _moves_with(read: ReadResiduals, tag: str, others: Sequence[str], now: int) -> bool:
    end = now // HOUR * HOUR
    hours = read([tag, *others], end - _FOLLOWED_FOR, end)
    offsets = hours.assign(offset=hours["actual"] - hours["expected"])
    offsets = offsets.pivot_table("offset", "ts", "tag")
    if tag not in offsets:
        return False
    likeness = offsets.corr(min_periods=_FEWEST_HOURS)[tag].drop(tag).abs()
    return bool((likeness.round(6) >= _FOLLOWING).any())
