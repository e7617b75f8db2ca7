"""Parquet files. Numbers and stamps keep their types; all else is read as text."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...batches import widening
from ..errors import ReadError, check_columns, check_unpacked
from ..table import HEAD_ROWS, Block, CellRow, CellTable

_CELLS_IN_A_BLOCK = 2**21


class ParquetTable(CellTable):
    """The column names count as line 1."""

    def __init__(self, open_file: Callable[[], AbstractContextManager[IO[bytes]]]) -> None:
        self._open_file = open_file
        self._names: list[str] = []
        self.notes: list[str] = []

    def describe(self) -> str:
        return "Parquet"

    def head(self) -> list[CellRow]:
        first = next(self._blocks(HEAD_ROWS), None)
        names = ["" if name.startswith("__index_level_") else name for name in self._names]
        return [CellRow(1, names), *(first.rows() if first else [])]

    def blocks(self, after_line: int) -> Iterator[Block]:
        columns = max(len(self._names), 1)
        return self._blocks(widening(columns) * _CELLS_IN_A_BLOCK // columns)

    def _blocks(self, rows: int) -> Iterator[Block]:
        try:
            with self._open_file() as stream:
                file = pq.ParquetFile(stream)
                check_columns(file.metadata.num_columns)
                size = 8 * file.metadata.num_rows * file.metadata.num_columns
                check_unpacked(size, packed=size)
                self._names = [
                    field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)
                ]
                line = 2
                for batch in file.iter_batches(rows, columns=self._names, use_threads=False):
                    lines = np.arange(line, line + len(batch))
                    columns = [plain_column(column) for column in batch.columns]
                    yield Block(columns, lines, np.full(len(batch), len(columns)))
                    line += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise ReadError(f"it is not a whole Parquet file ({error}). Copy it again.") from None


def plain_column(column: pa.Array) -> pa.Array:
    """A typed column as the reader takes it: stamps in microseconds, numbers, or else text."""
    kind = column.type
    if pa.types.is_timestamp(kind):
        in_microseconds = column.cast(pa.timestamp("us", kind.tz), safe=False)
        return in_microseconds.cast(pa.timestamp("us", kind.tz and "+00:00"))
    if pa.types.is_float64(kind) or pa.types.is_integer(kind):
        return column
    if pa.types.is_float32(kind):  # By way of text, 0.1 stays 0.1.
        return column.cast(pa.string()).cast(pa.float64())
    return column.cast(pa.string())
