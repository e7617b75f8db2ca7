"""How much wider than chance the quick limits must be, because a plant wanders or is eventful."""

from dataclasses import dataclass

import numpy as np

from .blocks import by_blocks
from .series import BLOCKS, filled, mean_of, sample

# Wander is the share of a series' variance that lies between blocks. These are none and full.
_WANDER, _OWN_WANDER = (0.3, 0.6), (0.2, 0.7)
# The room for full wander, in typical residuals: in a tag's residual, and in those of all tags.
_ROOM, _PLANT_ROOM = 10.0, 4.0
# In a short window, tags that wander seem to predict each other. Their own wander then counts too.
_OWN_ROOM, _SHORT_WINDOW_ROWS = 8.0, 2_000
# A plant is eventful as far as its tags outrun normal theory. These are not at all and fully.
_EVENTFUL, _SHARE_OF_TAGS = (1.1, 1.6), 0.7
_EVENTFUL_FACTOR, _EVENTFUL_SPREADS = 3.0, 6.0
_NOISE_FOR_WANDER, _NOISE_FOR_EVENTS = 6.0, 4.0


@dataclass(frozen=True)
class Allowance:
    """None on stationary data. On a real plant it leaves the quick statistics the gross faults."""

    room: np.ndarray  # by tag, in typical residuals
    wander: float  # of the plant, from 0 to 1, as is the next
    eventful: float

    @classmethod
    def of(
        cls, z: np.ndarray, residuals: np.ndarray, outrun: np.ndarray, *, is_lively: np.ndarray
    ) -> "Allowance":
        """From training rows in spreads, and their held-out residuals in typical ones.

        `outrun` is each tag's largest excursion over what normal theory expects. Only the tags
        that are lively, and never one wild tag among several, speak for the plant.
        """
        own, wander = by_blocks(_wanders, z, residuals)
        of_plant = eventful = 0.0
        if is_lively.any():
            of_plant = float(wander[is_lively].mean())
            typical = np.quantile(outrun[is_lively], _SHARE_OF_TAGS, method="lower")
            eventful = float(np.interp(typical, _EVENTFUL, (0, 1)))
        own *= min(_SHORT_WINDOW_ROWS / z.shape[1], 1.0)
        return cls(_ROOM * wander + _PLANT_ROOM * of_plant + _OWN_ROOM * own, of_plant, eventful)

    @property
    def noise_factor(self) -> float:
        """By which the limit on the size of forecast errors grows."""
        return (1 + _NOISE_FOR_WANDER * self.wander) * (1 + _NOISE_FOR_EVENTS * self.eventful)

    def widened(self, limit: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """(tags, states), in spreads: each tag's `limit`, which is in its typical `errors`."""
        limit = limit[:, None] * errors
        limit *= np.maximum(_EVENTFUL_FACTOR, _EVENTFUL_SPREADS / limit) ** self.eventful
        return limit + self.room[:, None] * errors


def _wanders(z: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each tag itself and of its residuals, from 0 to 1."""
    some = np.clip(sample(z), -8, 8)
    own = np.interp(_between_blocks(some - mean_of(some)[:, None]), _OWN_WANDER, (0, 1))
    return own, np.interp(_between_blocks(np.clip(sample(residuals), -5, 5)), _WANDER, (0, 1))


def _between_blocks(x: np.ndarray) -> np.ndarray:
    means = np.array([mean_of(block) for block in np.array_split(x, BLOCKS, axis=1)]).T
    return filled(mean_of(means**2) / (mean_of(x**2) + 1e-12))
