"""Reads one export into a file of raw readings, in bounded memory. Touches no database."""

import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..config.source import ReadOptions
from ..storage.database import Row
from ..storage.readings import PartWriter, read_readings, write_readings
from ..storage.series import DAY, Series
from .reading import Export, ReadError, Readings, open_export, tag_key

_READINGS_IN_MEMORY = 2_000_000
_READINGS_IN_A_PART = 150_000
_PART_DAYS = (16, 8, 4, 2, 1)
_STAMPS_FOR_SPACING = 1_000

FAR_APART = 5 * 365 * DAY  # No plant's history has a hole this long; a wrong clock makes one.
_STRAY_GAP = 30 * DAY
_STRAY_STAMPS = 10
_STRAY_SHARE = 0.1


@dataclass(frozen=True)
class Job:
    export: Path
    options: ReadOptions
    timezone: str
    target: Path


class Stored(NamedTuple):
    """Fields of the export's FileRecord, and its rows of `internal.file_tags`."""

    fields: Row
    tags: list[Row]


class _Stretch(NamedTuple):
    """One tag's readings in one part."""

    first: int
    last: int
    key: str
    readings: int
    bad: int
    words: int


def store_export(job: Job) -> Stored:
    """A file that cannot be read comes back with a `reason`; a full disk raises."""
    summary = job.target.with_suffix(".summary")
    if job.target.exists():  # A run that was killed got this far.
        with suppress(OSError, ValueError):
            return Stored(*json.loads(summary.read_bytes()))
    try:
        export = open_export(job.export, job.options, timezone=job.timezone)
        with write_readings(job.target) as writer:
            intake = _Intake(writer)
            for batch in export.readings():
                intake.add(batch)
            intake.flush()
    except ReadError as error:
        return Stored({"reason": str(error)}, [])
    stored = intake.summarise(export, job.target)
    summary.write_text(json.dumps(stored), encoding="utf-8")
    return stored


