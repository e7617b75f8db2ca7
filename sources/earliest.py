"""A sample of a tag's readings that later data cannot change."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Earliest:
    """The first reading of each of the first `size` steps that have one, in time order.

    `step` and `ts` are in microseconds. The order in which readings are added plays no part.
    """

    step: int
    size: int
    ts: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    values: np.ndarray = field(default_factory=lambda: np.empty(0))

    def add(self, ts: np.ndarray, values: np.ndarray) -> None:
        """Take in more readings."""
        if len(self.ts) == self.size and ts.min() >= self.ts[-1]:
            return
        ts, values = np.append(self.ts, ts), np.append(self.values, values)
        if (ts[1:] < ts[:-1]).any():
            order = np.argsort(ts, kind="stable")
            ts, values = ts[order], values[order]
        steps = ts // self.step
        kept = np.append(0, np.flatnonzero(steps[1:] != steps[:-1]) + 1)[: self.size]
        self.ts, self.values = ts[kept], values[kept]
