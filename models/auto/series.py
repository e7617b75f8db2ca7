"""Small operations along the rows of (tags, rows) arrays, in which NaN means missing."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import scipy

from .tuning import TUNING

_SAMPLE_ROWS = 3_000  # Quantiles and variances are settled well before this.
_SAMPLE_PLACES = np.sort(np.arange(_SAMPLE_ROWS) * 0.6180339887 % 1)
_STRIDE = 8


def sample(x: np.ndarray) -> np.ndarray:
    """A few thousand rows of `x`, in order; by the golden ratio, so in step with no cycle."""
    rows = x.shape[-1]
    if rows <= _SAMPLE_ROWS:
        return x
    return x.take((_SAMPLE_PLACES * rows).astype(int), axis=-1)


def quantiles(x: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """(shares, tags): the nearest of each tag's values; NaN for a tag that has none."""
    last = np.maximum(x.shape[1] - 1 - np.count_nonzero(np.isnan(x), axis=1), 0)
    places, ordered = np.rint(np.outer(shares, last)).astype(int), x.copy()
    if len(wanted := np.unique(places)) > len(shares):
        ordered.sort()
    else:  # One place at a time, for which NumPy has a far quicker way than for several.
        for done, place in pairwise([-1, *wanted]):
            ordered[:, done + 1 :].partition(place - done - 1)
    return ordered[np.arange(len(x)), places]


def mean_of(x: np.ndarray) -> np.ndarray:
    """Each tag's mean; NaN for one without values."""
    is_known = ~np.isnan(x)
    return _divided(np.where(is_known, x, 0.0).sum(axis=1), is_known.sum(axis=1))


def typical_size(x: np.ndarray) -> np.ndarray:
    """Each tag's root mean square, with its largest fiftieth capped so that spikes count little."""
    sizes = np.abs(sample(x))
    return np.sqrt(mean_of(np.minimum(sizes, quantiles(sizes, [0.98]).T) ** 2))


def filled(x: np.ndarray, value: float = 0.0) -> np.ndarray:
    """`x` with `value` for NaN; `x` itself if it has none."""
    is_missing = np.isnan(x)
    return np.where(is_missing, value, x) if is_missing.any() else x


def beyond(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """What is left of `x` outside `low` and `high`, with its sign; 0 between them."""
    return x - np.clip(x, low, high)


def by_row(by_state: np.ndarray, states: np.ndarray) -> np.ndarray:
    """An array whose last axis is the states, made to broadcast against rows in `states`."""
    return by_state if by_state.shape[-1] == 1 else by_state.take(states, -1, mode="clip")


def moving_average(x: np.ndarray, rows: float, last: np.ndarray | float) -> np.ndarray:
    """Exponentially weighted with a time constant of `rows`, going on from `last`. Takes no NaN."""
    # A recursion waits for each row in turn. So it only steps from one stride of rows to the
    # next, and a product of matrices fills in the rows between.
    (tags, length), kept = x.shape, 1 - 1 / rows
    lags = np.arange(_STRIDE) - np.arange(_STRIDE)[:, None]
    weights = np.where(lags >= 0, kept**lags / rows, 0.0)
    padded = np.empty((tags, length - length % -_STRIDE))
    padded[:, :length], padded[:, length:] = x, 0.0
    strides, start = padded.reshape(-1, _STRIDE), np.broadcast_to(last, tags)[:, None]
    added = (strides @ weights[:, -1]).reshape(tags, -1)
    before = scipy.signal.lfilter([0, 1], [1, -(kept**_STRIDE)], added, zi=start)[0]
    strides[:, 0] += before.ravel() * (kept * rows)
    return (strides @ weights).reshape(tags, -1)[:, :length]


def bucket_means(
    x: np.ndarray, width: int, begun: tuple | None = None
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray, int]]:
    """The mean of every `width` rows, and the unfinished bucket to pass as `begun` next time."""
    total, count, rows = begun or (0.0, 0, 0)
    edges = np.r_[0, np.arange(width - rows, x.shape[1], width)]
    is_missing = np.isnan(x)
    counts = np.tile(np.diff(edges, append=x.shape[1]), (len(x), 1))
    if is_missing.any():
        counts -= np.add.reduceat(is_missing, edges, axis=1, dtype=int)
        x = np.where(is_missing, 0.0, x)
    totals = np.add.reduceat(x, edges, axis=1)
    totals[:, 0] += total
    counts[:, 0] += count
    whole, left = divmod(rows + x.shape[1], width)
    after = totals[:, whole:].sum(axis=1), counts[:, whole:].sum(axis=1), left
    return _divided(totals[:, :whole], counts[:, :whole]), after


def usual_peaks(x: np.ndarray) -> np.ndarray:
    """Each tag's largest value outside its worst fold of the time, which may hold an old fault."""
    slices = min(4 * TUNING.folds, x.shape[1])
    peaks = np.fmax(np.fmax.reduceat(x, np.arange(slices) * x.shape[1] // slices, axis=1), 0.0)
    apart = np.arange(slices) - np.arange(slices)[:, None]
    is_outside = (apart < 0) | (apart >= slices // TUNING.folds)
    return (peaks[:, None] * is_outside).max(axis=2).min(axis=1)


def last_position(is_on: np.ndarray, before: int) -> np.ndarray:
    """For each element of a 1-D array, the latest position so far that is on, or else `before`."""
    return np.maximum.accumulate(np.where(is_on, np.arange(len(is_on)), before))


def latched(is_set: np.ndarray, holds: np.ndarray, was_on: bool) -> np.ndarray:
    """Of 1-D arrays: on from where `is_set`, or from before, for as long as it `holds`."""
    return last_position(is_set, -1 if was_on else -3) > last_position(~holds, -2)


def groups(codes: np.ndarray) -> Iterator[tuple[int, np.ndarray | slice]]:
    """Each code that occurs, and its rows; as a slice where they lie together."""
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        rows = np.flatnonzero(codes == code)
        yield code, slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows


def at_rows(x: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
    """As `x[..., rows]`, which would lay the result out row by row and slow all that follows."""
    return x[..., rows] if isinstance(rows, slice) else x.take(rows, axis=-1)


def _divided(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)
