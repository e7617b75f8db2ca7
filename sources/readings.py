"""What every source gives: readings, and counts of the rows that they came from."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from .wording import counted

TABLE_SCHEMA = pa.schema(
    {
        "ts": pa.int64(),
        "tag": pa.string(),
        "value": pa.float64(),
        "text": pa.string(),
        "quality": pa.string(),
    }
)


@dataclass(frozen=True)
class Readings:
    """Some readings of one tag, in file order. Stamps may be unsorted or repeated."""

    tag: str
    ts: np.ndarray  # Microseconds since 1970 in UTC, int64.
    value: np.ndarray  # NaN where missing, or where `text` holds the reading.
    quality: pa.Array | None = None  # Null where good, else the cell's or the flag's text.
    # A mode; also the word of an on or off beside its 1 or 0, and a quality that could be a mode.
    text: pa.Array | None = None
    is_state: bool = False


@dataclass
class RowCounts:
    """What became of a file's rows: `rows` = `accepted` + all of `rejected`."""

    rows: int = 0  # Below the header, less those in `skipped`.
    rejected: Counter[str] = field(default_factory=Counter)  # By cause.
    skipped: Counter[str] = field(default_factory=Counter)  # Rows that are not data, by kind.
    examples: dict[str, str] = field(default_factory=dict)  # The first row of each cause.
    readings: int = 0
    bad_cells: int = 0  # Readings that have a quality text in place of a value.

    def reject(self, cause: str, rows: int, example: str) -> None:
        """Count rows of data that cannot be read; `example` shows the first."""
        self.rejected[cause] += rows
        self.examples.setdefault(cause, example)

    def skip(self, kind: str, rows: int) -> None:
        """Count rows that are not data, such as comments."""
        if rows:
            self.skipped[kind] += rows

    def rejections(self) -> list[str]:
        """A sentence for each cause of rejected rows."""
        return [
            f"{counted(count, 'row')} rejected: {cause}. First at {self.examples[cause]}"
            for cause, count in self.rejected.items()
        ]

    @property
    def rows_rejected(self) -> int:
        """Of all causes."""
        return sum(self.rejected.values())

    @property
    def accepted(self) -> int:
        """The rows of data that were read."""
        return self.rows - self.rows_rejected


def between(batch: Readings, start: int, end: int) -> Readings:
    """Those of the readings that lie in `[start, end)`."""
    rows = (batch.ts >= start) & (batch.ts < end)
    if rows.all():
        return batch
    quality, text = (None if c is None else c.filter(rows) for c in (batch.quality, batch.text))
    return replace(batch, ts=batch.ts[rows], value=batch.value[rows], quality=quality, text=text)


def as_table(batch: Readings) -> pa.Table:
    """A row for each reading, with the columns of TABLE_SCHEMA."""
    nothing = pa.nulls(len(batch.ts), pa.string())
    words = (nothing if column is None else column for column in (batch.text, batch.quality))
    tags, values = pa.repeat(batch.tag, len(batch.ts)), pa.array(batch.value, from_pandas=True)
    return pa.table([batch.ts, tags, values, *words], schema=TABLE_SCHEMA)
