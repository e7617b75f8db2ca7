"""The ingest stage: new and changed exports become stored readings."""

import json
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

from duckdb import DuckDBPyConnection

from ..config import Site
from ..config.source import ReadOptions, Source
from ..models.errors import SettingsError
from ..storage.checks import replace_site_checks
from ..storage.database import Row, transaction
from ..storage.files import FileRecord, read_files, read_holdings, replace_files
from ..storage.grids import forget_checkpoints
from ..storage.paths import SitePaths
from ..storage.readings import sweep
from ..storage.series import SECOND, to_moment
from ..storage.tags import replace_tags
from ..storage.version import StoreError
from .alignment.archive import Archive
from .alignment.rules import tag_settings
from .gates import Check
from .ingest_changes import changed_spans, first_difference, with_overlaps
from .ingest_folder import Found, content_hashes, find_exports
from .ingest_gate import INGEST, judge_files
from .ingest_store import Job, store_export
from .progress import progress
from .spread import Spread, on_threads


def ingest(site: Site, db: DuckDBPyConnection, *, spread: Spread = on_threads) -> list[Check]:
    """Store what is new in the site's exports, and tell alignment from when readings differ.

    Files of readings are written first and the tables in one transaction, so a kill loses nothing.
    """
    folder = SitePaths(site.folder).readings
    folder.mkdir(parents=True, exist_ok=True)
    earlier, exports = read_files(db), find_exports(site)
    listed, jobs = _take_stock(site, exports, earlier, folder)
    file_tags: list[Row] = []
    with progress("Reading exports", sum(record.size_bytes or 0 for record in jobs)) as advance:
        for record, stored in zip(jobs, spread(store_export, jobs.values()), strict=True):
            listed.append(_named(replace(record, **stored.fields), jobs[record].export))
            file_tags.extend(stored.tags)
            advance(record.size_bytes or 0)

    settings = [_read_with(site, source) for source in site.sources]
    matched = {export.source_number for export in exports}
    judged, checks = judge_files(site, listed, settings, matched)
    before, records = Archive(folder, earlier), _without_superseded(judged)
    after = Archive(folder, records)
    spans = changed_spans(before, after)
    records = with_overlaps(records, before, after, spans)
    changed_from = first_difference(before, after, spans)
    with transaction(db):
        if records != earlier:
            replace_files(db, records, file_tags)
        if changed_from is not None:
            forget_checkpoints(db, changed_from)
        replace_tags(db, _tag_rows(site, read_holdings(db)))
        replace_site_checks(db, INGEST.stage, [vars(check) for check in checks])
    sweep(folder, {str(record.stored_as) for record in records})
    return checks


def _take_stock(
    site: Site, exports: Sequence[Found], earlier: Sequence[FileRecord], folder: Path
) -> tuple[list[FileRecord], dict[FileRecord, Job]]:
    """The records that need no reading, and the work to do for the others."""
    hashes, on_disk = content_hashes(exports, folder), set(os.listdir(folder))  # noqa: PTH208
    settings = [_read_with(site, source) for source in site.sources]
    latest = {record.path: record for record in earlier}
    records: list[FileRecord] = []
    jobs: dict[FileRecord, Job] = {}
    for export in exports:
        source, old = site.sources[export.source_number - 1], latest.get(export.path)
        record = _blank(
            export, source, settings[export.source_number - 1], hashes[export.path], old
        )
        name = _stored_name(record)
        if record.reason:
            records.append(record)
        elif old and old.stored_as == name and name in on_disk:
            records.append(replace(_of_source(old, site, record.source), is_present=True))
        else:
            jobs[record] = Job(export.location, source, site.timezone, folder / name)

    current = {record.identity for record in (*records, *jobs)}
    for record in earlier:
        # An export that is still there but no longer matched has been taken out on purpose.
        is_withdrawn = record.path not in hashes and (site.folder / record.path).is_file()
        if record.identity not in current and record.stored_as and not is_withdrawn:
            if record.stored_as not in on_disk:
                raise StoreError(
                    f"{folder / record.stored_as} is missing, and so is its export, {record.path}. "
                    "Restore either from a backup."
                )
            records.append(replace(_of_source(record, site, record.source), is_present=False))
    if not records and not jobs:
        patterns = " or ".join(f'"{source.files}"' for source in site.sources)
        raise SettingsError(
            f"No file matches {patterns} in {site.folder}.\n"
            "Put exports there, or correct files under [[sources]] in site.toml."
        )
    return records, jobs


def _blank(
    export: Found, source: Source, read_with: str, content: str | OSError, old: FileRecord | None
) -> FileRecord:
    """The record of an export before it is read."""
    record = FileRecord(export.path, 1, source.files, export.source_number, source.stamp, read_with)
    if isinstance(content, OSError):
        record = replace(record, reason=f"{export.path} cannot be opened: {content.strerror}.")
    else:
        record = replace(record, content_hash=content, size_bytes=export.status.st_size)
    if old is None:
        return record
    is_new = old.stored_as is not None and old.content_hash != record.content_hash
    return replace(record, version=old.version + is_new)


def _read_with(site: Site, source: Source) -> str:
    options = source.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
    return json.dumps({"timezone": site.timezone, **options}, sort_keys=True)


def _stored_name(record: FileRecord) -> str:
    """The path counts too, because a file may name its only tag."""
    facts = f"{record.content_hash} {record.read_with} {record.path}"
    return f"{sha256(facts.encode()).hexdigest()[:32]}.parquet"


def _of_source(record: FileRecord, site: Site, files: str) -> FileRecord:
    """With those settings of its source that apply without reading the export again."""
    for number, source in enumerate(site.sources, 1):
        if source.files == files:
            return replace(record, source=files, source_number=number, stamp=source.stamp)
    return record


def _named(record: FileRecord, location: Path) -> FileRecord:
    """With a reason that names the file as `files` does, wherever the site's folder is."""
    return replace(
        record, reason=record.reason and record.reason.replace(str(location), record.path)
    )


def _without_superseded(records: Sequence[FileRecord]) -> list[FileRecord]:
    """Drop versions that a later one covers in full, and exports that merely moved."""
    by_path, by_content = defaultdict(list), {}
    for record in records:
        if record.status == "read" and record.is_present:
            by_path[record.path].append(record)
            by_content[record.content_hash, record.read_with] = record

    def is_superseded(old: FileRecord) -> bool:
        if old.is_present:
            return False
        covers = (new.first <= old.first and old.last <= new.last for new in by_path[old.path])
        return any(covers) or (old.content_hash, old.read_with) in by_content

    return sorted((r for r in records if not is_superseded(r)), key=lambda r: r.identity)


def _tag_rows(site: Site, holdings: Sequence[Row]) -> list[Row]:
    settings = tag_settings(site)
    return [
        {
            **{name: held[name] for name in ("tag", "is_state", "is_text", "source")},
            "label": settings[held["key"]].label,
            "unit": settings[held["key"]].unit or held["unit"],
            "spacing_seconds": held["spacing"] and held["spacing"] / SECOND,
            "first_reading_at": None if held["first"] is None else to_moment(held["first_stamp"]),
            "last_reading_at": None if held["last"] is None else to_moment(held["last_stamp"]),
        }
        for held in holdings
    ]
