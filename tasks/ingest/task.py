"""The ingest stage: what is new in exports and on servers becomes stored readings."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import datetime
from hashlib import sha256
from itertools import chain
from pathlib import Path

from duckdb import DuckDBPyConnection

from ...config import Site
from ...config.source import ReadOptions, Source
from ...models.errors import SettingsError
from ...storage.database import transaction
from ...storage.paths import SitePaths
from ...storage.repositories.checks import replace_site_checks
from ...storage.repositories.files import (
    FileRecord,
    Holding,
    read_differing_units,
    read_files,
    replace_files,
)
from ...storage.repositories.grids import forget_checkpoints
from ...storage.repositories.readings import stored_names, sweep
from ...storage.repositories.tags import read_tags, replace_tags
from ...storage.schema.data_tables import TagRecord
from ...storage.schema.result_tables import CheckRecord
from ...storage.series import SECOND, to_moment
from ...storage.version import StoreError
from ..common.executor import Executor, on_threads
from ..common.progress import progress
from ..common.selection import tag_settings
from ..common.stage import stage
from .archive import Archive
from .catalog import read_catalog
from .changes import changed_spans, first_difference, with_overlaps
from .connections import Connections, is_from_a_server
from .consistency import check_consistency
from .files import ExportFile, unreachable_sources
from .gate import INGEST, judge_files
from .inherited import with_inherited_tags
from .merged import list_sources, without_replaced
from .merging import merge_short_exports, take_out
from .store import ExportJob, StoredExport, recover, store_export
from .trimming import apply_corrections, hold_back_future
from .unit_changes import first_relabelled


@dataclass(frozen=True)
class Ingested:
    """The gate's verdicts on the sources, and whether any reading in the store has changed."""

    checks: list[CheckRecord]
    has_changed: bool


@stage("ingest")
def ingest(
    site: Site,
    db: DuckDBPyConnection,
    *,
    executor: Executor = on_threads,
    connections: Connections | None = None,
    reread_from: datetime | None = None,
) -> Ingested:
    """Store what is new in the site's sources, and tell alignment from when readings differ.

    Servers are read through `connections`, or else connected for this call and reconciled. What
    they hold since `reread_from` is read again.
    Files of readings are written first and the tables in one transaction, so a kill loses nothing.
    """
    folder = SitePaths(site.folder).readings
    folder.mkdir(parents=True, exist_ok=True)
    with nullcontext(connections) if connections else Connections(listens=False) as servers:
        pulled = servers.pull(site, folder, reread_from)
    earlier = read_files(db)
    recovered = recover(folder, earlier)
    exported = [*(r for r in earlier if not is_from_a_server(r)), *(r for r, _ in recovered)]
    known = {r.identity: r for r in without_replaced(exported, stored_names(folder))}
    settings = {number: _read_with(site, source) for number, source in site.file_sources.items()}
    listing = list_sources(site, known.values(), settings, folder)
    exports = listing.exports
    unreachable = unreachable_sources(site, exports, earlier, folder)
    away = [record for record in known.values() if record.source in unreachable]
    reached = [known[key] for key in sorted(known) if known[key].source not in unreachable]
    unchanged, jobs = _list_exports(site, exports, listing.hashes, reached, folder, unreachable)
    listed = {r.identity: _of_source(r, site, r.source) for r in (*away, *unchanged)}
    file_tags = {stored.record.stored_as: stored.tags for stored in recovered}

    def take(stored: Iterable[StoredExport]) -> None:
        for record, tags in stored:
            listed[record.identity], file_tags[record.stored_as] = record, tags

    for record, paths in listing.outdated.items():
        take(filter(None, [take_out(listed.pop(record.identity), paths, folder)]))
    with progress("Reading exports", sum(job.record.size_bytes or 0 for job in jobs)) as advance:
        for stored in executor(store_export, with_inherited_tags(jobs, earlier, folder)):
            take([stored])
            advance(stored.record.size_bytes or 0)
    seen = {record.identity for record in earlier if record.stored_as}
    new = [record for key, record in listed.items() if record.is_present and key not in seen]
    take(apply_corrections(list(listed.values()), new, folder))
    take(hold_back_future(list(listed.values()), folder))

    matched = {export.source_number for export in exports}
    judged, checks = judge_files(
        site, list(listed.values()), settings, matched, unreachable, pulled.visits
    )
    listed = {record.identity: record for record in _without_superseded(judged, folder)}
    units = read_differing_units(db, {})
    # Only what an earlier call has stored is merged, as its units and overlaps are known.
    settled = [listed[key] for key in listed.keys() & seen if listed[key].source not in unreachable]
    for stored, replaced in merge_short_exports(settled, listing, units, folder):
        for record in replaced:
            del listed[record.identity]
        take([stored])
    records = sorted([*listed.values(), *pulled.records], key=lambda record: record.identity)
    before, after = _archives(folder, earlier, records)
    spans = changed_spans(before, after)
    records = with_overlaps(records, before, after, spans)
    changed_from = first_difference(before, after, spans)
    with transaction(db):
        tags = read_tags(db)
        if records != earlier:
            replace_files(db, records, [*chain(*file_tags.values()), *pulled.tags])
        for moment in (changed_from, first_relabelled(units, read_differing_units(db, {}))):
            if moment is not None:
                forget_checkpoints(db, moment)
        catalog = read_catalog(site, db)
        replace_tags(db, _tag_rows(site, catalog.holdings))
        checks += check_consistency(catalog, tags)
        replace_site_checks(db, INGEST.stage, checks)
    sweep(folder, {str(record.stored_as) for record in records})
    return Ingested(checks, changed_from is not None)


