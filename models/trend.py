"""How a tag's offset from its expected value has gone: since when, and how fast."""

from dataclasses import dataclass

import numpy as np
import scipy

_FEWEST_DAYS = 5  # of a change, to speak of a trend
_RATE_DAYS = 21  # The rate is that of the latest so many days.
_LEAST_GROWTH = 0.4  # of the offset, which a trend must account for
_CLEARLY = 2.5  # times the scatter of the days, by which a trend must have moved
_PROMINENT = 15  # times the power at nearby periods, which noise seldom reaches by chance
_FEWEST_CYCLES = 4


@dataclass(frozen=True)
class Trend:
    """Times are in days, on the caller's scale."""

    onset: float
    per_day: float | None  # None unless it clearly goes on changing


def fit_trend(days: np.ndarray, offsets: np.ndarray, latest_onset: float) -> Trend | None:
    """The onset and the rate of a change in daily `offsets`, which began by `latest_onset`.

    The offsets are fitted by a level, a straight rise and a level again; a step is a rise that
    takes no time. None if no day shows the level before.
    """
    starts, ends = np.triu_indices(len(days), 1)
    is_possible = days[starts] <= latest_onset
    if not is_possible.any():
        return None
    starts, ends = starts[is_possible], ends[is_possible]
    shapes = np.clip((days - days[starts, None]) / (days[ends] - days[starts])[:, None], 0, 1)
    shapes -= shapes.mean(axis=1, keepdims=True)
    centred = offsets - offsets.mean()
    misfits = centred @ centred - (shapes @ centred) ** 2 / (shapes**2).sum(axis=1)
    best, is_ongoing = int(misfits.argmin()), ends == len(days) - 1
    scatter = np.sqrt(max(misfits[best], 0) / len(days))
    rate = _rate(days[starts[best] + 1 :], offsets[starts[best] + 1 :], scatter)
    # A rise that has levelled off fits far worse as one that goes on.
    is_level_now = days[-1] - days[ends[best]] >= _FEWEST_DAYS
    has_stopped = is_level_now and misfits[is_ongoing].min() > 1.5 * misfits[best]
    if has_stopped:
        rate = _rate(days[ends[best] :], offsets[ends[best] :], scatter)
    return Trend(float(days[starts[best]]), rate)


def _rate(days: np.ndarray, offsets: np.ndarray, scatter: float) -> float | None:
    """The latest slope, if the offsets have clearly followed one."""
    if len(days) < _FEWEST_DAYS:
        return None
    is_recent = days >= min(days[-1] - _RATE_DAYS, days[-_FEWEST_DAYS])
    rate = _slope(days[is_recent], offsets[is_recent])
    growth = abs(rate) * np.ptp(days)
    is_clear = growth > max(_CLEARLY * scatter, _LEAST_GROWTH * np.abs(offsets).max())
    return rate if is_clear else None


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    """The median slope between two points (Theil 1950; Sen 1968)."""
    first, second = np.triu_indices(len(x), 1)
    return float(np.median((y[second] - y[first]) / (x[second] - x[first])))


def cycle_rows(values: np.ndarray, before: np.ndarray) -> float | None:
    """The period, in rows, with which evenly spaced `values` cycle and those `before` did not.

    None if there is no such period. Both have one length.
    """
    if np.count_nonzero(~np.isnan(values)) < 8 * _FEWEST_CYCLES:
        return None
    power, earlier = _spectrum(values), scipy.ndimage.maximum_filter1d(_spectrum(before), 3)
    around = scipy.ndimage.median_filter(power, max(len(power) // 8, 15), mode="mirror")
    prominence = (power / (np.maximum(around, earlier / 2) + 1e-300))[_FEWEST_CYCLES:]
    peak = int((power[_FEWEST_CYCLES:] * (prominence > _PROMINENT)).argmax())
    return (len(values) - 1) / (_FEWEST_CYCLES + peak) if prominence[peak] > _PROMINENT else None


def _spectrum(values: np.ndarray) -> np.ndarray:
    """The periodogram of the steps from row to row, in which slow wander hides no cycle."""
    known, rows = np.flatnonzero(~np.isnan(values)), np.arange(len(values))
    steps = np.diff(np.interp(rows, known, values[known])) if len(known) else 0.0 * rows[1:]
    return np.abs(np.fft.rfft((steps - steps.mean()) * np.hanning(len(steps)))) ** 2
