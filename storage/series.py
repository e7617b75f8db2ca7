"""One tag's raw readings in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from ..config.stamps import DAY as DAY
from ..config.stamps import HOUR as HOUR
from ..config.stamps import MICROSECOND as MICROSECOND
from ..config.stamps import NEVER as NEVER
from ..config.stamps import SECOND as SECOND
from ..config.stamps import to_moment as to_moment
from ..config.stamps import to_stamp as to_stamp


@dataclass(frozen=True)
class TagReadings:
    """A tag's raw readings: `ts` in microseconds since 1970, and `value` in the tag's units.

    `quality` is null where a reading is good, and `text` where it is a number. None is all null.
    """

    ts: np.ndarray
    value: np.ndarray
    quality: pa.Array | None = None
    text: pa.Array | None = None

    def __len__(self) -> int:
        return len(self.ts)

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """The pieces, one after the other."""
        if len(pieces) < 2:
            return pieces[0] if pieces else cls(np.empty(0, np.int64), np.empty(0))

        def words(name: str) -> pa.Array | None:
            if all(getattr(piece, name) is None for piece in pieces):
                return None
            return pa.concat_arrays([piece.words(name) for piece in pieces])

        ts = np.concatenate([piece.ts for piece in pieces])
        value = np.concatenate([piece.value for piece in pieces])
        return cls(ts, value, words("quality"), words("text"))

    def words(self, name: str) -> pa.Array:
        """`quality` or `text`, as an array even where there is none."""
        column = getattr(self, name)
        return pa.nulls(len(self), pa.string()) if column is None else column

    def has(self, name: str) -> np.ndarray:
        """Which readings have a `quality`, or a `text`."""
        column = getattr(self, name)
        if column is None:
            return np.zeros(len(self), bool)
        return column.is_valid().to_numpy(zero_copy_only=False)

    def take(self, which: slice | np.ndarray) -> Self:
        """The readings at a slice or at some positions."""

        def words(column: pa.Array | None) -> pa.Array | None:
            if column is None:
                return None
            taken = column[which] if isinstance(which, slice) else column.take(which)
            return taken if taken.null_count < len(taken) else None

        return type(self)(self.ts[which], self.value[which], words(self.quality), words(self.text))

    def between(self, start: int, end: int) -> Self:
        """The readings in `[start, end)` of a sorted series."""
        return self.take(slice(*map(int, self.ts.searchsorted([start, end]))))

    def in_order(self) -> Self:
        """Sorted by time. Of readings with the same stamp, the last one stays."""
        if (self.ts[1:] > self.ts[:-1]).all():
            return self
        order = self.ts.argsort(kind="stable")
        ts = self.ts[order]
        return self.take(order[np.append(ts[1:] != ts[:-1], True)])

    def differs_from(self, other: Self) -> np.ndarray:
        """Reading by reading, for two series of one length."""
        both_missing = np.isnan(self.value) & np.isnan(other.value)
        differs = (self.ts != other.ts) | ((self.value != other.value) & ~both_missing)
        for name in ("quality", "text"):
            if getattr(self, name) is not None or getattr(other, name) is not None:
                ours, theirs = (s.words(name).to_numpy(zero_copy_only=False) for s in (self, other))
                differs |= ours != theirs
        return differs