def _list_exports(
    site: Site,
    exports: Sequence[ExportFile],
    hashes: Mapping[str, str | OSError],
    earlier: Sequence[FileRecord],
    folder: Path,
    unreachable: Collection[str],
) -> tuple[list[FileRecord], list[ExportJob]]:
    """The records that need no reading, and the work to do for the others."""
    on_disk, sources = stored_names(folder), site.file_sources
    settings = {number: _read_with(site, source) for number, source in sources.items()}
    latest = {record.path: record for record in earlier}
    records: list[FileRecord] = []
    jobs: list[ExportJob] = []
    for export in exports:
        source, old = sources[export.source_number], latest.get(export.path)
        record = _unread_record(
            export, source, settings[export.source_number], hashes[export.path], old
        )
        name = _stored_name(record)
        if record.reason:
            records.append(record)
        elif old and old.stored_as == name and name in on_disk:
            records.append(replace(_of_source(old, site, record.source), is_present=True))
        else:
            jobs.append(ExportJob(record, export.location, source, site.timezone, folder / name))

    current = {record.identity for record in (*records, *(job.record for job in jobs))}
    former = [record for record in earlier if record.identity not in current and record.stored_as]
    # An export that is still there but no longer matched has been taken out on purpose.
    withdrawn = {
        record.identity
        for record in former
        if record.is_present and record.path not in hashes and (site.folder / record.path).is_file()
    }
    records.extend(
        replace(_of_source(record, site, record.source), is_present=False)
        for record in former
        if record.identity not in withdrawn
    )
    in_use = {record.source for record in (*records, *(job.record for job in jobs))}
    in_use.update(unreachable)
    idle = [source.files for source in sources.values() if source.files not in in_use]
    is_all_idle = not in_use and len(sources) == len(site.sources)
    if idle and (withdrawn or is_all_idle):  # A slip in a glob must not undo the history.
        raise SettingsError(
            f"""No file matches "{idle[0]}" in {site.folder}.\n"""
            "Put exports there, or correct files under [[sources]] in site.toml."
        )
    return records, jobs


def _unread_record(
    export: ExportFile,
    source: Source,
    read_with: str,
    content: str | OSError,
    old: FileRecord | None,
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
    for number, source in site.file_sources.items():
        if source.files == files:
            return replace(record, source=files, source_number=number, stamp=source.stamp)
    return record


def _without_superseded(records: Sequence[FileRecord], folder: Path) -> list[FileRecord]:
    """Drop versions that a later one covers in full, and exports that merely moved."""
    present = [record for record in records if record.status == "read" and record.is_present]
    by_path = {record.path: record for record in present}
    by_content = {(record.content_hash, record.read_with): record for record in present}

    keys = Archive(folder, []).keys

    def is_superseded(old: FileRecord) -> bool:
        new, twin = by_path.get(old.path), by_content.get((old.content_hash, old.read_with))
        if new and new.first <= old.first and old.last <= new.last:
            return True
        # Where a file's name is its tag, the same content may be another sensor's.
        return twin is not None and keys(twin) == keys(old)

    return [record for record in records if record.is_present or not is_superseded(record)]


def _archives(
    folder: Path, earlier: Sequence[FileRecord], records: Sequence[FileRecord]
) -> tuple[Archive, Archive]:
    """The history before and after. Where the old one cannot be read, everything counts as new."""
    readable = {None, *stored_names(folder)}
    for record in records:
        if record.stored_as not in readable:
            raise StoreError(
                f"{folder / str(record.stored_as)} is missing, and {record.path} no longer holds "
                "its readings.\nRestore either from a backup. Or, to recompute everything from "
                "what is left, move results.duckdb away and delete .plantwatch/work.duckdb."
            )
    is_whole = all(record.stored_as in readable for record in earlier)
    return Archive(folder, earlier if is_whole else []), Archive(folder, records)


def _tag_rows(site: Site, holdings: Sequence[Holding]) -> list[TagRecord]:
    settings = tag_settings(site)
    return [
        TagRecord(
            tag=held.tag,
            label=settings[held.key].shown_label(held.tag),
            unit=settings[held.key].shown_unit(held.unit),
            is_state=held.is_state,
            is_text=held.is_text,
            source=held.source,
            spacing_seconds=held.spacing and held.spacing / SECOND,
            first_reading_at=to_moment(held.first_stamp),
            last_reading_at=to_moment(held.last_stamp),
        )
        for held in holdings
    ]
