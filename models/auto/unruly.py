"""Keeps the wide limits of an eventful plant to the tags that need them.

Where many related tags have excursions, those that were calm in training will have theirs too.
A rain gauge beside a calm process is no such warning.
"""

import numpy as np
import scipy

from .limits import MovingLimits, normal_shift, tail_limit
from .sampling import quantiles

_NORMAL_WILDNESS = 1.4  # The moving variance of normal noise passes it on one row in 100.
_WILD = 2.0
_FEW = 1 / 3
_STRIDE = 8  # Moving averages hardly change in so few rows.
# Ties are sought between the steps of means over this many rows: quick ones, and slow or late ones.
_WIDTHS = (4, 32)
_TIE_SIGMAS = 4.0
_LEAST_TIE = 0.1


def limits_by_tag(
    x: np.ndarray,
    is_kept: np.ndarray,
    shifts: np.ndarray,
    variances: np.ndarray,
    wander: np.ndarray,
    alpha: float,
) -> MovingLimits:
    """Unruly tags get the limits of the whole plant; the others, those of a plant without them."""
    whole = MovingLimits.of(shifts, variances, wander, alpha)
    if not whole.eventful.any():
        return whole
    is_calm = ~_find_unruly(x, is_kept, shifts, variances, alpha)
    if is_calm.all() or not is_calm.any():
        return whole
    calm = MovingLimits.of(shifts[is_calm], variances[is_calm], wander[is_calm], alpha)
    return whole.tightened(is_calm, calm) if calm.eventful.max() < whole.eventful.max() else whole


def _find_unruly(
    x: np.ndarray, is_kept: np.ndarray, shifts: np.ndarray, variances: np.ndarray, alpha: float
) -> np.ndarray:
    """The wild tags if they are few; else those that have no tie to most tags, and their kin."""
    reach = np.array([tail_limit(size, alpha) for size in np.abs(shifts[:, ::_STRIDE])])
    peaks = quantiles(variances[:, ::_STRIDE].T, [0.99])[0]
    wildness = np.maximum(reach / normal_shift(len(shifts), shifts.shape[1], alpha), 1.0)
    wildness *= np.maximum(peaks, _NORMAL_WILDNESS)
    is_wild = wildness >= min(_WILD, wildness.max())
    # A tag that hardly moves, such as a setting, is no evidence of calm.
    lively = np.count_nonzero(is_wild | (peaks > 1))
    if is_wild.sum() <= max(_FEW * lively, 1):
        return is_wild
    groups = tied_groups(x, is_kept)
    in_main = groups == np.bincount(groups).argmax()
    # With the wildest tag among them, the others would be no calmer by themselves.
    if in_main[wildness.argmax()] or in_main.sum() <= lively / 2:
        return np.zeros_like(is_wild)
    return np.isin(groups, groups[is_wild & ~in_main])


def tied_groups(x: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """A number for each column, shared by those that move together, if only by way of others.

    Steps are compared, as slow tags seem related by chance in their levels.
    """
    tags = x.shape[1]
    is_tied = np.zeros((tags, tags), dtype=bool)
    for width in _WIDTHS:
        whole = len(x) // width * width
        sums = np.ones(width) @ x[:whole].reshape(-1, width, tags)
        sums[np.flatnonzero(~is_kept[:whole]) // width] = np.nan
        steps = np.diff(sums, axis=0)
        steps[np.isnan(steps)] = 0.0
        products = steps.T @ steps
        sizes = np.sqrt(np.diag(products))
        least = max(_TIE_SIGMAS / np.sqrt(max(len(steps), 1)), _LEAST_TIE)
        is_tied |= np.abs(products) > least * np.outer(sizes, sizes)
    return scipy.sparse.csgraph.connected_components(is_tied, directed=False)[1]
