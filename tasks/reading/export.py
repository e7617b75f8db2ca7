"""One export, opened."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ...config.source import ReadOptions
from .errors import ReadError
from .names import tidy_name
from .readings import Counts, Readings


class Export:
    """A plain wide table whose first column holds ISO stamps."""

    def __init__(self, path: Path, options: ReadOptions, timezone: str) -> None:
        self.path = path
        self.timezone = options.timezone or timezone
        self.counts = Counts()
        self.units: dict[str, str] = {}
        self.notes: list[str] = []

    def readings(self) -> Iterator[Readings]:
        try:
            is_parquet = self.path.suffix == ".parquet"
            table = pd.read_parquet(self.path) if is_parquet else pd.read_csv(self.path)
            stamps = pd.DatetimeIndex(pd.to_datetime(table.iloc[:, 0], format="ISO8601"))
            if stamps.tz is None:
                stamps = stamps.tz_localize(self.timezone, ambiguous="infer")
        except ValueError as error:
            raise ReadError(f"{self.path}: {error}") from None
        ts = stamps.as_unit("us").asi8
        self.counts = Counts(rows=len(ts))
        for name in table.columns[1:]:
            value = pd.to_numeric(table[name], errors="coerce").to_numpy(np.float64)
            self.counts.readings += len(ts)
            yield Readings(tidy_name(name), ts, value)

    def describe(self) -> str:
        return "wide table"


def open_export(path: str | Path, options: ReadOptions, *, timezone: str) -> Export:
    """Work out how a file is written. `timezone` is that of stamps without an offset."""
    return Export(Path(path), options, timezone)
