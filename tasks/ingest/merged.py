"""Stored readings that stand for many short exports, and which exports those are.

A merged file is a row of `files` that ranks below every export of its source. Beside it stands a
list of the exports in it that were still there, so that they need not be read again.
"""

import json
import os
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import numpy as np

from ...config import Site
from ...storage.repositories.files import FileRecord
from ...storage.repositories.readings import (
    read_members,
    write_members,
    write_summary,
)
from ...storage.schema.data_tables import FileTag
from .archive import MERGED_PREFIX, is_merged
from .compaction import ByTag, Stretch, write_compacted
from .files import ExportFile, content_hashes, find_exports
from .store import StoredExport


class Member(NamedTuple):
    """An export in a merged file, as it was then. `first` and `last` are its stamps."""

    content_hash: str
    size_bytes: int
    modified: int  # Nanoseconds since 1970.
    first: int
    last: int
    keys: tuple[str, ...]


def name_pattern(record: FileRecord) -> str:
    """An export's path with a star for each number, or that of the exports in a merged file."""
    path = record.path
    return path.rpartition(" (")[0] if is_merged(record) else re.sub(r"\d+", "*", path)


def members_of(record: FileRecord, folder: Path) -> Mapping[str, Member]:
    """By path. An export has none."""
    return _members(folder / str(record.stored_as)) if is_merged(record) else {}


@dataclass(frozen=True)
class SourceListing:
    """What the sources match, seen beside the merged files."""

    exports: list[ExportFile]  # But for those that a merged file stands for.
    hashes: dict[str, str | OSError]
    merged: set[str]  # The paths of those others.
    outdated: dict[FileRecord, set[str]]  # The exports to take out of each merged file.


def list_sources(
    site: Site, records: Iterable[FileRecord], settings: Mapping[int, str], folder: Path
) -> SourceListing:
    """Find the site's exports, and hash those that the merged files among `records` do not hold.

    `settings` holds each source's reading settings, by its number. A merged export is outdated if
    it is still there, but has changed, is to be read otherwise, or is no longer matched.
    """
    members = {record: members_of(record, folder) for record in records if is_merged(record)}
    places = {path: record for record, own in members.items() for path in own}
    exports, hashes, merged = _find_apart(site, places, settings, folder)
    outdated = {}
    for record, own in members.items():
        unmet = (path for path in own.keys() - merged if not isinstance(hashes.get(path), OSError))
        if paths := {path for path in unmet if (site.folder / path).is_file()}:
            outdated[record] = paths
            for path in own.keys() - clear_of(own, paths).keys():
                places.pop(path, None)
    if outdated:
        exports, hashes, merged = _find_apart(site, places, settings, folder)
    return SourceListing(exports, hashes, merged, outdated)


def clear_of(members: Mapping[str, Member], paths: Iterable[str]) -> dict[str, Member]:
    """The members that overlap none of those at these paths. The others must be read again."""
    spans = np.array(sorted((members[path].first, members[path].last) for path in paths))
    firsts, reach = spans[:, 0], np.maximum.accumulate(spans[:, 1])
    return {
        path: member
        for path, member in members.items()
        for begun in [firsts.searchsorted(member.last, "right")]
        if not begun or reach[begun - 1] < member.first
    }


def _find_apart(
    site: Site, places: Mapping[str, FileRecord], settings: Mapping[int, str], folder: Path
) -> tuple[list[ExportFile], dict[str, str | OSError], set[str]]:
    """A merged export is known by its size and time or, if it was copied or touched, its hash."""
    members = {
        name: _members(folder / str(name)) for name in {r.stored_as for r in places.values()}
    }
    merged: set[str] = set()

    def member_at(path: str, source_number: int) -> Member | None:
        if (record := places.get(path)) and record.read_with == settings[source_number]:
            return members[record.stored_as][path]

    def is_untouched(path: str, source_number: int, status: os.stat_result) -> bool:
        member = member_at(path, source_number)
        if member and (member.size_bytes, member.modified) == (status.st_size, status.st_mtime_ns):
            merged.add(path)
        return path in merged

    exports = find_exports(site, but=is_untouched)
    hashes = content_hashes(exports, folder)
    for export in exports:
        member = member_at(export.path, export.source_number)
        if member and member.content_hash == hashes[export.path]:
            merged.add(export.path)
    return [export for export in exports if export.path not in merged], hashes, merged


def write_merged(
    record: FileRecord,
    read: Callable[[int, int], ByTag],
    sources: Sequence[FileRecord],
    tags: Iterable[FileTag],
    members: Mapping[str, Member],
    folder: Path,
) -> StoredExport | None:
    """Store what `read` gives over the time of the `sources` as a new merged file; None if nothing.

    `record` and `tags` describe it, but for what the readings themselves tell.
    """
    own_id = uuid4().hex
    path = folder / f"{MERGED_PREFIX}{own_id}.parquet"
    if not (written := write_compacted(path, read, sources)).readings:
        return None
    record = replace(
        record,
        path=f"{name_pattern(record)} (merged {own_id[:8]})",
        stored_as=path.name,
        first=written.first,
        last=written.last,
        tags=len(written.tags),
        readings=written.readings,
        bad_readings=written.bad_readings,
    )
    described = [_described(replace(t, stored_as=path.name), written.tags.get(t.key)) for t in tags]
    write_members(path, _packed(members))
    write_summary(path, {"record": vars(record), "found": {}, "tags": [vars(t) for t in described]})
    return StoredExport(record, described)


def without_replaced(records: Sequence[FileRecord], on_disk: Container[str]) -> list[FileRecord]:
    """A work database from the past lists files that have since been merged, or have grown."""
    whole = [record for record in records if str(record.stored_as) in on_disk]

    def is_replaced(old: FileRecord, new: FileRecord) -> bool:
        if is_merged(new):
            return new.source == old.source and new.first <= old.first <= new.last
        return new.path == old.path and new.first <= old.first and old.last <= new.last

    return [
        old
        for old in records
        if not old.stored_as
        or old.stored_as in on_disk
        or not any(is_replaced(old, new) for new in whole)
    ]


def _described(tag: FileTag, own: Stretch | None) -> FileTag:
    if not own:
        return FileTag(stored_as=tag.stored_as, key=tag.key, tag=tag.tag)
    return replace(tag, first=own.first, last=own.last, spacing=tag.spacing or own.spacing)


def _packed(members: Mapping[str, Member]) -> str:
    """Most have the same tags, so each list of them is stored once."""
    lists = {keys: n for n, keys in enumerate({member.keys for member in members.values()})}
    rows = {path: [*member[:-1], lists[member.keys]] for path, member in members.items()}
    return json.dumps([list(lists), rows])


@lru_cache(maxsize=256)
def _members(path: Path) -> dict[str, Member]:
    lists, rows = json.loads(read_members(path) or "[[], {}]")
    lists = [tuple(keys) for keys in lists]
    return {name: Member._make([*row[:-1], lists[row[-1]]]) for name, row in rows.items()}
