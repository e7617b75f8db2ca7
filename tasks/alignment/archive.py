"""The stored readings of all files as one history: the rule for overlaps lives here."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from ...storage.files import FileRecord
from ...storage.readings import read_keys, read_readings
from ...storage.series import DAY, Series

_READINGS_AT_ONCE = 4_000_000
_LONGEST_WINDOW = 1024 * DAY

Piece = tuple[FileRecord, Series]


def rank(record: FileRecord) -> tuple[object, ...]:
    """Of two files with a reading of the same tag and stamp, the higher rank wins.

    It rests on settings, content and name alone, so the order of arrival does not matter.
    """
    bare = re.sub(r"(\.[A-Za-z]\w*)+$", "", PurePosixPath(record.path).name).casefold()
    natural = re.sub(r"\d+", lambda digits: digits[0].zfill(20), bare)
    return record.source_number, record.first, record.last, natural, *record.identity


class Archive:
    def __init__(self, folder: Path, records: Iterable[FileRecord]) -> None:
        self._folder = folder
        self._keys: dict[str | None, set[str]] = {}
        self.records = sorted((record for record in records if record.status == "read"), key=rank)
        spans = np.array([record.span for record in self.records], np.int64).reshape(-1, 2)
        self._starts, self._ends = spans.T
        self._readings = np.array([record.readings for record in self.records], float)

    def read(self, start: int, end: int, keys: Collection[str] | None = None) -> dict[str, Series]:
        """Each tag's readings in `[start, end)`, in order, one to a stamp."""
        return {
            key: Series.joined([series for _, series in pieces]).in_order()
            for key, pieces in self.pieces(start, end, keys).items()
        }

    def pieces(
        self, start: int, end: int, keys: Collection[str] | None = None
    ) -> dict[str, list[Piece]]:
        """Each file's own readings in `[start, end)`, the lowest rank first."""
        found: dict[str, list[Piece]] = {}
        within = self.within(start, end)
        for record in within:
            newer = [o.span for o in within if o.path == record.path and o.version > record.version]
            first = max(start, record.span[0]) - record.shift
            last = min(end, record.span[1]) - record.shift
            path = self._folder / str(record.stored_as)
            for key, parts in read_readings(path, first, last, keys).items():
                series = Series.joined(parts).in_order()
                if record.shift:
                    series = replace(series, ts=series.ts + record.shift)
                for since, until in newer:  # A new version replaces the old over all its span.
                    series = series.take(np.flatnonzero((series.ts < since) | (series.ts >= until)))
                if series:
                    found.setdefault(key, []).append((record, series))
        return found

    def within(self, start: int, end: int) -> list[FileRecord]:
        """The files that reach into `[start, end)`."""
        reaching = np.flatnonzero((self._starts < end) & (self._ends > start))
        return [self.records[position] for position in reaching]

    def keys(self, record: FileRecord) -> set[str]:
        """The tags of which a file has readings."""
        if record.stored_as not in self._keys:
            self._keys[record.stored_as] = read_keys(self._folder / str(record.stored_as))
        return self._keys[record.stored_as]

    def window_end(self, start: int, longest: int = _LONGEST_WINDOW) -> int:
        """Where to end a read from `start` so that it fits in memory.

        Windows are a power of two of days and end on a multiple of it, as the stored parts do.
        """
        length = _LONGEST_WINDOW
        while True:
            end = start - start % length + length
            shared = (np.minimum(self._ends, end) - np.maximum(self._starts, start)).clip(0)
            readings = self._readings @ (shared / (self._ends - self._starts))
            if length % 2 or (length <= longest and readings <= _READINGS_AT_ONCE):
                return end
            length //= 2

    def windows(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """`[start, end)` in stretches that fit in memory."""
        while start < end:
            stop = min(self.window_end(start), end)
            yield start, stop
            start = stop
