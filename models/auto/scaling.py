"""Puts tags on one scale, and says how finely each can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..packing import storable
from .sampling import quantiles, sample_of

# A tag that repeats its value this often is coarse, or held between readings.
_REPEATS_OF_A_COARSE_TAG = 0.1
_SIGMAS_IN_A_STEP = 3.0
# No relation between tags is taken to hold more closely than a hundredth of their spread.
_LEAST_VARIANCE = 1e-4


@storable
@dataclass(frozen=True)
class Scaling:
    """Standard units, common to all states."""

    centre: np.ndarray
    scale: np.ndarray
    resolution: np.ndarray  # a coarse tag's step, in standard units; 0 for the others

    @classmethod
    def of(cls, values: np.ndarray) -> "Scaling":
        """A rough scale that spikes cannot move."""
        low, centre, high = quantiles(sample_of(values), [0.1, 0.5, 0.9])
        lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        step = np.array([_step(column) for column in values.T])
        scale = np.fmax((high - low) / 2.5, step)
        scale = np.where(scale > 0, scale, np.where(highest > lowest, highest - lowest, 1.0))
        return cls(np.nan_to_num(np.where(np.isnan(centre), lowest, centre)), scale, step / scale)

    def refined(self, x: np.ndarray) -> "Scaling":
        """Scaled by the standard deviation of `x`, which is clean and in the present units."""
        known = np.maximum((~np.isnan(x)).sum(axis=0), 1)
        x = np.where(np.isnan(x), 0.0, x)
        variance = np.einsum("ij,ij->j", x, x) / known - (x.sum(axis=0) / known) ** 2
        spread = np.maximum(np.sqrt(np.maximum(variance, 0.0)), self.resolution)
        spread = np.where(spread > 1e-9, spread, 1.0)
        return Scaling(self.centre, self.scale * spread, self.resolution / spread)

    def standardise(self, values: np.ndarray) -> np.ndarray:
        x = values - self.centre
        x *= 1 / self.scale
        return x

    def restore(self, x: np.ndarray) -> np.ndarray:
        return x * self.scale + self.centre

    def least_variance(self, rows: int) -> np.ndarray:
        """What is added to each tag's variance; more, as `rows` falls toward the number of tags."""
        scarcity = min(len(self.scale) / rows, 1.0) ** 4
        return _LEAST_VARIANCE + scarcity + (self.resolution / _SIGMAS_IN_A_STEP) ** 2


def _step(column: np.ndarray) -> float:
    """A small one among a coarse tag's moves; not the least, as averaging splits some steps."""
    moves = np.abs(np.diff(column))
    repeats = np.count_nonzero(moves == 0)
    if repeats < _REPEATS_OF_A_COARSE_TAG * len(moves):
        return 0.0
    moves = moves[moves > 0]
    return float(np.quantile(moves, 0.1, method="lower")) if len(moves) else 0.0
