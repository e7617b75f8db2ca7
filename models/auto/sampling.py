"""Cheap quantiles."""

import numpy as np

_SAMPLE_ROWS = 1_000


def sample_of(x: np.ndarray) -> np.ndarray:
    """Enough rows for a central quantile, taken irregularly so that no cycle is missed."""
    if len(x) <= _SAMPLE_ROWS:
        return x
    return x[np.sort(np.random.default_rng(0).choice(len(x), _SAMPLE_ROWS, replace=False))]


def quantiles(x: np.ndarray, shares: list[float]) -> np.ndarray:
    """Of each column, passing over NaN: many times faster than `np.nanquantile`."""
    ranks = np.outer(shares, np.maximum((~np.isnan(x)).sum(axis=0) - 1, 0))
    return np.take_along_axis(np.sort(x, axis=0), np.rint(ranks).astype(int), axis=0)
