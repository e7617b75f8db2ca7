"""Tables that people type, such as labels: any kind of file, and stamps in any spelling."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from ...config.source import ReadOptions
from .errors import DateOrderError, NotATableError, naming
from .formats.containers import find_parts
from .table import CellTable
from .times.clock import to_utc, zone_names
from .times.dates import DateOrder
from .times.stamps import NO_STAMP, StampReader, find_date_order


def read_cells(path: str | Path) -> list[list[str]]:
    """The rows of a file's first table that are not blank, as trimmed text."""
    with naming(path):
        for part in find_parts(Path(path), ReadOptions()):
            table = max(part.tables(), key=_regularity)
            first = table.head()[0]
            rest = (row for block in table.blocks(first.line) for row in block.rows())
            return [row.cells for row in (first, *rest) if any(row.cells)]
        raise NotATableError("it holds no table.")


def _regularity(table: CellTable) -> tuple[bool, int]:
    """The right separator gives most rows the same number of cells."""
    widths = [len(row.cells) for row in table.head() if len(row.cells) > 1]
    return table.separator != " ", int(np.bincount(widths).max(initial=0)) if widths else 0


def read_times(
    cells: Sequence[str], *, timezone: str, day_first: bool | None
) -> list[datetime | None]:
    """In UTC; None for a cell that is no time. In the repeated hour, the first pass is meant."""
    texts = pa.array(cells, pa.string())

    @cache
    def order() -> DateOrder:
        if day_first is not None:
            return "day first" if day_first else "month first"
        try:
            return find_date_order([texts]) or "day first"
        except DateOrderError as error:
            problem = str(error).splitlines()[0]
            raise DateOrderError(f"{problem} Add --day-first or --month-first.") from None

    zone = ZoneInfo(timezone)
    clock, is_local = StampReader(None, order, zone_names(zone)).read(texts)
    is_local = is_local & (clock != NO_STAMP)
    clock[is_local] = to_utc(clock[is_local], zone).earlier
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    return [None if ts == NO_STAMP else epoch + timedelta(microseconds=ts) for ts in clock.tolist()]
