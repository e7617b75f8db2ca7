"""Room for what wanders: training has not seen how far it can go.

The sign of wander is a large share of variance between blocks of time. A random walk has about
0.8 of it there; a stationary series has its correlation time over the length of a block.
"""

from dataclasses import dataclass

import numpy as np

from .blocks import Moments

_STATIONARY_SHARE = 0.2
_STATIONARY_DIRECTION_SHARE = 0.3  # The direction that has the most has more by chance.
# What full wander multiplies a variance by.
_TAG_ROOM = 100.0
_DIRECTION_ROOM = 16.0
_SHORT_BLOCKS = 100
_WANDERS_ALONE = (0.25, 0.55)


@dataclass(frozen=True)
class Wander:
    covariance: np.ndarray  # to add to that of the tags
    degrees: np.ndarray  # of each tag given the others: 0 if it is stationary, at most 1

    @classmethod
    def of(cls, x: np.ndarray, rows: Moments, least_variance: np.ndarray) -> "Wander":
        covariance, offsets = rows.covariance + np.diag(least_variance), rows.block_offsets
        precision = np.linalg.inv(covariance)
        diagonal = np.diag(precision)

        def share_given_others(offsets: np.ndarray) -> np.ndarray:
            return ((offsets @ precision) ** 2).mean(axis=0) / diagonal

        # Tags that each wander seem related by chance. What such a relation leaves is still
        # slow, and that of a true one is not.
        width = max(len(x) // _SHORT_BLOCKS, 4)
        short = x[: len(x) // width * width].reshape(-1, width, x.shape[1]).mean(axis=1) - rows.mean
        alone = np.interp((offsets**2).mean(axis=0) / np.diag(covariance), _WANDERS_ALONE, (0, 1))
        shares = np.maximum(share_given_others(offsets), alone * share_given_others(short))
        degrees = np.interp(shares, (_STATIONARY_SHARE, 1), (0, 1))

        # Tags may also wander together, as with the seasons.
        shares, mixes = np.linalg.eigh(offsets @ precision @ offsets.T / len(offsets))
        directions = mixes.T @ offsets / np.sqrt(len(offsets) * np.maximum(shares, 1e-9))[:, None]
        directions *= np.interp(shares, (_STATIONARY_DIRECTION_SHARE, 1), (0, 1))[:, None]
        together = _DIRECTION_ROOM * directions.T @ directions
        return cls(together + _TAG_ROOM * np.diag(degrees**2 / diagonal), degrees)
