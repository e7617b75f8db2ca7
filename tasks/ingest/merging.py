"""Hands exports that come every few minutes over to compaction, and takes one out again."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...sources.tag_names import CORRECTION_IN_NAME
from ...storage.repositories.files import FileRecord, FileUnit
from ...storage.schema.data_tables import FileTag
from ...storage.series import HOUR, TagReadings
from .archive import Archive, is_merged
from .compaction import ByTag, runs_to_merge
from .merged import Member, SourceListing, clear_of, members_of, name_pattern, write_merged
from .store import StoredExport, load_stored

_ENOUGH, _LEFT_APART = 64, 8  # Exports. The latest are the likeliest to change.
_LONGEST, _FURTHEST_APART = HOUR, HOUR // 2
_MOST_EXPORTS = 512  # At a time.
_SUMMED = ("rows_read", "rows_rejected", "unsorted_readings", "duplicate_readings")


def merge_short_exports(
    records: Sequence[FileRecord],
    listing: SourceListing,
    units: Sequence[FileUnit],
    folder: Path,
) -> Iterator[tuple[StoredExport, list[FileRecord]]]:
    """Each new merged file, with those of the `records` that it takes the place of.

    `units` are those in which files differ: such files stay apart.
    """
    for loose, merged in _series(records, units):
        ends = np.unique([record.last for record in loose])
        if len(ends) < _ENOUGH or np.median(np.diff(ends)) > _FURTHEST_APART:
            continue
        waiting = [record for record in loose if record.last < ends[-_LEFT_APART]]
        for place in range(0, len(waiting), _MOST_EXPORTS):
            files = waiting[place : place + _MOST_EXPORTS]
            # The large files are rewritten once, together with the last of the exports.
            files += merged if place + _MOST_EXPORTS >= len(waiting) else []
            runs = runs_to_merge(files, waiting[-1].last)
            merged += set(files).difference(merged, *runs)
            for taken in runs:
                if stored := _merge(taken, records, listing, folder):
                    merged.append(stored.record)
                    yield stored, taken


def take_out(record: FileRecord, paths: Collection[str], folder: Path) -> StoredExport | None:
    """The merged file without the readings of the exports at these paths; None if none are left.

    The exports that overlap those are no longer listed in it, so that they are read again.
    """
    members, whole = members_of(record, folder), _reader([record], [], folder)

    def read(start: int, end: int) -> ByTag:
        kept = {}
        for key, series in whole(start, end).items():
            edges = np.zeros(len(series) + 1, int)
            for member in (members[path] for path in paths if key in members[path].keys):
                edges[series.ts.searchsorted(member.first)] += 1
                edges[series.ts.searchsorted(member.last + 1)] -= 1
            kept[key] = series.take(np.flatnonzero(edges.cumsum()[:-1] == 0))
        return kept

    stored = load_stored(record, folder)
    return stored and write_merged(
        record, read, [record], stored.tags, clear_of(members, paths), folder
    )


def _series(
    records: Sequence[FileRecord], units: Sequence[FileUnit]
) -> Iterator[tuple[list[FileRecord], list[FileRecord]]]:
    """The short exports and the merged files, oldest first, of each run of like-named ones."""
    own_units, groups = defaultdict(set), defaultdict(list)
    for unit in units:
        own_units[unit.stored_as].add((unit.key, unit.unit))
    latest = {record.path: record.version for record in sorted(records, key=lambda r: r.identity)}

    def is_short(record: FileRecord) -> bool:
        """Of an export that is overwritten again and again, each version adds only a little."""
        return record.last - record.first <= _LONGEST or record.version < latest[record.path]

    # A merged file would rank below such a one, which its exports overrule.
    overruled = [r for r in records if r.overruled_readings and not (is_short(r) or is_merged(r))]
    for record in sorted(records, key=lambda record: (record.last, record.identity)):
        is_plain = record.status == "read" and record.readings and not record.stray_readings
        is_apart = CORRECTION_IN_NAME.search(record.path) or any(
            other.source == record.source
            and other.first <= record.last
            and record.first <= other.last
            for other in overruled
        )
        if is_plain and not is_apart and (is_merged(record) or is_short(record)):
            kind = record.source, record.read_with, frozenset(own_units[record.stored_as])
            groups[kind, name_pattern(record)].append(record)
    for group in groups.values():
        yield [r for r in group if not is_merged(r)], [r for r in group if is_merged(r)]


def _merge(
    taken: Sequence[FileRecord],
    records: Sequence[FileRecord],
    listing: SourceListing,
    folder: Path,
) -> StoredExport | None:
    stored = [each for record in taken if (each := load_stored(record, folder))]
    paths, own = {record.path for record in taken}, {record.identity for record in taken}
    versions = [r for r in records if r.path in paths and r.identity not in own]
    if len(stored) < len(taken):
        return None
    exports = {export.path: export for export in listing.exports}
    members: dict[str, Member] = {}
    for record, (_, tags) in zip(taken, stored, strict=True):
        members |= {
            p: m
            for p, m in members_of(record, folder).items()
            if p in listing.merged or p in exports
        }
        if record.is_present and (export := exports.get(record.path)):
            status, keys = export.status, tuple(sorted(tag.key for tag in tags))
            facts = str(record.content_hash), status.st_size, status.st_mtime_ns
            members[record.path] = Member(*facts, record.first, record.last, keys)
    like = taken[-1]
    record = FileRecord(
        *(like.path, 1, like.source, like.source_number, like.stamp, like.read_with),
        is_present=False,
        notes="Stands for many short exports, or versions of one.",
    )
    record = replace(record, **{name: sum(getattr(r, name) for r in taken) for name in _SUMMED})
    read = _reader(taken, versions, folder)
    return write_merged(record, read, taken, _joined_tags(stored), members, folder)


def _reader(
    records: Sequence[FileRecord], versions: Sequence[FileRecord], folder: Path
) -> Callable[[int, int], ByTag]:
    """Reads what the files add to the history, as stamped, beside their other `versions`."""
    own = {record.identity for record in records}
    archive = Archive(folder, [replace(record, stamp="start") for record in (*records, *versions)])

    def read(start: int, end: int) -> ByTag:
        found = {
            key: [series for record, series in pieces if record.identity in own]
            for key, pieces in archive.pieces(start, end).items()
        }
        return {key: TagReadings.joined(parts).in_order() for key, parts in found.items()}

    return read


def _joined_tags(stored: Sequence[StoredExport]) -> list[FileTag]:
    tags: dict[str, FileTag] = {}
    for tag in (tag for each in stored for tag in each.tags):
        if earlier := tags.get(tag.key):
            tag = replace(
                earlier,
                unit=tag.unit or earlier.unit,
                numbers=earlier.numbers + tag.numbers,
                switches=earlier.switches + tag.switches,
                words=earlier.words + tag.words,
                spacing=earlier.spacing or tag.spacing,
            )
        tags[tag.key] = tag
    return list(tags.values())
