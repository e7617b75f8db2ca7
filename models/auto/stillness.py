"""Notices a tag that has stuck at one value."""

from dataclasses import dataclass

import numpy as np

from ..method import Memory
from ..packing import storable
from .blocks import by_blocks
from .tuning import TUNING

# Long enough for the pipeline, which knows the tag's whole past, to call it frozen first.
_LEAST_ROWS = 100


@storable
@dataclass(frozen=True)
class RestLimits:
    """How long each tag may rest. At or beyond an end of its range it is off, or saturated."""

    lowest: np.ndarray
    highest: np.ndarray
    limits: np.ndarray  # rows

    @classmethod
    def fit(cls, values: np.ndarray) -> "RestLimits":
        """From training `values`, which are (rows, tags)."""
        return by_blocks(lambda some: cls._fit(some.T), values.T)

    @classmethod
    def _fit(cls, values: np.ndarray) -> "RestLimits":
        lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        longest = np.zeros(values.shape[1])
        for tag, rests in cls(lowest, highest, longest).rests(values, {})[0].items():
            longest[tag] = rests.max()
        # A tag that rested for a fiftieth of the window is a setting, and may rest for ever.
        limits = np.maximum(TUNING.brief_margin * longest, _LEAST_ROWS)
        limits[longest > len(values) / 50] = np.inf
        return cls(lowest, highest, limits)

    def rests(self, values: np.ndarray, memory: Memory) -> tuple[dict[int, np.ndarray], Memory]:
        """For the tags that repeat a value at all: how many times in a row, up to each row."""
        repeats = np.empty(values.T.shape, dtype=bool)
        repeats[:, 0] = values[0] == memory.get("last", np.nan)
        np.equal(values.T[:, 1:], values.T[:, :-1], out=repeats[:, 1:])
        carried = memory.get("rests", np.zeros(len(repeats), dtype=int))
        rests, after = {}, np.zeros_like(carried)
        for tag in np.flatnonzero(repeats.any(axis=1) & np.isfinite(self.limits)):
            at = np.flatnonzero(repeats[tag])
            at = at[(values[at, tag] > self.lowest[tag]) & (values[at, tag] < self.highest[tag])]
            goes_on = np.diff(at, prepend=-1) == 1
            last_move = np.maximum.accumulate(np.where(goes_on, -1 - carried[tag], at - 1))
            rests[int(tag)] = counts = np.zeros(len(values), dtype=int)
            counts[at] = at - last_move
            after[tag] = counts[-1]
        return rests, {"last": values[-1].copy(), "rests": after}
