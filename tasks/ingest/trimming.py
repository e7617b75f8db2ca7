"""Takes readings out of a stored file: those that its next version corrects, and those ahead."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...sources.servers.protocol import CLOCK_TOLERANCE
from ...sources.strays import STRAY_SHARE, STRAY_STAMPS, stray_gap
from ...storage.repositories.files import FileRecord
from ...storage.schema.data_tables import FileTag
from ...storage.series import NEVER, TagReadings
from .archive import Archive
from .store import StoredExport, load_stored, save_trimmed

_DETACHED_SPACINGS = 10
_MOST_COMPARED = 4_000_000  # Readings.


def apply_corrections(
    records: Sequence[FileRecord], new: Iterable[FileRecord], folder: Path
) -> list[StoredExport]:
    """The versions before the `new` ones that lose readings by them. The loss is made lasting."""
    earlier = sorted((r for r in records if not r.is_present), key=lambda record: record.version)
    latest = {r.path: r for r in earlier if r.status == "read" or r.stray_readings}
    corrected = []
    for record in new:
        is_sound = record.readings and record.rows_rejected <= record.rows_read
        old = latest.get(record.path) if is_sound else None
        if old and (stored := load_stored(old, folder)) and stored.record.readings:
            first, last = _still_valid(stored.record, record, folder)
            if first > stored.record.first or last < stored.record.last:
                corrected.append(_trimmed(stored, first, last, folder))
                save_trimmed(corrected[-1], folder)
    return corrected


def hold_back_future(records: Sequence[FileRecord], folder: Path) -> list[StoredExport]:
    """The files that have, or had, readings ahead of the clock or far ahead of all others.

    Such readings count as stray. They are judged anew in each run, and used once their time comes.
    """
    with_strays = filter(None, (load_stored(r, folder) for r in records if r.stray_readings))
    found = {stored.record.identity: stored for stored in with_strays}
    whole = [found[r.identity].record if r.identity in found else r for r in records]
    horizon = _horizon(whole, time.time_ns() // 1_000 + CLOCK_TOLERANCE, folder)
    for record in whole:
        if record.last > horizon and (stored := load_stored(record, folder)):
            kept, tags = _trimmed(stored, -NEVER, horizon, folder)
            strays = record.stray_readings + record.readings - kept.readings
            found[record.identity] = StoredExport(replace(kept, stray_readings=strays), tags)
    return list(found.values())


def _still_valid(old: FileRecord, new: FileRecord, folder: Path) -> tuple[int, int]:
    """The first and last stamp to keep of a version, given the next one.

    A rolling export moves on, and leaves history behind. One that goes no further is a correction,
    unless it is of another period altogether.
    """
    if _is_restamped(old, new, folder):
        return NEVER, -NEVER
    if new.last > old.last or (new.first <= old.first and new.last == old.last):
        return old.first, old.last
    head, tail = _stamps(old, folder, end=new.first), _stamps(old, folder, start=new.last + 1)
    is_mostly_covered = 2 * (len(head) + len(tail)) <= _rows(old)
    gap = _DETACHED_SPACINGS * (new.last - new.first) / max(_rows(new) - 1, 1)
    is_head_stray = 0 < len(head) <= STRAY_STAMPS and new.first - head[-1] > gap
    return (
        new.first if is_head_stray else old.first,
        new.last if is_mostly_covered or len(tail) <= STRAY_STAMPS else old.last,
    )


def _is_restamped(old: FileRecord, new: FileRecord, folder: Path) -> bool:
    """Whether both hold the same changing values, as after a logger's clock was put right."""
    if old.readings != new.readings or old.readings > _MOST_COMPARED:
        return False
    before, after = (_alone(record, folder).read(-NEVER, NEVER) for record in (old, new))
    return (
        before.keys() == after.keys()
        and all(np.array_equal(before[k].value, after[k].value, equal_nan=True) for k in before)
        and any(len(np.unique(series.value)) > STRAY_STAMPS for series in before.values())
    )


def _horizon(records: Sequence[FileRecord], limit: int, folder: Path) -> int:
    """`limit`, or an earlier stamp if only a handful follow it, and those after a long gap.

    A file of many rows has been rid of its own strays already, so only small ones are read.
    """
    begun = [record for record in records if record.readings and record.first <= limit]
    latest = sorted(begun, key=lambda record: record.last)[-2 * STRAY_STAMPS - 1 :]
    if not latest or latest[-1].last - min(record.first for record in latest) <= stray_gap(0):
        return limit
    large = [record for record in latest if STRAY_SHARE * _rows(record) > STRAY_STAMPS]
    ends = [min(record.last, limit) for record in large]
    small = [_stamps(record, folder, end=limit + 1) for record in latest if record not in large]
    stamps = np.unique(np.concatenate([np.array(ends, np.int64), *small]))
    spacings = [(record.last - record.first) // _rows(record) for record in large]
    gaps = np.diff(stamps)
    longest = stray_gap(min([*spacings, *gaps.tolist()], default=0))
    for place in np.flatnonzero(gaps > longest).tolist():
        following = len(gaps) - place
        is_last_solid = stamps[place] >= max(ends, default=-NEVER)
        if is_last_solid and following <= (STRAY_STAMPS if ends else min(STRAY_STAMPS, place)):
            return int(stamps[place])
    return limit


def _trimmed(stored: StoredExport, first: int, last: int, folder: Path) -> StoredExport:
    """With only its readings from the stamp `first` to `last`."""
    record, archive = stored.record, _alone(stored.record, folder)
    spans: dict[str, tuple[int, int]] = {}
    readings = bad = 0
    for window in archive.windows(max(first, record.first), min(last, record.last) + 1):
        for key, series in archive.read(*window).items():
            spans[key] = spans.get(key, (int(series.ts[0]),))[0], int(series.ts[-1])
            readings += len(series)
            bad += int(series.has("quality").sum())
    kept = replace(
        record,
        first=min((span[0] for span in spans.values()), default=0),
        last=max((span[1] for span in spans.values()), default=0),
        tags=len(spans),
        readings=readings,
        bad_readings=bad,
    )
    return StoredExport(kept, [_trimmed_tag(tag, spans.get(tag.key)) for tag in stored.tags])


def _trimmed_tag(tag: FileTag, span: tuple[int, int] | None) -> FileTag:
    if span is None:
        return FileTag(stored_as=tag.stored_as, key=tag.key, tag=tag.tag)
    is_spanned = span[1] - span[0] >= (tag.spacing or 0)  # Else it was the gap to what is gone.
    return replace(tag, first=span[0], last=span[1], spacing=tag.spacing if is_spanned else None)


def _alone(record: FileRecord, folder: Path) -> Archive:
    return Archive(folder, [replace(record, status="read", stamp="start")])


def _rows(record: FileRecord) -> int:
    return record.readings // max(record.tags, 1)


def _stamps(record: FileRecord, folder: Path, start: int = -NEVER, end: int = NEVER) -> np.ndarray:
    """The file's different stamps in `[start, end)`."""
    archive = _alone(record, folder)
    stamps = [
        np.unique(TagReadings.joined(list(archive.read(*window).values())).ts)
        for window in archive.windows(max(start, record.first), min(end, record.last + 1))
    ]
    return np.concatenate([np.empty(0, np.int64), *stamps])
