"""The stored readings of all files as one history. Times are microseconds since 1970."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from ...sources.tag_names import CORRECTION_IN_NAME
from ...storage.repositories.files import FileRecord
from ...storage.repositories.readings import read_keys, read_readings
from ...storage.series import DAY, TagReadings
from .unit_changes import UnitChange

MERGED_PREFIX = "merged-"
_READINGS_AT_ONCE = 4_000_000
_LONGEST_WINDOW = 1024 * DAY

Piece = tuple[FileRecord, TagReadings]


def is_merged(record: FileRecord) -> bool:
    """Whether a row of `files` stands for many short exports."""
    return str(record.stored_as).startswith(MERGED_PREFIX)


def rank(record: FileRecord, *, is_reexport: bool) -> tuple[object, ...]:
    """Of two files with a reading of the same tag and stamp, the higher rank wins.

    It rests on settings, contents and names alone, so the order of arrival does not matter.
    """
    bare = re.sub(r"(\.[A-Za-z]\w*)+$", "", PurePosixPath(record.path).name).casefold()
    natural = re.sub(r"\d+", lambda digits: digits[0].zfill(20), bare)
    is_correction = bool(CORRECTION_IN_NAME.search(record.path))
    length = is_reexport * (record.last - record.first)
    precedence = record.source_number, not is_merged(record), is_correction, length
    return *precedence, record.first, record.last, natural, *record.identity


class Archive:
    """Reads the `records` that are in use from the Parquet files in `folder`, as one history.

    `aliases` gives, for the key of a tag's earlier name, the key under which `read` delivers it.
    `unit_changes` are applied to the readings of their files.
    """

    def __init__(
        self,
        folder: Path,
        records: Iterable[FileRecord],
        aliases: Mapping[str, str] | None = None,
        unit_changes: Iterable[UnitChange] = (),
    ) -> None:
        self._folder, self._aliases = folder, aliases or {}
        self._unit_changes = {(c.file.stored_as, c.file.key): c for c in unit_changes}
        self._keys: dict[str | None, set[str]] = {}
        used = [record for record in records if record.status == "read" and record.readings]
        reexports = self._reexports(used)
        self.ranks = {r.identity: rank(r, is_reexport=r.identity in reexports) for r in used}
        self.records = sorted(used, key=lambda record: self.ranks[record.identity])
        spans = np.array([record.span for record in self.records], np.int64).reshape(-1, 2)
        self._starts, self._ends = spans.T
        self._readings = np.array([record.readings for record in self.records], float)

    def _reexports(self, records: Iterable[FileRecord]) -> set[tuple[str, int]]:
        """The files that export again what several shorter ones hold, as a month does its days.

        A lone short file inside a long one is more likely the correction.
        """
        ordered = sorted(records, key=lambda record: record.first)
        firsts = np.array([record.first for record in ordered], np.int64)
        lasts = np.array([record.last for record in ordered], np.int64)
        lows, highs = firsts.searchsorted(firsts), firsts.searchsorted(lasts)
        found = set()
        for record, low, high in zip(ordered, lows.tolist(), highs.tolist(), strict=True):
            if high - low < 3:
                continue
            length, reach, covered, parts = record.last - record.first, record.first, 0, 0
            is_short = 3 * (lasts[low:high] - firsts[low:high]) <= 2 * length
            for other in (ordered[low + place] for place in np.flatnonzero(is_short)):
                end = min(other.last, record.last)
                is_rival = other.source_number == record.source_number and other.path != record.path
                if end > reach and is_rival and self.keys(other) & self.keys(record):
                    covered, reach, parts = covered + end - max(reach, other.first), end, parts + 1
            if parts > 1 and 2 * covered > length:
                found.add(record.identity)
        return found

    def read(
        self, start: int, end: int, keys: Collection[str] | None = None
    ) -> dict[str, TagReadings]:
        """The readings in `[start, end)` of `keys` (None: all), in order, one to a stamp."""
        if keys is not None:
            keys = {*keys, *(alias for alias, key in self._aliases.items() if key in keys)}
        pieces, found = self.pieces(start, end, keys), defaultdict(list)
        # The present name comes last, so it wins where both have a reading.
        for key in sorted(pieces, key=lambda key: (key not in self._aliases, key)):
            found[self._aliases.get(key, key)] += [series for _, series in pieces[key]]
        return {key: TagReadings.joined(parts).in_order() for key, parts in found.items()}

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
                series = TagReadings.joined(parts).in_order()
                if change := self._unit_changes.get((str(record.stored_as), key)):
                    series = change.apply(series)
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

    def window_end(self, start: int, longest: int = _LONGEST_WINDOW, times: int = 1) -> int:
        """Where a read from `start`, at most `longest` long, must end to fit in memory.

        Windows are a power of two of days and end on a multiple of it, as the stored parts do.
        One may hold so many `times` the usual number of readings.
        """
        length = _LONGEST_WINDOW
        while True:
            end = start - start % length + length
            shared = (np.minimum(self._ends, end) - np.maximum(self._starts, start)).clip(0)
            readings = self._readings @ (shared / (self._ends - self._starts))
            if length % 2 or (length <= longest and readings <= times * _READINGS_AT_ONCE):
                return end
            length //= 2

    def windows(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """`[start, end)` in stretches that fit in memory."""
        while start < end:
            stop = min(self.window_end(start), end)
            yield start, stop
            start = stop
