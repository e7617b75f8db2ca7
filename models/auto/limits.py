"""Limits from statistics of rows that the model had not seen, never below normal theory."""

from dataclasses import dataclass

import numpy as np
import scipy

from .blocks import BLOCKS
from .smoothing import NOISE_WEIGHT, SHIFT_WEIGHT

_LEAST_TAIL_ROWS = 30
_TAIL_SHARE = 0.02
_ROWS_BETWEEN_EXCURSIONS = 5
_PRIOR_EXCURSIONS = 4
_WORST_BLOCK_FACTOR = 1.3
# Degrees of freedom for each span of the moving average; under 1, as residuals are slow too.
_FREEDOM_OF_A_SPAN = 0.4

# Two kinds of plant go further in service than in training, however the limits are estimated.
# Each is known by a measure that runs over a range, and gets more room as it does.
_RESTLESS = (0.0, 0.005)  # the mean square of the tags' degrees of wander
_RESTLESS_SHIFT_FACTOR = 2.0
_RESTLESS_NOISE_PEAKS = 1.25
_EVENTFUL = (4.0, 6.0)  # how far shifts go past normal theory, times how far variances go past 1
_EVENTFUL_SHIFT = 40.0
_EVENTFUL_NOISE_PEAKS = 9.0


def tail_limit(values: np.ndarray, alpha: float) -> float:
    """The value that a series passes with chance `alpha`, from the tail of its largest values.

    The tail is exponential, with a scale known only from the separate excursions seen. That
    makes the next excursion Lomax-distributed, so few or long ones give a wider limit.
    """
    n = len(values)
    count = int(min(max(_LEAST_TAIL_ROWS, _TAIL_SHARE * n, 20 * alpha * n), n / 2))
    largest = np.partition(values, n - count - 1)[n - count - 1 :]
    start, scale = largest[0], largest[1:].mean() - largest[0]
    pauses = np.diff(np.flatnonzero(values > start)) > _ROWS_BETWEEN_EXCURSIONS
    excursions = 1 + np.count_nonzero(pauses) + _PRIOR_EXCURSIONS
    return float(start + scale * excursions * ((count / (n * alpha)) ** (1 / excursions) - 1))


def level_limits(distances: np.ndarray, tags: int, alpha: float) -> np.ndarray:
    """The limit of the squared distance for 0, 1, … `tags` tags present.

    Missing tags take away only their share under normal theory: the rest may hold all the excess.
    """
    radii = np.sqrt(distances)
    # A block unlike all others scores as a fault would, and must not set the limit alone.
    blocks = np.array_split(radii, BLOCKS)
    del blocks[int(np.argmax([np.quantile(block, 0.99) for block in blocks]))]
    without_worst = tail_limit(np.concatenate(blocks), alpha)
    radius = min(tail_limit(radii, alpha), _WORST_BLOCK_FACTOR * without_worst)
    normal = scipy.special.chdtri(np.maximum(np.arange(tags + 1), 1), alpha)
    return normal + max(radius**2 - normal[-1], 0.0)


@dataclass(frozen=True)
class MovingLimits:
    """Each tag's limits of `shift` and `noise`, and its room for excursions, 0 to 1."""

    shift: np.ndarray
    noise: np.ndarray
    eventful: np.ndarray

    @classmethod
    def of(
        cls, shifts: np.ndarray, variances: np.ndarray, wander: np.ndarray, alpha: float
    ) -> "MovingLimits":
        """From (tags, rows) moving averages, and each tag's degree of wander."""
        tags, rows = shifts.shape
        normal = normal_shift(tags, rows, alpha)
        shift = max(tail_limit(np.maximum(shifts.max(axis=0), -shifts.min(axis=0)), alpha), normal)
        peaks = variances.max(axis=0)
        restless = float(np.interp(np.mean(wander**2), _RESTLESS, (0, 1)))
        eventful = float(np.interp(shift / normal * np.quantile(peaks, 0.99), _EVENTFUL, (0, 1)))
        shift *= np.sqrt(1 + restless * (_RESTLESS_SHIFT_FACTOR**2 - 1))
        room = max(restless * _RESTLESS_NOISE_PEAKS, eventful * _EVENTFUL_NOISE_PEAKS)
        noise = _lognormal_limits(variances, alpha / tags) + room * tail_limit(peaks, alpha)
        shift = max(float(shift), eventful * _EVENTFUL_SHIFT)
        return cls(np.full(tags, shift), noise, np.full(tags, eventful))

    def tightened(self, is_chosen: np.ndarray, own: "MovingLimits") -> "MovingLimits":
        """The chosen tags take their `own` limits, where those are tighter."""

        def lower(every: np.ndarray, chosen: np.ndarray) -> np.ndarray:
            every = every.copy()
            every[is_chosen] = np.minimum(every[is_chosen], chosen)
            return every

        return MovingLimits(
            lower(self.shift, own.shift),
            lower(self.noise, own.noise),
            lower(self.eventful, own.eventful),
        )


def normal_shift(tags: int, rows: int, alpha: float) -> float:
    """The limit of `shift` under normal theory."""
    freedom = max(rows * SHIFT_WEIGHT * _FREEDOM_OF_A_SPAN, 3.0)
    return -float(scipy.special.stdtrit(freedom, alpha / (2 * tags)))


def _lognormal_limits(variances: np.ndarray, alpha: float) -> np.ndarray:
    """A limit for each tag's moving variance, no tighter than that of normal white noise."""
    stride = min(max(variances.shape[1] // 500, 1), 10)
    logs = np.log(np.maximum(variances[:, ::stride], 0.1))
    sigma = np.sqrt(np.maximum(logs.var(axis=1), 2 * NOISE_WEIGHT / (2 - NOISE_WEIGHT)))
    return np.exp(np.maximum(logs.mean(axis=1), 0.0) - scipy.special.ndtri(alpha) * sigma)
