"""Puts tags on one scale, in spreads, and says how finely each can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..engine.screening import is_constant
from ..packing import storable
from .series import by_row, filled, mean_of, quantiles, sample

_DECIMAL_UNITS = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
# A tag that never moved shows no resolution. This share of its value stands in.
_RESOLUTION_OF_A_CONSTANT = 1e-3
_FINEST_RESOLUTION = 1e-6
_LEAST_COVERAGE = 0.1  # of a state's rows, for a tag to be watched in that state
# The least offset that counts, in steps of resolution. A switch has but one step to take.
_LEAST_STEPS, _LEAST_STEPS_OF_A_SWITCH = 1.25, 0.75


@storable
@dataclass(frozen=True)
class TagScale:
    """A tag's spread is the standard deviation that its middle 90% implies, within states."""

    centre: np.ndarray  # (tags, states), in the tags' units; NaN where a tag is not watched
    spread: np.ndarray  # in the tags' units
    resolution: np.ndarray  # in spreads
    decimal_unit: np.ndarray  # the coarsest power of ten that the readings keep to, or 0
    is_switch: np.ndarray  # whether it read only 0 and 1, and both
    was_negative: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, states: np.ndarray, state_count: int) -> "TagScale":
        """The scale of training `values`, whose rows are in `states`."""
        centre = np.full((len(values), state_count), np.nan)
        for state in np.flatnonzero(np.bincount(states)):
            own = values.take(sample(np.flatnonzero(states == state)), axis=1)
            coverage = (~np.isnan(own)).mean(axis=1)
            is_watched = coverage >= _LEAST_COVERAGE
            centre[is_watched, state] = quantiles(own[is_watched], [0.5])[0]
        some = sample(values)
        deviations = some - by_row(centre, sample(states))
        low, high = quantiles(deviations, [0.05, 0.95])
        lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        gaps = np.diff(np.sort(np.c_[some, lowest, highest]))
        # A gap at the level of rounding error is no step.
        is_step = np.greater(gaps, 1e-12 * np.abs(quantiles(some, [0.5]).T))
        steps = np.where(is_step, gaps, np.inf).min(axis=1)
        stand_in = np.fmax(_RESOLUTION_OF_A_CONSTANT * np.abs(highest), _FINEST_RESOLUTION)
        resolution = np.where(is_constant(values.T) | np.isinf(steps), stand_in, steps)
        spread = np.where(high > low, (high - low) / 3.29, np.sqrt(mean_of(deviations**2)))
        spread = np.fmax(spread, resolution / 2)
        decimal_unit = np.zeros(len(values))
        for unit in _DECIMAL_UNITS:
            decimal_unit[_keeps_to(some, unit).all(axis=1)] = unit
        is_switch = (lowest == 0) & (highest == 1) & (resolution == 1)
        return cls(centre, spread, resolution / spread, decimal_unit, is_switch, lowest < 0)

    @property
    def least_offset(self) -> np.ndarray:
        """The offset, in spreads, that coarse readings alone cannot explain."""
        return self.resolution * np.where(self.is_switch, _LEAST_STEPS_OF_A_SWITCH, _LEAST_STEPS)

    def standardise(self, values: np.ndarray, states: np.ndarray) -> np.ndarray:
        """`values` in spreads from their state's centre."""
        return (values - by_row(self.centre, states)) / self.spread[:, None]

    def restore(self, z: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The inverse of `standardise`."""
        return z * self.spread[:, None] + by_row(self.centre, states)

    def possible(self, values: np.ndarray) -> np.ndarray:
        """`values`, in the tags' units, kept from 0 up if the tag always was, and a switch to 1."""
        lowest = np.where(self.was_negative, -np.inf, 0.0)
        return np.clip(values, lowest[:, None], np.where(self.is_switch, 1.0, np.inf)[:, None])

    def rounding(self, values: np.ndarray) -> np.ndarray | None:
        """How far each cell may be off, in spreads, in rows with fewer decimals than training had.

        None if there is no such row. Zeros prove nothing, since a stop looks the same.
        """
        doubt = None
        for unit in _DECIMAL_UNITS:
            finer, rows = np.flatnonzero(self.decimal_unit < unit), np.arange(values.shape[1])
            for tag in finer:
                if not len(rows := rows[_keeps_to(values[tag, rows], unit)]):
                    return doubt  # What keeps to no fine unit keeps to no coarser one.
            rows = rows[filled(values[np.ix_(finer, rows)]).any(axis=0)]
            if len(rows):
                doubt = np.zeros(values.shape) if doubt is None else doubt
                doubt[np.ix_(finer, rows)] = unit / 2 / self.spread[finer, None]
        return doubt


def _keeps_to(values: np.ndarray, unit: float) -> np.ndarray:
    """Whether each is missing, or a whole number of `unit` as far as single precision can tell."""
    units = values / unit
    return ~(np.abs(units - np.rint(units)) > np.minimum(1e-7 * np.abs(units), 0.01))
