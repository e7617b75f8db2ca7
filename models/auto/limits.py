"""Step three: a limit for each statistic of each tag, from held-out time.

Every limit is a margin times the statistic's held-out peak, and no less than a floor. The quick
statistics have enough rows to say how far chance reaches, and that is their floor.
"""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import scipy

from ..packing import storable
from .blocks import by_blocks
from .lasting import Ladder, Lasting, describe_lasting
from .noise import OwnForecast
from .sensitivity import least_steps
from .series import by_row, filled, mean_of, moving_average, quantiles, sample, usual_peaks
from .tuning import TUNING


@storable
@dataclass(frozen=True)
class TagLimits:
    """In spreads. Those of `Lasting` broadcast against its statistics."""

    row: np.ndarray  # (tags, states), on one residual
    average: np.ndarray  # the same, on their quick average
    noise: np.ndarray  # (tags, 1), on the quick root mean square of forecast errors, in usual ones
    hours: np.ndarray
    jump: np.ndarray
    offset: np.ndarray
    change: np.ndarray
    excess: np.ndarray
    lack: np.ndarray
    wander: np.ndarray  # by tag, the usual size of the residual's mean over a long part
    step: np.ndarray  # by tag, the least offset that is found within a day

    @classmethod
    def names(cls) -> list[str]:
        """Of its fields."""
        return [field.name for field in fields(cls)]


@dataclass(frozen=True)
class HeldOut:
    """Training rows, in spreads, with what is known of each tag. All have the tags first."""

    errors: np.ndarray  # (tags, states)
    resolution: np.ndarray
    least: np.ndarray  # No smaller offset is to count.
    forecast: OwnForecast


def fit_limits(
    z: np.ndarray,
    residuals: np.ndarray,
    tags: HeldOut,
    states: np.ndarray,
    follows: np.ndarray,
    *,
    alpha: float,
    step: int,
    consecutive: int,
    margin: float,
) -> TagLimits:
    """From training rows `z`, `step` microseconds apart, and their held-out `residuals`."""
    chance = alpha / (6 * len(z))  # three statistics, two sides
    each = partial(_by_chance, states=states, follows=follows, chance=chance)
    row, average, noise, excursion, wander, own = by_blocks(each, z, residuals, tags)
    # Only tags that move freely, and never one wild tag among several, speak for the plant.
    is_analogue, eventful, plant_wander = tags.resolution < 0.5, 1.0, 0.0
    if is_analogue.any():
        typical = np.quantile(excursion[is_analogue], 0.7, method="lower")
        eventful = np.clip((typical / 1.1) ** 2, 1, TUNING.most_eventful)
        plant_wander = wander[is_analogue].mean()
    room, least = TUNING.wander_room * (wander + own + 0.4 * plant_wander), tags.least[:, None]
    row, average = (
        np.maximum((eventful * x + room)[:, None] * tags.errors, least) for x in (row, average)
    )
    noise = noise[:, None] * eventful * (1 + 2 * TUNING.wander_room * plant_wander**2)
    noise = np.fmax(noise, least / np.fmin.reduce(tags.forecast.error, axis=1, keepdims=True))

    def complete(
        z: np.ndarray,
        residuals: np.ndarray,
        least: np.ndarray,
        *quick: np.ndarray,
    ) -> TagLimits:
        lasting = describe_lasting(z, residuals, Ladder.of(step), {})
        limits = _with_lasting(quick, lasting, least, Ladder.of(step))
        steps = least_steps(residuals, states, lasting, vars(limits), step, consecutive, margin)
        return replace(limits, step=np.maximum(steps, least))

    return by_blocks(complete, z, residuals, tags.least, row, average, noise)


def ordinary_offset(wander: np.ndarray) -> np.ndarray:
    """By tag, in spreads, the offset that a residual with this `wander` may reach by itself."""
    return np.maximum(TUNING.brief_margin * wander, TUNING.least_offset)


