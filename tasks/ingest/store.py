"""Reads one export into a file of raw readings, in bounded memory. Touches no database."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...config.source import ReadOptions
from ...models.names import tag_key
from ...sources.batches import widening
from ...sources.exports import Export, ReadError, open_export
from ...sources.exports.export import IS_EMPTY
from ...sources.readings import Readings
from ...sources.strays import PART_DAYS, PartSummary, without_strays
from ...storage.repositories.files import FileRecord
from ...storage.repositories.readings import (
    PartWriter,
    read_summary,
    stored_names,
    write_readings,
    write_summary,
)
from ...storage.schema.data_tables import FileTag
from ...storage.series import DAY, TagReadings
from ..common.wording import counted, listed
from .compaction import READINGS_IN_A_PART
from .parts import repeats_between_parts, summarise_part

_READINGS_IN_MEMORY = 2_000_000
_STAMPS_FOR_SPACING = 1_000
_NAMED_COLUMNS = 10


@dataclass(frozen=True)
class ExportJob:
    """What is needed to read the file `export` into the Parquet file `target`."""

    record: FileRecord  # As far as it is known before reading.
    export: Path
    options: ReadOptions
    timezone: str
    target: Path
    inherited: tuple[str, ...] = ()  # See `with_inherited_tags`.


class StoredExport(NamedTuple):
    """An export's row of `files`, and what it holds of each tag."""

    record: FileRecord
    tags: list[FileTag]


def store_export(job: ExportJob) -> StoredExport:
    """Do the job. A file that cannot be read comes back with a `reason`; a full disk raises."""
    summary = read_summary(job.target)  # A run that was killed may have got this far.
    if not summary or summary.get("is_trimmed"):
        export = open_export(
            job.export, job.options, timezone=job.timezone, stored_tags=job.inherited
        )
        try:
            with write_readings(job.target) as writer:
                sorter = _PartSorter(writer)
                for batch in _batches(export):
                    sorter.add(batch)
                sorter.flush()
        except ReadError as error:
            reason = str(error).replace(str(job.export), job.record.path)
            return StoredExport(replace(job.record, reason=reason), [])
        summary = sorter.summarise(export, job.target, job.inherited)
    write_summary(job.target, {**summary, "record": vars(job.record)})
    return _from_summary(job.record, summary)


def recover(folder: Path, known: Sequence[FileRecord]) -> list[StoredExport]:
    """Files of readings that the work database has not heard of, as after it was restored.

    Their exports may be gone by now. Any that were rightly dropped are judged and dropped again.
    """
    taken = {record.identity for record in known if record.stored_as}
    names = stored_names(folder) - {record.stored_as for record in known}
    unknown = [folder / name for name in names if name.endswith(".parquet")]
    recovered = {}
    for path in sorted(unknown, key=lambda path: path.stat().st_mtime_ns):
        if summary := read_summary(path):
            stored = _from_summary(FileRecord(**summary["record"]), summary)
            recovered[stored.record.identity] = stored
    return [stored for identity, stored in recovered.items() if identity not in taken]


def load_stored(record: FileRecord, folder: Path) -> StoredExport | None:
    """The record as the summary beside its readings in `folder` has it; None without one."""
    summary = record.stored_as and read_summary(folder / record.stored_as)
    return _from_summary(record, summary) if summary else None


def save_trimmed(stored: StoredExport, folder: Path) -> None:
    """Make a narrower record that of its readings in `folder`, until its export is read again."""
    summary = read_summary(path := folder / str(stored.record.stored_as))
    found = {name: getattr(stored.record, name) for name in summary["found"]}
    tags = [vars(tag) for tag in stored.tags]
    write_summary(path, {**summary, "found": found, "tags": tags, "is_trimmed": True})


def _from_summary(record: FileRecord, summary: dict[str, Any]) -> StoredExport:
    return StoredExport(
        replace(record, **summary["found"]), [FileTag(**t) for t in summary["tags"]]
    )


def _batches(export: Export) -> Iterator[Readings]:
    """Whatever a file does to the reader or its libraries, the other files must still be read."""
    try:
        yield from export.readings()
    except (ReadError, MemoryError):
        raise
    except Exception as error:
        raise ReadError(f"{export.path} cannot be read: {error!r}.") from error


