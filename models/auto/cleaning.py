"""Finds the spikes and one-off events in training rows, which would blind a model."""

import numpy as np

from .holes import Patched
from .sampling import quantiles, sample_of
from .scaling import Scaling

# A spike leaves both neighbours by this many times the step that the tag exceeds once in 20 rows.
_SPIKE_STEPS = 2.5
# What happens more often than this is the plant's nature.
_MOST_SPIKES = 0.04
_PERIODS = 10
_PERIODS_OF_AN_EVENT = 2
_EVENT_FACTOR = 3.0
_WINDOWS = (2000, 400, 60)
_LEAST_WINDOW = 4
# A state with more of its rows in an event would have too little else to be learnt from.
_MOST_EVENTS = 0.3
_STRAY_POWER = 1.5


def screen(
    x: np.ndarray, members: list[np.ndarray], scaling: Scaling
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are spikes and which lie in events; `members` are the rows of each state.

    Both are sought in each tag by itself, and in each tag given the others.
    """
    is_spike, tags = np.zeros(len(x), dtype=bool), x.shape[1]
    views = np.zeros((len(x), 2 * tags))
    for at in members:
        own = x[at]
        is_plain = ~find_spikes(own, np.maximum(scaling.resolution, 1e-3))
        own = Patched.of(own, is_plain).filled
        plain = own[is_plain]
        mean = plain.mean(axis=0)
        plain -= mean
        own -= mean
        covariance = plain.T @ plain / len(plain)
        least_variance = scaling.least_variance(len(plain))
        covariance += np.diag(least_variance + 1e-10 * np.diag(covariance))
        precision = np.linalg.inv(covariance)
        pulls = own @ precision
        distances = np.einsum("ij,ij->i", pulls, own)
        is_stray = distances > stray_distance(distances)
        is_brief = np.convolve(is_stray, np.ones(5), "same") <= 2
        is_spike[at] = ~is_plain | (is_stray & is_brief)
        # A spread that an event cannot widen, even if most of it falls in this state.
        low, high = quantiles(sample_of(own), [0.025, 0.975])
        own *= 1 / np.maximum((high - low) / 4, np.sqrt(least_variance))
        pulls *= np.diag(precision) ** -0.5
        views[at, :tags], views[at, tags:] = own, pulls
    views[is_spike] = 0.0
    is_event = find_events(views) & ~is_spike
    for at in members:
        is_event[at] &= is_event[at].mean() < _MOST_EVENTS
    return is_spike, is_event


def find_spikes(x: np.ndarray, resolution: np.ndarray) -> np.ndarray:
    """Rows in which a tag leaps away and is back within two rows."""
    height = np.zeros(len(x))
    for lag in (1, 2):
        steps = x[lag:] - x[:-lag]
        usual = np.fmax(quantiles(np.abs(sample_of(steps)), [0.95])[0], resolution)
        steps /= usual
        up, down = steps[:-lag], -steps[lag:]
        peaks = np.fmax.reduce(np.minimum(up, down), axis=1)
        troughs = -np.fmin.reduce(np.maximum(up, down), axis=1)
        height[lag:-lag] = np.fmax(height[lag:-lag], np.fmax(peaks, troughs))
    return height > max(_SPIKE_STEPS, float(np.quantile(height, 1 - _MOST_SPIKES)))


def stray_distance(distances: np.ndarray) -> float:
    """The squared distance beyond which a row is no part of the tail that the others show."""
    middle, high = np.quantile(distances, [0.5, 0.95]) + 1.0
    return float(high * (high / middle) ** _STRAY_POWER)


def find_events(views: np.ndarray) -> np.ndarray:
    """Rows of a lasting excursion that is far larger than anything that recurs.

    Averages over short, middling and long windows are tried. Each column is measured against
    the peak that it reaches in three tenths of the time line, and so is the largest of those
    ratios: where something happens every few days, that is normal.
    """
    is_event = np.zeros(len(views), dtype=bool)
    for windows in _WINDOWS:
        width = max(len(views) // windows, _LEAST_WINDOW)
        starts = np.arange(0, len(views) - width + 1, width)
        if len(starts) < 2 * _PERIODS:
            continue
        lengths = np.diff(starts, append=len(views))
        means = np.add.reduceat(views, starts) / lengths[:, None]
        size = np.abs(means - np.median(means, axis=0))
        size = (size / np.maximum(_recurring_peak(size), 1e-3)).max(axis=1)
        usual = max(float(_recurring_peak(size)), 1.0)
        # An event reaches as far to both sides as it stays unusual, and one window more.
        stretch = np.cumsum(size <= usual)
        is_odd = (size > usual) & np.isin(stretch, stretch[size > _EVENT_FACTOR * usual])
        is_event |= np.repeat(np.convolve(is_odd, np.ones(3), "same") > 0, lengths)
    return is_event


def _recurring_peak(size: np.ndarray) -> np.ndarray:
    peaks = np.maximum.reduceat(size, np.arange(_PERIODS) * len(size) // _PERIODS)
    return np.sort(peaks, axis=0)[-1 - _PERIODS_OF_AN_EVENT]
