"""Finds the cells of a training window that should not be learnt: spikes and one-off excursions."""

import numpy as np

from .series import quantiles, sample, usual_peaks
from .tuning import TUNING


def strays(z: np.ndarray) -> np.ndarray:
    """Where `z`, in spreads from the centre, is far out, and only for a row or two or only once."""
    outlying = TUNING.brief_margin
    sizes = np.abs(z)
    # An old fault may have widened the spread. It cannot widen the middle, unless that is flat.
    middle = quantiles(sample(sizes), [0.8])[0] / 1.28
    far = outlying * np.clip(middle, 0.4, 1.0)
    usual = usual_peaks(sizes)
    # What is there at an end of the window may be a trend, and no excursion.
    edge = max(z.shape[1] // 50, 1)
    at_ends = np.fmax.reduce(np.c_[sizes[:, :edge], sizes[:, -edge:]], axis=1, initial=0.0)
    has_one_off = np.fmax.reduce(sizes, axis=1) > 2 * np.maximum(usual, at_ends)
    is_stray = sizes > np.where(has_one_off, np.maximum(far, usual), np.inf)[:, None]
    tags, rows = np.divmod(np.flatnonzero(sizes > outlying), z.shape[1])
    around = z[tags[:, None], np.clip(rows[:, None] + np.arange(-2, 3), 0, z.shape[1] - 1)]
    is_stray[tags, rows] |= np.abs(z[tags, rows] - quantiles(around, [0.5])[0]) > outlying
    return is_stray
