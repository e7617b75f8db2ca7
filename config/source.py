"""[[sources]]: where exports are, and overrides for what the reader detects."""

from datetime import timedelta
from typing import Literal

from .values import Duration, Section, Timezone


class ReadOptions(Section):
    """How to read a file. Whatever is left unset is detected."""

    time_column: str | None = None
    time_format: str | None = None
    day_first: bool | None = None
    timezone: Timezone | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | int | None = None
    missing_values: tuple[float | str, ...] = ()
    layout: Literal["wide", "long"] | None = None


class Source(ReadOptions):
    """A family of exports that are read alike."""

    files: str
    stamp: Literal["start", "end"] = "start"
    wait: Duration = timedelta(hours=6)
