"""What the steps of alignment hand to each other, and the array idioms that they share."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...storage.repositories import measurements
from .rules import TagRule

_MARKS = ("missing", "out_of_range", "frozen", "interpolated", "dropout")
QUALITIES: list[str] = [measurements.GOOD, *_MARKS]
GOOD, MISSING, OUT_OF_RANGE, FROZEN, INTERPOLATED, DROPOUT = range(len(QUALITIES))


@dataclass(frozen=True)
class Chunk:
    """The grid rows in `[start, end)`, in microseconds."""

    start: int
    end: int
    step: int

    def __len__(self) -> int:
        return (self.end - self.start) // self.step

    def time(self, rows: np.ndarray) -> np.ndarray:
        """The stamps at which the rows with these numbers start."""
        return self.start + rows * self.step


@dataclass
class TagRows:
    """The rows of a chunk in which a tag has readings of its own, one entry to a row."""

    rule: TagRule
    rows: np.ndarray
    value: np.ndarray  # For a tag of words, an index into `words`.
    quality: np.ndarray  # An index into `qualities`.
    has_zero: np.ndarray  # One of the row's readings is exactly zero.
    first_ts: np.ndarray
    last_ts: np.ndarray
    last_value: np.ndarray  # The row's last reading, which is what is held.
    last_quality: np.ndarray
    timeout: np.ndarray  # How long the next reading may rightly take.
    is_on_change: np.ndarray
    qualities: list[str]
    words: list[str]
    # Of a counter that is logged whenever it rises: by how much. Infinite where that is not known.
    pulse: np.ndarray | None = None
    # Of a compressed tag: the row's first reading, or NaN if that is not good.
    first_value: np.ndarray | None = None

    def usable(self) -> np.ndarray | slice:
        """Picks the good entries from any of the arrays."""
        return np.flatnonzero(self.quality == GOOD) if self.quality.any() else slice(None)

    def mark(self, rows: np.ndarray, quality: int | np.ndarray) -> None:
        """Give these rows of the chunk a quality, and with them what is held from them."""
        entries = self.rows.searchsorted(rows)
        self.quality[entries] = self.last_quality[entries] = quality


def shifted(first: object, values: np.ndarray) -> np.ndarray:
    """For each entry the one before it, starting with `first`."""
    earlier = np.empty_like(values)
    earlier[:1], earlier[1:] = first, values[:-1]
    return earlier


def streak(is_on: np.ndarray, carried: int) -> np.ndarray:
    """How many entries in a row have been on, up to and including each."""
    position = np.arange(len(is_on))
    return position - np.maximum.accumulate(np.where(is_on, -1 - carried, position))


def latest(where: np.ndarray, values: np.ndarray, carried: object) -> np.ndarray:
    """For each entry, the value at the latest place so far at which `where` holds."""
    places = np.flatnonzero(where)
    lengths = np.diff(places, prepend=0, append=len(where))
    return np.repeat(np.concatenate([np.array([carried], values.dtype), values[places]]), lengths)


def periods(is_on: np.ndarray, times: np.ndarray, since: int | None, end: int) -> np.ndarray:
    """The start and end of each stretch that is on. One may be open since `since`, one at `end`."""
    edges = times[is_on != shifted(since is not None, is_on)]
    opening, closing = [] if since is None else [since], [end] if is_on[-1] else []
    parts = (np.asarray(part, np.int64) for part in (opening, edges, closing))
    return np.concatenate(list(parts)).reshape(-1, 2)


def count_rows(chunk: Chunk, rows: Iterable[np.ndarray]) -> np.ndarray:
    """For each row of the chunk, how many of the given lists of rows hold it."""
    return np.bincount(np.concatenate([np.empty(0, np.int64), *rows]), minlength=len(chunk))
