"""What a candidate must not learn from: the faults of its cases, and what people have labelled."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from ...models.cases import ACCEPTED, Case, Spell
from ...storage.series import DAY
from ..plan import MonitorRun, is_period_due
from ..prefilter import ModelInput

# An event that is over is left to the model, which learns it if it recurs, unless it was high, or
# is the first of its case and stayed in alarm for so long and at so many times its limit.
_LASTING, _CLEAR_RATIO = 3 * DAY // 4, 2.0


@dataclass(frozen=True)
class Exclusions:
    """Whole rows and single cells of a training window, and the tags that have a new level."""

    rows: np.ndarray
    cells: pd.DataFrame  # Only the columns that have any.
    accepted: list[str]
    changing: list[str]  # Tags with a change that is being learnt.


def exclusions(run: MonitorRun, window: ModelInput) -> Exclusions:
    """For the training window that ends at the monitor's cursor."""
    cursor, count, row_of = run.cursor, len(window.reason), run.timeline.row_of_stamp
    rows = np.arange(cursor.row - count, cursor.row)

    def mask(start: int, end: int) -> np.ndarray:
        return (rows >= start) & (rows < end)

    def span(spell: Spell) -> np.ndarray:
        return mask(row_of(spell.since), cursor.row if spell.is_on else row_of(spell.last_at) + 1)

    in_alarm, normal, faulty = (np.zeros(count, dtype=bool) for _ in range(3))
    for start, end in () if is_period_due(run, is_training=True) else cursor.alarm_spans:
        in_alarm |= mask(max(start, cursor.normal_from), end)
    for kind, start, end in run.periods():
        (normal if kind == "normal" else faulty)[mask(start, end)] = True

    cells: dict[str, np.ndarray] = {}
    accepted = []
    for case in cursor.cases:
        is_confirmed = run.is_confirmed(case)
        if case.is_whole or not run.settings.judges_tags:
            if is_confirmed or case.verdict == ACCEPTED:
                for alarm in case.alarms:
                    own = mask(row_of(alarm.since), row_of(alarm.last_at) + 1)
                    (faulty if is_confirmed else normal)[own] = True
            continue
        for spell in case.spells:
            if is_confirmed or _is_a_fault(spell, case):
                own = span(spell) if is_confirmed else span(spell) & ~normal
                cells[spell.channel] = cells.get(spell.channel, False) | own
        for tag in case.shifted:  # All before it is of the old level.
            end = row_of(case.verdict_at or 0)
            cells[tag] = cells.get(tag, False) | mask(0, end)
            accepted += [tag] * (run.timeline.row_from(run.trained_to or run.now) < end)
    cells = {tag: own for tag, own in cells.items() if tag in window.values.columns}
    learnt = (s for case in cursor.cases for s in case.spells if s.is_learnt)
    changing = sorted({spell.channel for spell in learnt})
    frame = pd.DataFrame(cells, window.values.index)
    return Exclusions((in_alarm & ~normal) | faulty, frame, accepted, changing)


def baseline_from(run: MonitorRun) -> datetime:
    """Drift is measured from no earlier than `baseline_age` ago, nor than the last new normal."""
    adopted = run.timeline.time(0 if run.settings.judges_tags else run.cursor.normal_from)
    ends = (label.ended_at for label in run.labels if label.kind == "normal" and not label.alarm_id)
    past = (end for end in ends if end and end <= run.now)
    return max(run.now - run.settings.baseline_age, adopted, *past)


def _is_a_fault(spell: Spell, case: Case) -> bool:
    if spell.is_learnt:
        return False
    episodes = [
        episode
        for alarm in case.alarms
        for episode in alarm.episodes
        if episode.channel == spell.channel
        and spell.started_at <= episode.started_at <= spell.last_at
    ]
    is_first = spell is next(each for each in case.spells if each.channel == spell.channel)
    return spell.is_on or any(
        episode.calm is not None
        or episode.high_at is not None
        or (
            is_first
            and spell.last_at - episode.started_at >= _LASTING + DAY
            and episode.ratio > _CLEAR_RATIO
        )
        for episode in episodes
    )
