"""Splits training rows into blocks of time, so that each can be judged by a fit on the others."""

from dataclasses import dataclass

import numpy as np

BLOCKS = 5


def block_numbers(is_counted: np.ndarray) -> np.ndarray:
    """Each row's block. Blocks are unbroken, and hold equally many of the rows that count."""
    place = np.maximum(np.cumsum(is_counted) - 1, 0)
    return place * BLOCKS // max(int(is_counted.sum()), 1)


def block_slices(numbers: np.ndarray) -> list[slice]:
    edges = np.searchsorted(numbers, np.arange(BLOCKS + 1))
    return [slice(edges[block], edges[block + 1]) for block in range(BLOCKS)]


@dataclass(frozen=True)
class Moments:
    """Sums and cross-products of each block: a fit without one block needs no second pass."""

    counts: np.ndarray
    sums: np.ndarray
    products: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, numbers: np.ndarray) -> "Moments":
        parts = [x[block] for block in block_slices(numbers)]
        return cls(
            np.array([len(part) for part in parts]),
            np.array([part.sum(axis=0) for part in parts]),
            np.array([part.T @ part for part in parts]),
        )

    def without(self, block: int) -> "Moments":
        others = np.arange(len(self.counts)) != block
        return Moments(self.counts[others], self.sums[others], self.products[others])

    @property
    def rows(self) -> int:
        return int(self.counts.sum())

    @property
    def mean(self) -> np.ndarray:
        return self.sums.sum(axis=0) / max(self.rows, 1)

    @property
    def covariance(self) -> np.ndarray:
        return self.products.sum(axis=0) / max(self.rows, 1) - np.outer(self.mean, self.mean)

    @property
    def block_offsets(self) -> np.ndarray:
        """How far each block's mean lies from the mean of all."""
        is_filled = self.counts > 0
        return self.sums[is_filled] / self.counts[is_filled, None] - self.mean
