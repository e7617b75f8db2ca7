"""When a time zone is corrected, readings with local stamps move, and entries move with them.

Entries are made against the published results, so those are what the readings are compared with.
An entry that has moved says so, which makes it safe to repeat this until the run has published.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import TypeVar
from zoneinfo import ZoneInfo

from duckdb import DuckDBPyConnection

from ...config import Site
from ...storage.database import fetch
from ...storage.journal import Journal
from ...storage.paths import SitePaths
from ...storage.repositories.models import read_models
from ...storage.repositories.monitors import read_monitors, read_site
from ...storage.schema.data_tables import GridRecord, PublishedFile
from ...storage.schema.journal_tables import (
    ACKNOWLEDGEMENTS,
    CASE_ENTRIES,
    DECISIONS,
    DELIVERIES,
    LABELS,
    SHELVES,
    Acknowledgement,
    CaseEntry,
    Decision,
    Delivery,
    Label,
    Shelf,
)
from ...storage.snapshot.published import open_published
from ...storage.version import StoreError
from ..common.ids import moved_id
from .labels import label_id_of

E = TypeVar("E", Acknowledgement, Delivery, Shelf)
_READ = "FROM files WHERE first_reading_at IS NOT NULL"


@dataclass(frozen=True)
class _Correction:
    old: str
    new: str

    def __call__(self, moment: datetime) -> datetime:
        """The moment with the same local stamp."""
        local = moment.astimezone(ZoneInfo(self.old))
        return local.replace(tzinfo=ZoneInfo(self.new)).astimezone(UTC)


_Exports = Sequence[tuple[PublishedFile, _Correction | None]]


def follow_readings(site: Site, db: DuckDBPyConnection) -> None:
    """Move the journal's entries as the readings in the aligned work database `db` have moved."""
    paths, moves = SitePaths.of(site.folder), None
    with suppress(StoreError), open_published(paths) as published:
        if _zones(published) != _zones(db):
            moves = _Moves(_corrections(published, db), _scheduled_models(published, db))
    if moves and any(correction for _, correction in moves.exports):
        journal = Journal(paths)
        journal.rewrite(LABELS, moves.label)
        journal.rewrite(CASE_ENTRIES, moves.case_entry)
        journal.rewrite(DECISIONS, moves.decision)
        journal.rewrite(ACKNOWLEDGEMENTS, moves.acknowledgement)
        journal.rewrite(SHELVES, moves.entry)
        # The id in a message that was sent has to go on finding its case.
        journal.rewrite(DELIVERIES, lambda row: replace(moves.entry(row), alarm_id=row.alarm_id))


def as_typed(site: Site, labels: Sequence[Label]) -> list[Label]:
    """Labels whose times were typed in the site's zone. If that has been corrected since the last
    run, they say so, and stay where they are when the others move."""
    with suppress(StoreError), open_published(SitePaths.of(site.folder)) as published:
        if read_site(published).timezone != site.timezone:
            return [replace(label, timezone=site.timezone) for label in labels]
    return list(labels)


