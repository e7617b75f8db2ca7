"""The statistics that answer within hours: how large an offset has held all that time."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..method import Memory
from ..packing import storable
from .normal import DAY
from .series import bucket_means, filled, latched, quantiles, usual_peaks

PARTS = 6  # An offset has held for a period if the mean of each of so many parts shows it.
_LONG, _SHORT = 0.75 * DAY, DAY / 8
_PERIODS_IN_TRAINING = 7  # A short window shortens the periods, and widens their limits.
_RECENT_PARTS, _FEWEST_PARTS = 96, 12  # twelve days, and a day and a half
_USUAL = 0.85  # the quantile of those parts that a change must pass
_SETTLED_DAYS = 30  # A window of fewer days has seen less, and gets wider limits.
# Limits start from so many times the usual size of a part's mean, kept between these spreads.
_OFFSET_SIZES, _OFFSET_SPREADS = 3.0, (0.5, 2.4)
_CHANGE_SIZES, _CHANGE_SPREADS = 2.0, (0.2, 0.3)
_HOURS_FLOOR, _HOURS_MARGIN = 2.0, 3.0
_MOST_LIMITS = 5.0  # A row counts for no more, so that spikes do not pass for an offset.
_LARGE_SPREADS = 9.0
_CLEAR = 0.8  # A flag stands until the offset has fallen to this share of its limit.


@dataclass(frozen=True)
class Held:
    """What has held over the period that ends with each part. Part 0 ended before these rows."""

    up: np.ndarray  # (tags, parts): the least of the period's means; NaN while unknown
    down: np.ndarray  # the same of their negatives
    means: np.ndarray  # of those parts, after `_RECENT_PARTS + PARTS - 1` earlier ones
    part_of_row: np.ndarray  # the latest finished part
    memory: Memory

    @classmethod
    def of(cls, residuals: np.ndarray, width: int, memory: Memory | None = None) -> "Held":
        """From parts of `width` rows of `residuals`, which follow the rows that left `memory`."""
        depth = _RECENT_PARTS + PARTS
        memory = memory or {"means": np.full((len(residuals), depth), np.nan), "begun": None}
        new, begun = bucket_means(residuals, width, memory["begun"])
        means = np.concatenate([memory["means"], new], axis=1)
        parts = [means[:, depth - 1 - lag : means.shape[1] - lag] for lag in range(PARTS)]
        up, down = np.fmin.reduce(parts), -np.fmax.reduce(parts)
        is_unknown = np.isnan(parts).sum(axis=0) > 1
        up[is_unknown] = down[is_unknown] = np.nan
        first = 1 + (memory["begun"][2] if memory["begun"] else 0)
        part_of_row = np.repeat(np.arange(new.shape[1] + 1), width)[first:][: residuals.shape[1]]
        return cls(
            up, down, means, part_of_row, {"means": means[:, -depth:].copy(), "begun": begun}
        )

    @property
    def offset(self) -> np.ndarray:
        """The size of what has held, in either direction; negative if nothing has."""
        return np.maximum(self.up, self.down)

    def changes(self) -> tuple[np.ndarray, np.ndarray]:
        """`up` and `down`, as far as they also exceed what was usual in the days before.

        A restless spell thus asks for more, and the return to normal after a fault is no change.
        """
        earlier = np.sort(sliding_window_view(self.means[:, :-PARTS], _RECENT_PARTS, axis=1))
        known = (~np.isnan(earlier)).sum(axis=2, keepdims=True)
        places = np.rint(np.maximum(known - 1, 0) * np.array([1 - _USUAL, _USUAL])).astype(int)
        usual = np.take_along_axis(earlier, places, axis=2)
        low, high = np.moveaxis(np.where(known >= _FEWEST_PARTS, usual, np.nan), 2, 0)
        return self.up - np.maximum(high, 0), self.down + np.minimum(low, 0)


@dataclass(frozen=True)
class LastingRatios:
    """By row: the largest ratio of a held offset to its limit, and what lies behind it."""

    ratio: np.ndarray
    is_large: np.ndarray
    is_long: np.ndarray  # whether the long period alone is past its limit
    is_drift: np.ndarray  # whether it is past only the limit on drift
    memory: Memory


@storable
@dataclass(frozen=True)
class LastingLimits:
    """Limits in spreads, on what holds for the short period and for the long one."""

    short_rows: int  # in a part
    long_rows: int
    hours: np.ndarray  # on the short period's offset
    offset: np.ndarray  # on the long period's offset
    change: np.ndarray  # on its change from the days before

    @classmethod
    def fit(
        cls,
        held_out: np.ndarray,
        step: int,
        *,
        least: np.ndarray,
        is_accepted: np.ndarray,
    ) -> "LastingLimits":
        """From `held_out` residuals that are `step` microseconds apart; none under `least`."""
        rows = held_out.shape[1]
        long_period = min(_LONG / step, rows / _PERIODS_IN_TRAINING)
        long_rows = max(round(long_period / PARTS), 1)
        short_rows = max(round(long_period * _SHORT / _LONG / PARTS), 1)
        short, long = Held.of(held_out, short_rows), Held.of(held_out, long_rows)
        haste = max(_LONG / (PARTS * long_rows * step), 1.0)
        youth = (haste * max(_SETTLED_DAYS * DAY / (rows * step), 1.0)) ** 0.5

        size = np.fmax(quantiles(np.abs(long.means), [0.8])[0] / 1.28, 0.0)
        hours = np.maximum(_HOURS_MARGIN * usual_peaks(short.offset, is_accepted), _HOURS_FLOOR)
        offset = np.clip(_OFFSET_SIZES * size, *_OFFSET_SPREADS)
        offset = youth * np.maximum(offset, usual_peaks(long.offset, is_accepted))
        # A window that is shorter than the recent days has not shown what is usual in them either.
        unseen = max(_RECENT_PARTS * _LONG / PARTS / (rows * step), 1.0) ** 0.5
        change = youth * unseen * np.clip(_CHANGE_SIZES * size, *_CHANGE_SPREADS)
        return cls(short_rows, long_rows, *np.maximum([haste * hours, offset, change], least))

    @property
    def history_rows(self) -> int:
        """How many rows fill the memory."""
        return (_RECENT_PARTS + PARTS) * self.long_rows

    def ratios(
        self, residuals: np.ndarray, drift: np.ndarray, drift_limit: np.ndarray, memory: Memory
    ) -> LastingRatios:
        """`drift` is what training has learnt away of each tag's offset from an older model.

        `drift_limit` is (2, tags): upward, then downward.
        """
        cap = _MOST_LIMITS * np.maximum(self.hours, self.offset)[:, None]
        residuals = np.clip(residuals, -cap, cap)
        short = Held.of(residuals, self.short_rows, memory.get("short"))
        long = Held.of(residuals, self.long_rows, memory.get("long"))
        hours = filled(short.offset) / self.hours[:, None]
        change = np.maximum(*long.changes()) / self.change[:, None]
        day = filled(np.fmax(long.offset / self.offset[:, None], change))
        drifted = np.array([long.up + drift[:, None], long.down - drift[:, None]])
        slow = np.fmax(day, (drifted / drift_limit[..., None]).max(axis=0))
        is_drift = (slow > day) & (day <= _CLEAR)
        is_large = (hours > 1) & (short.offset > _LARGE_SPREADS)
        hours, is_hours = _with_deadband(hours, memory.get("is_hours"))
        slow, is_slow = _with_deadband(slow, memory.get("is_slow"))
        after = {"short": short.memory, "long": long.memory}
        hours, slow = hours.take(short.part_of_row, 1), slow.take(long.part_of_row, 1)
        is_long = (slow > 1) & (hours <= 1)
        return LastingRatios(
            np.maximum(hours, slow),
            is_large.take(short.part_of_row, 1),
            is_long,
            is_long & is_drift.take(long.part_of_row, 1),
            after | {"is_hours": is_hours, "is_slow": is_slow},
        )


def _with_deadband(ratio: np.ndarray, was_on: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """`ratio` against a lower limit for as long as a flag stands, and which stand at the end."""
    is_on = latched(ratio > 1, ratio > _CLEAR, was_on)
    return np.where(is_on, ratio / _CLEAR, ratio), is_on[:, -1].copy()
