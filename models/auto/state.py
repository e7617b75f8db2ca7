"""The model of one state, and how it is fitted."""

from dataclasses import dataclass

import numpy as np

from ..packing import storable
from .bend import Bend
from .blocks import Moments, block_numbers, block_slices
from .cleaning import stray_distance
from .forecast import Forecast, step_columns
from .holes import Patched
from .levels import Levels, moving_averages
from .limits import level_limits
from .wander import Wander

_FEWEST_STEPS = 30
# On this many rows the choice of terms and the size of the errors are so unsure that their
# variance is doubled.
_DOUBTFUL_STEPS = 80


@storable
@dataclass(frozen=True)
class State:
    """What scores the rows of one state."""

    unwatched: np.ndarray  # the tags that had too few values in it
    bend: Bend | None
    levels: Levels
    level_limits: np.ndarray  # by the number of tags present
    forecast: Forecast | None  # None for a state that seldom lasts three rows
    is_pooled: bool = False


def fit_levels(
    x: Patched,
    is_kept: np.ndarray,
    is_spike: np.ndarray,
    least_variance: np.ndarray,
    alpha: float,
) -> tuple[Levels, Wander, np.ndarray, np.ndarray]:
    """Levels, wander, limits, and each row's pulls under a fit that did not see its block."""
    numbers = block_numbers(is_kept)
    kept = x.filled[is_kept]
    rows, averages = Moments.of(kept, numbers[is_kept]), moving_averages(kept, numbers[is_kept])
    wander = Wander.of(kept, rows, least_variance)
    room = np.diag(least_variance) + wander.covariance
    distances, pulls = np.empty(len(numbers)), np.empty(x.known.shape)
    for block, part in enumerate(block_slices(numbers)):
        levels = Levels.fit(rows.without(block), averages.without(block), room)
        distances[part], pulls[part] = levels.distances(x.known[part]), levels.pulls(x.known[part])
    # A spike that merely continues the tail of the other rows is part of that tail.
    counts = is_kept | (is_spike & (distances < stray_distance(distances[is_kept | is_spike])))
    # Each missing tag would have added about 1.
    distances += np.isnan(x.known).sum(axis=1)
    limits = level_limits(distances[counts], len(room), alpha)
    return Levels.fit(rows, averages, room), wander, limits, pulls


def fit_forecast(
    x: Patched, now: np.ndarray, least_variance: np.ndarray
) -> tuple[Forecast | None, np.ndarray]:
    """The forecast, and the errors at rows `now` under a fit that did not see their block."""
    errors = np.full((len(now), len(least_variance)), np.nan)
    if len(now) < _FEWEST_STEPS:
        return None, errors

    def steps_of(rows: np.ndarray) -> np.ndarray:
        return step_columns(rows[now], rows[now - 1], rows[now - 2])

    numbers, columns = block_numbers(np.ones(len(now), dtype=bool)), steps_of(x.known)
    steps = Moments.of(steps_of(x.bridged()) if x.has_holes else columns, numbers)
    for block, part in enumerate(block_slices(numbers)):
        errors[part] = Forecast.fit(steps.without(block), least_variance).errors(columns[part])
    known = np.maximum((~np.isnan(errors)).sum(axis=0), 1)
    sigma = np.sqrt(np.maximum(np.nansum(errors**2, axis=0) / known, 1.0))
    doubt = np.hypot(1, _DOUBTFUL_STEPS / len(now))
    return Forecast.fit(steps, least_variance).widened(sigma * doubt), errors / sigma