@dataclass(frozen=True)
class _Moves:
    exports: _Exports
    scheduled: Mapping[str, datetime]  # By a model's published id, where its window ends now.

    def label(self, label: Label) -> Label:
        if not (move := self._at(label.started_at, label.timezone)):
            return label
        start, end = move(label.started_at), label.ended_at and move(label.ended_at)
        if end and label.ended_at and end <= start:  # Across an hour that the clocks repeat.
            end = start + (label.ended_at - label.started_at)
        alarm_id = label.alarm_id and moved_id(label.alarm_id, move)
        label_id = label_id_of(label.monitor, start, end, alarm_id)
        return replace(
            label,
            label_id=label_id,
            started_at=start,
            ended_at=end,
            alarm_id=alarm_id,
            labelled_at=label.labelled_at and move(label.labelled_at),
            timezone=move.new,
        )

    def case_entry(self, entry: CaseEntry) -> CaseEntry:
        if not (move := self._at(entry.case_started_at, entry.timezone)):
            return entry
        return replace(
            entry,
            case_id=moved_id(entry.case_id, move),
            case_started_at=move(entry.case_started_at),
            case_seen_until=move(entry.case_seen_until),
            timezone=move.new,
        )

    def acknowledgement(self, entry: Acknowledgement) -> Acknowledgement:
        start, until = entry.alarm_started_at, entry.data_until
        if start and until and (move := self._at(start, entry.timezone)):
            entry = replace(entry, data_until=move(until))
        return self.entry(entry)

    def entry(self, entry: E) -> E:
        start, until = entry.alarm_started_at, entry.alarm_seen_until
        if not (until and (move := self._at(start or until, entry.timezone))):
            return entry
        return replace(
            entry,
            alarm_id=entry.alarm_id and moved_id(entry.alarm_id, move),
            alarm_started_at=start and move(start),
            alarm_seen_until=move(until),
            timezone=move.new,
        )

    def decision(self, decision: Decision) -> Decision:
        if not (move := self._at(decision.effective_at, decision.timezone)):
            return decision
        model_id, effective_at = decision.model_id, move(decision.effective_at)
        if trained_to := self.scheduled.get(model_id or ""):
            effective_at = max(effective_at, trained_to)
        model_id = model_id and moved_id(model_id, lambda moment: trained_to or move(moment))
        return replace(decision, model_id=model_id, effective_at=effective_at, timezone=move.new)

    def _at(self, moment: datetime, timezone: str | None) -> _Correction | None:
        """What became of most readings at that time, unless the entry has followed already."""

        def distance(export: PublishedFile) -> timedelta:
            first, last = export.first_reading_at or moment, export.last_reading_at or moment
            return max(first - moment, moment - last, timedelta(0))

        nearest, votes = min(distance(export) for export, _ in self.exports), Counter()
        for export, correction in self.exports:
            if distance(export) == nearest:
                votes[correction] += export.tags
        ((correction, _),) = votes.most_common(1)
        return correction if correction and correction.new != timezone else None


def _zones(db: DuckDBPyConnection) -> set[tuple[str, str]]:
    sql = f"SELECT DISTINCT source, read_with ->> 'timezone' {_READ}"
    return set(db.execute(sql).fetchall())


def _corrections(published: DuckDBPyConnection, db: DuckDBPyConnection) -> _Exports:
    """Each published export, and how it has moved. Stamps that state their offset have not."""
    today = fetch(db, PublishedFile, f"{_READ} ORDER BY version")
    by_path = {export.path: export for export in today}
    by_content = {export.content_hash: export for export in today}
    found = []
    for old in fetch(published, PublishedFile, _READ):
        new = by_content.get(old.content_hash) or by_path.get(old.path, old)
        move = _Correction(
            *(json.loads(each.read_with).get("timezone") or "UTC" for each in (old, new))
        )
        ends = (
            (old.first_reading_at, new.first_reading_at),
            (old.last_reading_at, new.last_reading_at),
        )
        has_stayed = any(was and was == now != move(was) for was, now in ends)
        found.append((old, None if has_stayed or move.old == move.new else move))
    return found


def _scheduled_models(published: DuckDBPyConnection, db: DuckDBPyConnection) -> dict[str, datetime]:
    """Schedules count from the grid's first row, whose offset may be another than a model's if
    the clocks changed in between."""
    before, after = (
        {
            grid.interval_seconds: grid.origin
            for grid in fetch(each, GridRecord, "FROM internal.grids")
        }
        for each in (published, db)
    )
    shifts = {
        monitor.monitor: timedelta(microseconds=after[seconds] - before[seconds])
        for monitor in read_monitors(published)
        if (seconds := monitor.interval_seconds or 0) in before.keys() & after.keys()
    }

    return {
        model.model_id: model.trained_to + shifts[model.monitor]
        for model in read_models(published)
        if model.cause in ("first", "schedule") and model.monitor in shifts
    }