class _PartSorter:
    """Sorts batches of readings into parts, and keeps count."""

    def __init__(self, writer: PartWriter) -> None:
        self._writer = writer
        self._keys: dict[str, str] = {}
        self._switches: set[str] = set()
        self._waiting: dict[str, list[TagReadings]] = defaultdict(list)
        self._held = self._received = self._unsorted = 0
        self._latest: dict[str, int] = {}
        self._first_stamps: dict[str, np.ndarray] = {}
        self._parts: list[PartSummary] = []

    def add(self, batch: Readings) -> None:
        if (key := self._keys.get(batch.tag)) is None:
            key = self._keys[batch.tag] = tag_key(batch.tag)
        if batch.is_state:
            self._switches.add(key)
        words = (None if c is None else c.cast(pa.string()) for c in (batch.quality, batch.text))
        self._waiting[key].append(TagReadings(batch.ts, batch.value, *words))
        self._held += len(batch.ts)
        if self._held >= _READINGS_IN_MEMORY * widening(len(self._keys)):
            self.flush()

    def flush(self) -> None:
        if not self._held:
            return
        ordered = {key: self._ordered(key) for key in list(self._waiting)}
        days = np.unique(np.concatenate([_days(series.ts) for series in ordered.values()]))
        daily = self._held / len(days)
        length = next((n for n in PART_DAYS if n * daily <= READINGS_IN_A_PART), 1)
        for start in np.unique(days // length * length * DAY):
            cut = {key: s.between(start, start + length * DAY) for key, s in ordered.items()}
            part = {key: series for key, series in cut.items() if series}
            self._writer.add(part)
            self._parts.extend(summarise_part(key, series) for key, series in part.items())
        self._received, self._held = self._received + self._held, 0

    def _ordered(self, key: str) -> TagReadings:
        series = TagReadings.joined(self._waiting.pop(key))
        ordered, ts = series.in_order(), series.ts
        self._unsorted += int(ts[0] < self._latest.get(key, ts[0]))
        self._unsorted += 0 if ordered is series else int((ts[1:] < ts[:-1]).sum())
        self._latest[key] = int(ts[-1])
        earlier = self._first_stamps.get(key, ts[:0])
        if len(earlier) < _STAMPS_FOR_SPACING:
            self._first_stamps[key] = np.union1d(earlier, ordered.ts[:_STAMPS_FOR_SPACING])
        return ordered

    def summarise(self, export: Export, path: Path, inherited: Sequence[str]) -> dict[str, Any]:
        """The JSON to store beside the readings: fields of its record, and of its `FileTag`s."""
        kept = without_strays(self._parts, [self._spacing(key) for key in self._latest])
        by_key: dict[str, list[PartSummary]] = defaultdict(list)
        for part in kept:
            by_key[part.key].append(part)
        repeats = repeats_between_parts(path, by_key)
        strays = sum(s.readings for s in self._parts) - sum(s.readings for s in kept)
        readings = sum(part.readings for part in kept) - repeats
        fields = {
            "stored_as": path.name,
            "first": min((part.first for part in kept), default=0),
            "last": max((part.last for part in kept), default=0),
            "tags": len(by_key),
            "rows_read": int(export.counts.accepted),
            "rows_rejected": int(export.counts.rows_rejected),
            "readings": readings,
            "bad_readings": sum(part.bad for part in kept),
            "unsorted_readings": self._unsorted,
            "duplicate_readings": self._received - readings - strays,
            "stray_readings": strays,
            "notes": _notes(export),
        }
        names = {key: name for name, key in reversed(self._keys.items())}
        tags = [
            self._file_tag(path.name, names[key], export.units.get(names[key]), parts)
            for key, parts in by_key.items()
        ]
        empty = [name for name, why in export.left_out.items() if why == IS_EMPTY]
        # site.toml may name a tag that a corrected reading has done away with.
        named = {*by_key, *map(tag_key, empty)}
        if gone := [name for name in inherited if tag_key(name) not in named]:
            fields["notes"] = " ".join(filter(None, [fields["notes"], _no_longer(gone)]))
        tags += [FileTag(stored_as=path.name, key=tag_key(n), tag=n) for n in (*empty, *gone)]
        return {
            "found": fields,
            "tags": [vars(tag) for tag in tags],
            "inherited": list(inherited),
            "reads_keys": True,
        }

    def _file_tag(self, file: str, tag: str, unit: str | None, parts: list[PartSummary]) -> FileTag:
        key, words = parts[0].key, sum(part.words for part in parts)
        others = sum(part.readings - part.bad for part in parts) - words
        return FileTag(
            stored_as=file,
            key=key,
            tag=tag,
            unit=unit,
            numbers=0 if key in self._switches else others,
            switches=others if key in self._switches else 0,
            words=words,
            first=min(part.first for part in parts),
            last=max(part.last for part in parts),
            spacing=self._spacing(key),
        )

    def _spacing(self, key: str) -> int | None:
        gaps = np.sort(np.diff(self._first_stamps[key][:_STAMPS_FOR_SPACING]))
        return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else None


def _notes(export: Export) -> str | None:
    counts = export.counts
    rejected = [
        f"{counted(rows, 'row')} rejected: {cause} ({counts.examples[cause]})."
        for cause, rows in counts.rejected.items()
    ]
    left_out = [f'"{name}" is left out: it {why}.' for name, why in export.left_out.items()]
    return " ".join([*rejected, *export.notes, *left_out[:_NAMED_COLUMNS]]) or None


def _no_longer(tags: Sequence[str]) -> str:
    return f"Unlike earlier ones, it gives no readings of {listed(tags[:_NAMED_COLUMNS])}."


def _days(ts: np.ndarray) -> np.ndarray:
    """The days on which sorted stamps fall."""
    first, last = ts[0] // DAY, ts[-1] // DAY
    if last - first >= len(ts):
        return ts // DAY
    days = np.arange(first, last + 2)
    return days[:-1][np.diff(ts.searchsorted(days * DAY)) > 0]