class _Intake:
    """Sorts batches of readings into parts, and keeps count."""

    def __init__(self, writer: PartWriter) -> None:
        self._writer = writer
        self._keys: dict[str, str] = {}
        self._switches: set[str] = set()
        self._waiting: dict[str, list[Series]] = defaultdict(list)
        self._held = self._received = self._unsorted = 0
        self._latest: dict[str, int] = {}
        self._first_stamps: dict[str, np.ndarray] = {}
        self._stretches: list[_Stretch] = []

    def add(self, batch: Readings) -> None:
        if (key := self._keys.get(batch.tag)) is None:
            key = self._keys[batch.tag] = tag_key(batch.tag)
        if batch.is_state:
            self._switches.add(key)
        if series := _without_empty_cells(batch):
            self._waiting[key].append(series)
            self._held += len(series)
        if self._held >= _READINGS_IN_MEMORY:
            self.flush()

    def flush(self) -> None:
        if not self._held:
            return
        ordered = {key: self._ordered(key) for key in list(self._waiting)}
        days = np.unique(np.concatenate([_days(series.ts) for series in ordered.values()]))
        daily = self._held / len(days)
        length = next((n for n in _PART_DAYS if n * daily <= _READINGS_IN_A_PART), 1)
        for start in np.unique(days // length * length * DAY):
            cut = {key: s.between(start, start + length * DAY) for key, s in ordered.items()}
            part = {key: series for key, series in cut.items() if series}
            self._writer.add(part)
            self._stretches.extend(_stretch(key, series) for key, series in part.items())
        self._received, self._held = self._received + self._held, 0

    def _ordered(self, key: str) -> Series:
        series = Series.joined(self._waiting.pop(key))
        ordered, ts = series.in_order(), series.ts
        self._unsorted += int(ts[0] < self._latest.get(key, ts[0]))
        self._unsorted += 0 if ordered is series else int((ts[1:] < ts[:-1]).sum())
        self._latest[key] = int(ts[-1])
        earlier = self._first_stamps.get(key, ts[:0])
        if len(earlier) < _STAMPS_FOR_SPACING:
            self._first_stamps[key] = np.union1d(earlier, ordered.ts[:_STAMPS_FOR_SPACING])
        return ordered

    def summarise(self, export: Export, path: Path) -> Stored:
        kept = _without_strays(self._stretches, [self._spacing(key) for key in self._latest])
        by_key: dict[str, list[_Stretch]] = {key: [] for key in self._keys.values()}
        for stretch in kept:
            by_key[stretch.key].append(stretch)
        repeats = _repeats_between_parts(path, by_key)
        strays = sum(s.readings for s in self._stretches) - sum(s.readings for s in kept)
        readings = sum(stretch.readings for stretch in kept) - repeats
        rejected = [
            f"{count:,} rejected: {cause}." for cause, count in export.counts.rejected.items()
        ]
        fields = {
            "stored_as": path.name,
            "first": min((stretch.first for stretch in kept), default=0),
            "last": max((stretch.last for stretch in kept), default=0),
            "tags": len(by_key),
            "rows_read": int(export.counts.accepted),
            "rows_rejected": int(export.counts.rows_rejected),
            "readings": readings,
            "bad_readings": sum(stretch.bad for stretch in kept),
            "unsorted_readings": self._unsorted,
            "duplicate_readings": self._received - readings - strays,
            "stray_readings": strays,
            "notes": " ".join([*rejected, *export.notes]) or None,
        }
        names = {key: name for name, key in reversed(self._keys.items())}
        tags = [
            {
                **{"stored_as": path.name, "key": key, "tag": names[key]},
                **{"unit": export.units.get(names[key]), "spacing": self._spacing(key)},
                **self._tally(key, stretches),
            }
            for key, stretches in by_key.items()
        ]
        return Stored(fields, tags)

    def _tally(self, key: str, stretches: list[_Stretch]) -> dict[str, Any]:
        words = sum(stretch.words for stretch in stretches)
        others = sum(stretch.readings - stretch.bad for stretch in stretches) - words
        return {
            "numbers": 0 if key in self._switches else others,
            "switches": others if key in self._switches else 0,
            "words": words,
            "first": min((stretch.first for stretch in stretches), default=None),
            "last": max((stretch.last for stretch in stretches), default=None),
        }

    def _spacing(self, key: str) -> int | None:
        gaps = np.sort(np.diff(self._first_stamps.get(key, [])[:_STAMPS_FOR_SPACING]))
        return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else None


def _without_empty_cells(batch: Readings) -> Series:
    """An empty cell is no reading: a wide table has one wherever a slower tag had nothing to say."""
    quality, text = (
        None if c is None else c.cast(pa.string()) for c in (batch.quality, batch.text)
    )
    series = Series(batch.ts, batch.value, quality, text)
    if not (is_empty := np.isnan(series.value)).any():
        return series.take(slice(None))
    return series.take(np.flatnonzero(~is_empty | series.has("quality") | series.has("text")))


def _days(ts: np.ndarray) -> np.ndarray:
    """The days on which sorted stamps fall."""
    first, last = ts[0] // DAY, ts[-1] // DAY
    if last - first >= len(ts):
        return ts // DAY
    days = np.arange(first, last + 2)
    return days[:-1][np.diff(ts.searchsorted(days * DAY)) > 0]


def _stretch(key: str, series: Series) -> _Stretch:
    bad = 0 if series.quality is None else len(series) - series.quality.null_count
    words = 0 if series.text is None else int(np.isnan(series.value[~series.has("quality")]).sum())
    return _Stretch(int(series.ts[0]), int(series.ts[-1]), key, len(series), bad, words)


def _without_strays(stretches: list[_Stretch], spacings: list[int | None]) -> list[_Stretch]:
    """Leave out a handful of stamps far before or after the rest, and all that are years off."""
    closest = min(filter(None, spacings), default=0)
    gap = min(max(_STRAY_GAP, 100 * closest), FAR_APART)
    clusters: list[list[_Stretch]] = []
    reach, gaps = 0, []
    for stretch in sorted(stretches):
        if not clusters or stretch.first - reach > gap:
            gaps.append(stretch.first - reach)
            clusters.append([])
            reach = stretch.last
        clusters[-1].append(stretch)
        reach = max(reach, stretch.last)
    if len(clusters) < 2:
        return stretches
    stamps = [_most_stamps(cluster) for cluster in clusters]
    body = stamps.index(max(stamps))
    few = min(_STRAY_STAMPS, _STRAY_SHARE * stamps[body])
    cuts = [place for place in range(1, len(clusters)) if gaps[place] > FAR_APART]
    low = max((place for place in cuts if place <= body), default=0)
    high = min((place for place in cuts if place > body), default=len(clusters))
    solid = [place for place in range(low, high) if stamps[place] > few]
    return [stretch for cluster in clusters[solid[0] : solid[-1] + 1] for stretch in cluster]


def _most_stamps(stretches: list[_Stretch]) -> int:
    totals: dict[str, int] = defaultdict(int)
    for stretch in stretches:
        totals[stretch.key] += stretch.readings
    return max(totals.values())


def _repeats_between_parts(path: Path, by_key: dict[str, list[_Stretch]]) -> int:
    """Stamps of a large file that come again after the first ones had been written."""
    length = _PART_DAYS[0] * DAY
    suspects: dict[int, set[str]] = defaultdict(set)
    for key, stretches in by_key.items():
        for earlier, later in pairwise(sorted(stretches)):
            if later.first <= earlier.last:
                suspects[later.first - later.first % length].add(key)
    repeats = 0
    for start, keys in suspects.items():
        for pieces in read_readings(path, start, start + length, keys).values():
            series = Series.joined(pieces)
            repeats += len(series) - len(series.in_order())
    return repeats
