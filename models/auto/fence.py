"""A backstop for eventful plants, whose limits are so wide that a gross fault could pass."""

from dataclasses import dataclass

import numpy as np

from ..packing import storable

_MARGIN = 0.5  # of the training range, on each side
_LEAST_STEPS = 1.5  # of a coarse tag


@storable
@dataclass(frozen=True)
class Fence:
    """Each tag's training range with a margin. It knows nothing of states, or of wander."""

    middle: np.ndarray
    reach: np.ndarray

    @classmethod
    def around(cls, values: np.ndarray, steps: np.ndarray, eventful: float) -> "Fence":
        """The margin grows without bound as `eventful` falls from 1 to 0."""
        lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        width = highest - lowest
        reach = width / 2 + np.maximum(_MARGIN * width, _LEAST_STEPS * steps) / eventful
        return cls((lowest + highest) / 2, np.where(width > 0, reach, np.inf))

    def excess(self, values: np.ndarray) -> np.ndarray:
        """The squared distance from the middle over that of the fence; 0 inside it."""
        ratios = ((values - self.middle) / self.reach) ** 2
        return np.where(ratios > 1, ratios, 0.0)
