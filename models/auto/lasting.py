"""Step two, over hours and days: the level and the power that a residual has held."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..method import Memory
from .series import bucket_means, filled, moving_average
from .tuning import HOUR, TUNING

PARTS = 6  # A level has held for a period if the mean of each of so many parts shows it.
BANDS = 3  # of period. Power has held if each of so many stretches of so many parts shows it.


@dataclass(frozen=True)
class Ladder:
    """The rows in a part of the short period and in a part of the long one."""

    short: int
    long: int

    @classmethod
    def of(cls, step: int) -> "Ladder":
        """For rows that are `step` microseconds apart."""
        rows = TUNING.part_hours * HOUR / step
        return cls(max(round(rows / PARTS), 1), max(round(rows), 1))

    @property
    def recent(self) -> int:
        """How many long parts show what has been usual of late."""
        return round(TUNING.recent_days * 24 / TUNING.part_hours)


@dataclass(frozen=True)
class Parts:
    """Means over equal runs of rows, of several series. The last axis is time."""

    means: np.ndarray  # the remembered parts, and then those that end in these rows
    count: int  # of the latter, with the one before them
    of_row: np.ndarray  # for each row, the latest of those `count` that has ended
    memory: Memory

    @classmethod
    def of(cls, x: np.ndarray, width: int, depth: int, memory: Memory | None) -> "Parts":
        """Of `width` rows of `x`, going on from `memory`, which keeps `depth` parts."""
        memory = memory or {"means": np.full((*x.shape[:-1], depth), np.nan), "begun": None}
        new, begun = bucket_means(x.reshape(-1, x.shape[-1]), width, memory["begun"])
        means = np.concatenate([memory["means"], new.reshape(*x.shape[:-1], -1)], axis=-1)
        first = 1 + (memory["begun"][2] if memory["begun"] else 0)
        after = {"means": means[..., -depth:].copy(), "begun": begun}
        return cls(means, new.shape[1] + 1, (first + np.arange(x.shape[-1])) // width, after)

    def last(self, count: int, skipped: int = 0) -> np.ndarray:
        """On a new first axis, the `count` parts that end `skipped` before each of its own."""
        end = self.means.shape[-1] - skipped
        return np.array([self.means[..., end - self.count - k : end - k] for k in range(count)])

    def held(self, skipped: int = 0) -> np.ndarray:
        """On a new first axis, the least of a period's means and the least of their negatives."""
        parts = self.last(PARTS, skipped)
        held = np.array([np.fmin.reduce(parts), -np.fmax.reduce(parts)])
        return np.where(np.isnan(parts).sum(axis=0) > 1, np.nan, held)


@dataclass(frozen=True)
class Lasting:
    """Statistics in spreads, each (two directions or BANDS, tags, parts); NaN while unknown.

    `hours` and `offset` are the level that has held for the short and the long period. A `jump`
    parts two short periods, and a `change` the long one from the recent days. `excess` is power
    that the others do not explain, and `lack` is power that they lead one to expect in vain.
    """

    statistics: dict[str, np.ndarray]
    short: Parts
    long: Parts
    memory: Memory

    def of_row(self, name: str) -> np.ndarray:
        """For each row, the part whose value of this statistic it has."""
        return (self.short if name in ("hours", "jump") else self.long).of_row


def describe_lasting(
    z: np.ndarray,
    residuals: np.ndarray,
    ladder: Ladder,
    memory: Memory,
    limit: np.ndarray | float = np.inf,
) -> Lasting:
    """Of tags `z` and their `residuals`, which follow the rows that left `memory`.

    What was past the `limit` on an offset does not count as usual, so a fault hides no second one.
    """
    residuals = np.clip(residuals, -4 * TUNING.widest, 4 * TUNING.widest)  # or spikes would hold
    short = Parts.of(np.array([residuals, z]), ladder.short, 2 * PARTS + 1, memory.get("short"))
    (hours, own), (before, own_before) = (
        held.swapaxes(0, 1) for held in (short.held(), short.held(PARTS + 1)[::-1])
    )
    # The tag itself must have jumped too, and a return to normal does not count.
    jump = np.minimum(own + own_before, hours + np.minimum(before, 0))

    long = Parts.of(residuals, ladder.long, ladder.recent + PARTS, memory.get("long"))
    ordinary = np.where(np.abs(long.means) > limit, np.nan, long.means)
    earlier = np.sort(sliding_window_view(ordinary[:, :-PARTS], ladder.recent, axis=1))
    known, offset = (~np.isnan(earlier)).sum(axis=2, keepdims=True), long.held()
    places = np.rint(np.maximum(known - 1, 0) * np.array([TUNING.usual, 1 - TUNING.usual]))
    usual = np.where(known >= 2 * PARTS, np.take_along_axis(earlier, places.astype(int), 2), np.nan)
    change = offset - np.maximum([usual[..., 0], -usual[..., 1]], 0)

    squares, smooth = _band_squares(z, residuals, ladder, memory.get("smooth"))
    power = Parts.of(squares, ladder.long, BANDS**2, memory.get("power"))
    stretches = power.last(BANDS**2).reshape(BANDS, BANDS, *squares.shape[:-1], -1)
    moved, unexplained, expected = np.sqrt(stretches.mean(axis=1)).swapaxes(0, 1)
    # A band has no more power than the whole residual. What seems so is the echo of one event.
    total = Parts.of(residuals**2, ladder.long, BANDS**2, memory.get("total"))
    whole = np.sqrt(total.last(BANDS**2).reshape(BANDS, BANDS, 1, len(z), -1).mean(axis=1))
    excess = np.minimum(np.minimum(moved, unexplained), whole).min(axis=0)
    lack = (expected - moved).min(axis=0)

    levels = {"hours": hours, "jump": jump, "offset": offset, "change": change}
    parts = {"short": short, "long": long, "power": power, "total": total}
    after = {name: each.memory for name, each in parts.items()} | {"smooth": smooth}
    return Lasting(levels | {"excess": excess, "lack": lack}, short, long, after)


def _band_squares(
    z: np.ndarray, residuals: np.ndarray, ladder: Ladder, last: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """(3, BANDS, tags, rows): squares in each band of a tag, its residual and its expected value.

    A band is what one moving average passes and the next does not. Also returns their last values.
    """
    faster = np.clip(filled(np.concatenate([z, residuals])), -TUNING.widest, TUNING.widest)
    last = np.tile(faster[:, 0], (BANDS, 1)) if last is None else last.copy()
    bands = np.empty((3, BANDS, *z.shape))
    for band, rows in enumerate(np.geomspace(2, max(ladder.long, 4), BANDS)):
        slower = moving_average(faster, rows, last[band])
        np.subtract(faster.reshape(2, *z.shape), slower.reshape(2, *z.shape), out=bands[:2, band])
        faster, last[band] = slower, slower[:, -1]
    np.subtract(bands[0], bands[1], out=bands[2])
    bands *= bands
    if (is_missing := np.isnan(residuals)).any():
        np.copyto(bands, np.nan, where=is_missing)
    return bands, last
