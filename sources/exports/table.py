"""What passes through the reader: cells in rows and columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

HEAD_ROWS = 500
_SPARE_COLUMNS = 100

# What follows the last row: a line end, the end of the file, or a break in the packing.
Ending = Literal["closed", "open", "broken"]


class CellRow(NamedTuple):
    """One row's cells, as trimmed text."""

    line: int  # The last line of the file that it takes up, counted from 1.
    cells: list[str]


@dataclass(frozen=True)
class Block:
    """Consecutive rows, by column. Empty cells are null. All are text, except in Parquet."""

    columns: list[pa.Array]
    lines: np.ndarray
    widths: np.ndarray  # The cells that each row was written with.
    ending: Ending = "closed"

    @classmethod
    def of_rows(cls, rows: Sequence[CellRow]) -> "Block":
        """The same cells, by column."""
        widths = np.array([len(row.cells) for row in rows], dtype=np.int64)
        # One runaway row must not widen all the others.
        usual = int(np.median(widths[widths > 0])) if widths.any() else 0
        width = min(int(widths.max(initial=0)), 2 * usual + _SPARE_COLUMNS)
        columns = [
            pa.array([cell_at(row.cells, column) or None for row in rows], pa.string())
            for column in range(width)
        ]
        return cls(columns, np.array([row.line for row in rows], dtype=np.int64), widths)

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, index: int) -> pa.Array:
        """A column's cells; all null beyond the last column."""
        is_there = index < len(self.columns)
        return self.columns[index] if is_there else pa.nulls(len(self), pa.string())

    def text(self, index: int) -> pa.Array:
        """A column's cells as text, whatever their type."""
        return self.column(index).cast(pa.string())

    def with_column(self, index: int, cells: pa.Array) -> "Block":
        """The same rows with other cells in one column."""
        columns = [self.column(place) for place in range(max(len(self.columns), index + 1))]
        columns[index] = cells
        return Block(columns, self.lines, self.widths, self.ending)

    def take(self, rows: np.ndarray) -> "Block":
        """The rows at some places."""
        columns = [column.take(rows) for column in self.columns]
        return Block(columns, self.lines[rows], self.widths[rows])

    def slice(self, start: int, stop: int) -> "Block":
        """The rows from `start` up to `stop`."""
        columns = [column[start:stop] for column in self.columns]
        ending = self.ending if stop >= len(self) else "closed"
        return Block(columns, self.lines[start:stop], self.widths[start:stop], ending)

    def rows(self) -> list[CellRow]:
        """The same cells, by row. Slow: for a few rows only."""
        columns = [self.text(index).to_pylist() for index in range(len(self.columns))]
        return [
            CellRow(int(line), [(column[row] or "").strip() for column in columns[:width]])
            for row, (line, width) in enumerate(zip(self.lines, self.widths, strict=True))
        ]


class CellTable(Protocol):
    """A text file split by one separator, a sheet, or a Parquet file."""

    separator: str | None = None
    decimal: str | None = None  # Where the kind of file settles it.
    notes: list[str]

    def head(self) -> list[CellRow]:
        """The first rows."""
        ...

    def blocks(self, after_line: int) -> Iterator[Block]:
        """The rows below a line of the head. Each call starts afresh."""
        ...

    def describe(self) -> str:
        """The kind of file, in a few words."""
        ...


def cell_at(cells: Sequence[str], column: int) -> str:
    """A row's cell, or "" beyond its end."""
    return cells[column] if column < len(cells) else ""


def extent(cells: Sequence[str]) -> int:
    """The number of cells up to the last one that is filled."""
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def distinct(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different texts, trimmed, and each cell's place among them. Null counts as ""."""
    encoded = pc.dictionary_encode(cells.cast(pa.string()).fill_null(""))
    return [text.strip() for text in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which cells of text hold a match of an RE2 pattern. Null does not."""
    return is_true(pc.match_substring_regex(cells, pattern))


def is_true(mask: pa.Array) -> np.ndarray:
    """An Arrow mask for NumPy, with null as false."""
    return mask.fill_null(False).to_numpy(zero_copy_only=False)
