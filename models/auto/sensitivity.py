"""The smallest lasting offset that raises an alarm within a day, from held-out residuals."""

from collections.abc import Mapping

import numpy as np

from .lasting import PARTS, Ladder, Lasting
from .scale import TagScale
from .series import by_row, filled, moving_average, quantiles, sample
from .tuning import DAY, TUNING


def least_steps(
    residuals: np.ndarray,
    states: np.ndarray,
    lasting: Lasting,
    limits: Mapping[str, np.ndarray],
    step: int,
    consecutive: int,
    margin: float,
) -> np.ndarray:
    """Each tag's offset, in spreads, that would have been found on nine held-out days in ten.

    Rows are `step` microseconds apart, and a statistic must reach `margin` times its limit.
    Infinite where a day has too few rows for any alarm.
    """
    in_a_day, rows, ladder = DAY // step - consecutive + 1, residuals.shape[1], Ladder.of(step)
    starts = np.arange(0, rows, max(min(in_a_day, rows // TUNING.folds), 1))
    needed = np.full((2, len(residuals), len(starts)), np.inf)
    if in_a_day >= 1:
        needed[:] = margin * limits["row"].max(axis=1)[:, None]
    if in_a_day >= 2 * TUNING.quick_rows:
        limit = margin * by_row(limits["average"], states)
        averages = moving_average(np.clip(filled(residuals), -limit, limit), TUNING.quick_rows, 0.0)
        needed = np.fmin(needed, np.fmin.reduceat([limit - averages, limit + averages], starts, 2))
    for name in ("hours", "jump", "offset", "change"):
        if in_a_day >= (PARTS + 1) * (ladder.short if name in ("hours", "jump") else ladder.long):
            lacking = limits[name] - lasting.statistics[name]
            # An offset has filled the period so many parts after its start.
            first = np.minimum(lasting.of_row(name)[starts] + PARTS, lacking.shape[2] - 1)
            best = np.fmin.reduceat(lacking, first, 2) if name == "hours" else lacking[..., first]
            needed = np.fmin(needed, best)
    # A day on which the tag was mostly missing shows nothing of what would be found.
    present = np.add.reduceat(~np.isnan(residuals), starts, axis=1, dtype=int)
    needed[:, 2 * present < np.quantile(present, 0.9, axis=1, keepdims=True)] = np.nan
    return quantiles(np.hstack(list(needed)), [0.9])[0]


def stated(
    steps: np.ndarray, z: np.ndarray, scale: TagScale, is_free: np.ndarray
) -> tuple[np.ndarray, list[str | None]]:
    """`steps` in the tags' units (NaN for none), and why a tag is hardly watched, if it is."""
    steps = np.maximum(steps, scale.least_offset)
    low, high = quantiles(sample(z), [0.005, 0.995])
    is_wide = steps > np.maximum(high - low, 4.0) + scale.least_offset
    is_unreachable = scale.is_switch & (steps > scale.resolution)
    reasons = np.select(
        [is_free, np.isinf(steps), is_unreachable, is_wide],
        [
            "it is an input that the other tags do not predict, so any value passes",
            "its rows are too far apart to raise an alarm within a day",
            "it switches on and off in ways that the other tags do not predict",
            "it wandered or leapt in training, so only an offset beyond its whole range shows",
        ],
        "",
    )
    steps = np.where(is_free | np.isinf(steps) | is_unreachable, np.nan, steps * scale.spread)
    return steps, [str(reason) or None for reason in reasons]
