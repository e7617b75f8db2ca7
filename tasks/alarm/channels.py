"""What can be in alarm in a step: each tag or the monitor as a whole, and each process limit."""

from dataclasses import replace

import numpy as np

from ...models.alarms import WHOLE, Channel, Evidence, tag_channel, tag_channels
from ..score import ScoredStep

_HIGH_RATIO = 4  # of a whole monitor's statistic to its limit; a squared distance is twice as far


def channels_of(step: ScoredStep) -> list[Channel]:
    """The step's channels. Those that have no alarm in it may be left out."""
    judged = tag_channels(step.rows.tags) if step.rows.tags else [_whole(step)]
    return [*judged, *(_limit(step, tag) for tag in step.run.selection.limits)]


def _whole(step: ScoredStep) -> Channel:
    rows, times, model = step.rows, step.times, step.run.model
    index, table = rows.fault_index, rows.contributions if rows.is_alarm.any() else None

    def evidence(positions: np.ndarray) -> dict[str, Evidence]:
        if table is None:
            return {}
        at = np.searchsorted(times, table["ts"].to_numpy().astype(np.int64))
        is_own = np.isin(at, positions)
        own, at = table.filter(is_own), at[is_own]
        tags, shares = own["tag"].to_numpy().astype(str), np.nan_to_num(own["share"].to_numpy())
        readings = (own[name].to_numpy() for name in ("actual", "expected"))
        columns = [shares, index[at].round(9), times[at], *readings]
        return {str(t): Evidence.of(*(x[tags == t] for x in columns)) for t in np.unique(tags)}

    ratio = -np.log2(np.maximum(1 - index, 2.0**-60))
    lead_in = (model.consecutive - 1 if model else 0) * step.interval
    is_scored, is_high = rows.reason == "", ratio >= _HIGH_RATIO
    return Channel(WHOLE, is_scored, rows.is_alarm, is_high, ratio, times - lead_in, evidence)


def _limit(step: ScoredStep, tag: str) -> Channel:
    """A tag past its limit is in alarm with high priority, with or without a model."""
    (below, above), judged = step.run.selection.limits[tag], step.rows.tags
    actual, expected = step.limited[tag].to_numpy(dtype=float), np.full(len(step.times), np.nan)
    if judged and tag in judged.names:
        expected = judged.expected[:, judged.names.index(tag)]
    excess = np.fmax(below - actual, actual - above)
    scale = max((abs(limit) for limit in (below, above) if np.isfinite(limit)), default=0) or 1
    channel = tag_channel(
        *(tag, step.times),
        actual=actual,
        expected=expected,
        is_scored=(step.rows.reason == "") | ~np.isnan(actual),
        is_alarm=excess > 0,
        is_high=excess > 0,
        ratio=np.where(excess > 0, 2 + excess / scale, 0.0),
        since=step.times,
    )
    return replace(channel, is_limit=True)
