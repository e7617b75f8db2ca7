"""One tag's distribution, as a rising map from its values to normal scores."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..packing import storable

_ROWS_BEYOND_THE_KNOTS = 3
_TAIL_BASE = 1.0  # in normal scores: the stretch whose slope is carried on beyond the last knot


@storable
@dataclass(frozen=True)
class Margin:
    """Straight between knots and beyond them, so the density keeps falling outside the range."""

    knots: np.ndarray
    scores: np.ndarray
    tail_slopes: tuple[float, float]

    @classmethod
    def fit(cls, x: np.ndarray) -> "Margin":
        """Knots at evenly spaced normal scores, closer together the more rows there are."""
        n, (values, counts) = len(x), np.unique(x.round(10), return_counts=True)
        scores = scipy.special.ndtri((np.cumsum(counts) - counts / 2) / n)
        widest = -scipy.special.ndtri(min(_ROWS_BEYOND_THE_KNOTS / n, 0.1))
        wanted = np.linspace(-widest, widest, max(round(widest * n**0.2), 3))
        chosen = np.unique(np.rint(np.interp(wanted, scores, np.arange(len(scores))))).astype(int)
        if len(chosen) < 2:
            chosen = np.array([0, -1])
        knots, scores = values[chosen], scores[chosen]
        ends, base = scores[[0, -1]], min(_TAIL_BASE, float(np.ptp(scores)))
        spans = np.abs(np.interp(ends + base * np.array([1, -1]), scores, knots) - knots[[0, -1]])
        return cls(knots, scores, (base / spans[0], base / spans[1]))

    def normal_scores(self, x: np.ndarray) -> np.ndarray:
        below, above = np.minimum(x - self.knots[0], 0), np.maximum(x - self.knots[-1], 0)
        inside = np.interp(x, self.knots, self.scores)
        return inside + self.tail_slopes[0] * below + self.tail_slopes[1] * above

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """At the values whose normal scores are `z`: φ(z) dz/dx, with the slope made continuous."""
        inner = (self.scores[2:] - self.scores[:-2]) / (self.knots[2:] - self.knots[:-2])
        log_slopes = np.log([self.tail_slopes[0], *inner, self.tail_slopes[1]])
        return np.interp(z, self.scores, log_slopes) - (z**2 + math.log(2 * math.pi)) / 2