def _by_chance(
    z: np.ndarray,
    residuals: np.ndarray,
    tags: HeldOut,
    *,
    states: np.ndarray,
    follows: np.ndarray,
    chance: float,
) -> tuple[np.ndarray, ...]:
    """By tag, in typical errors: the quick limits if the plant had no events and did not wander.

    Then its largest excursion over what chance would give, and from 0 to 1 the wander of its
    residual and of the tag itself.
    """
    scaled, rows, span = residuals / by_row(tags.errors, states), z.shape[1], TUNING.quick_rows
    sigmas = -scipy.special.ndtri(chance)
    student = -scipy.special.stdtrit(max(1.5 * rows / span, 2), chance)

    sizes = np.abs(scaled)
    bulk, shoulder, tail = quantiles(sample(sizes), [0.8, 0.95, 0.995])
    thrice = np.minimum(np.minimum(sizes[:, 2:], sizes[:, 1:-1]), sizes[:, :-2])  # so not a spike
    peaks = usual_peaks(thrice)
    by_tail = tail + (tail - shoulder) * np.log10(0.005 / (2 * chance))  # if it is exponential
    row = np.maximum(np.fmax(by_tail, sigmas), peaks)

    cap = np.maximum(peaks, TUNING.widest / 2)[:, None]
    averages = moving_average(np.clip(filled(scaled), -cap, cap), span, 0.0)
    scatter = np.maximum(np.sqrt((sample(averages) ** 2).mean(axis=1)), (2 * span) ** -0.5)
    average = np.maximum(student * scatter, usual_peaks(np.abs(averages)))

    squares = tags.forecast.squared_errors(z, states, follows)[0]
    cap = np.maximum(quantiles(sample(squares), [0.998]).T, TUNING.distinct**2)
    noises = np.sqrt(moving_average(np.minimum(squares, cap), span, 1.0))
    middle, upper = np.maximum(quantiles(sample(noises), [0.5, 0.9]), TUNING.least_error)
    scatter = np.clip(np.log(upper / middle) / 1.28, 0.6 * span**-0.5, 0.25)  # if it is lognormal
    noise = np.maximum(np.maximum(middle, 1) * np.exp(student * scatter), usual_peaks(noises))

    excursion = np.fmax.reduce(thrice, axis=1, initial=0.0) / np.fmax(bulk / 1.28, 0.5)
    # In a short window, tags that wander seem to predict each other. Their own wander then counts.
    own = _between_folds(sample(z) - mean_of(sample(z))[:, None]) * min(30 * span / rows, 1)
    wanders = (np.array([_between_folds(sample(scaled)), own]) / TUNING.wander_share - 1).clip(0, 1)
    return row, average, noise, excursion / -scipy.special.ndtri(0.5 / rows), *wanders


def _between_folds(x: np.ndarray) -> np.ndarray:
    """The share of each tag's mean square that lies in the means of the folds."""
    x = np.clip(x, -TUNING.widest, TUNING.widest)
    means = np.array([mean_of(fold) for fold in np.array_split(x, TUNING.folds, axis=1)]).T
    return filled(mean_of(means**2) / (mean_of(x**2) + 1e-12))


def _with_lasting(
    quick: tuple[np.ndarray, ...],
    lasting: Lasting,
    least: np.ndarray,
    ladder: Ladder,
) -> TagLimits:
    means = lasting.long.means
    wander = filled(quantiles(np.abs(means), [0.8])[0] / 1.28, 1.0)
    parts = np.maximum((~np.isnan(means)).sum(axis=1), 1)
    short_window = np.maximum(TUNING.settled_days * 24 / TUNING.part_hours / parts, 1) ** 0.5
    closeness = np.clip(wander / TUNING.close_wander, 0.25, 1)
    unseen = np.maximum(ladder.recent / parts, 1) ** 0.5  # Nor has it shown what is usual of late.
    margins_and_floors = {
        "hours": (TUNING.brief_margin, TUNING.least_change * closeness),
        "jump": (TUNING.brief_margin, TUNING.least_change),
        "offset": (
            TUNING.lasting_margin,
            np.maximum(TUNING.distinct * wander, TUNING.least_offset),
        ),
        "change": (0.0, TUNING.least_change * closeness * unseen),  # The recent days are its peak.
        "excess": (TUNING.lasting_margin, TUNING.least_power),
        "lack": (2 * TUNING.lasting_margin, TUNING.least_power),
    }
    limits = {}
    for name, (margin, floor) in margins_and_floors.items():
        peak, is_power = (
            np.fmax.reduce(lasting.statistics[name], axis=2),
            name in ("excess", "lack"),
        )
        if name == "offset":  # A drift that has begun unseen must not raise its own limit.
            peak = usual_peaks(np.fmax.reduce(lasting.statistics[name])) + 0 * peak
        peak = peak if is_power else np.fmax.reduce(peak, keepdims=True)
        limit = np.maximum(
            short_window * np.maximum(margin * peak, floor), least / (1 + 2 * is_power)
        )
        limits[name] = filled(limit, np.inf)[..., None]
    return TagLimits(*quick, **limits, wander=wander, step=least)
