"""The plan stage: work out what is out of date, and set each monitor where it must go on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from duckdb import DuckDBPyConnection

from ...config import Site
from ...models import load_monitor
from ...models.errors import PlantwatchError, SettingsError
from ...storage.database import get_meta, set_meta, transaction
from ...storage.repositories import monitor_results
from ...storage.repositories.alarms import read_alarms
from ...storage.repositories.changes import mark_changed, take_changes
from ...storage.repositories.grids import forget_checkpoints, read_grids
from ...storage.repositories.models import read_fitted
from ...storage.repositories.monitors import read_monitors
from ...storage.repositories.tags import read_columns
from ...storage.repositories.unpublished import note_unpublished
from ...storage.schema.data_tables import TagRecord
from ...storage.schema.journal_tables import CaseEntry, Decision, Label
from ...storage.schema.result_tables import ChangeRecord, CheckRecord
from ...storage.series import to_stamp
from ..align import Grid
from ..common.alarm_history import labels_of, with_known_end
from ..common.gates import Subject, warning
from ..common.selection import Selection, check_tag_sections, select
from ..common.stage import stage
from ..common.wording import local_time
from .basis import basis_of, can_go_on, outdated_from
from .cursor import Cursor
from .gate import PLAN
from .monitor_run import MonitorRun
from .timeline import Timeline
from .verdicts import verdicts_of

_RECOMPUTING_FROM = "unfinished_redo"


@dataclass(frozen=True)
class Planned:
    """The monitors that can run, each at the point from which its results are out of date."""

    runs: list[MonitorRun]
    checks: list[CheckRecord]


@stage("plan")
def plan(
    site: Site,
    db: DuckDBPyConnection,
    grids: Mapping[str, Grid],
    labels: Sequence[Label],
    decisions: Sequence[Decision] = (),
    case_entries: Sequence[CaseEntry] = (),
    *,
    own_checks: str = "",
    is_file_missing: bool = False,
    measurements: DuckDBPyConnection | None = None,
    earlier: Sequence[MonitorRun] = (),
) -> Planned:
    """Drop from `db` the results that no longer hold, for the monitors that have a grid.

    `own_checks` stands for the user's checks that set scores aside. If a file was set aside, a
    tag that no export holds stops its monitor; otherwise it is a SettingsError. Tags and sensor
    alarms are read from `measurements`, by default `db`. `earlier` are the monitors as the last
    pass over `db` left them, whose cursors and models need not be read again.
    """
    tags = {tag.tag: tag for tag in read_columns(measurements or db)}
    # A monitor follows its own alarms, but not the sensor alarms.
    is_unended = any(label.alarm_id and not (label.monitor or label.ended_at) for label in labels)
    alarms = read_alarms(measurements or db) if is_unended else []
    labels = [label if label.monitor else with_known_end(label, alarms) for label in labels]
    selections, checks = _selections(site, tags, is_file_missing)
    fresh = [
        _at_the_start(site, name, selection, tags, grids[name], labels, decisions, case_entries)
        for name, selection in selections.items()
        if name in grids
    ]
    runs, held = [], {run.name: run for run in earlier}
    with transaction(db):
        changes, bases = take_changes(db), monitor_results.read_bases(db)
        for name in bases.keys() - site.monitors.keys():
            monitor_results.forget(db, name)
        resting = (bases.keys() & site.monitors.keys()) - {run.name for run in fresh}
        for name in resting if changes else ():  # They will not hear of these changes again.
            monitor_results.note_outdated(db, name, min(c.changed_from for c in changes))
        for run in fresh:
            basis, stored = basis_of(run, own_checks), bases.get(run.name)
            causes = [outdated_from(stored, basis), *_changed_data(run, changes)]
            stale_from = min(filter(None, causes), default=None)
            try:
                is_kept = stale_from and can_go_on(stored, basis)
                kept_until = _kept_until(db, run) if is_kept else None
                if stale_from and kept_until and stale_from < kept_until:
                    stale_from = kept_until
                    checks.append(_history_kept(run, kept_until))
                runs.append(_resumed(db, run, stale_from, held.get(run.name)))
            except (
                PlantwatchError
            ):  # Damaged, or another version's. The measurements give it again.
                monitor_results.clear(db, run.name)
                runs.append(run)
                checks.append(_unreadable(run.name))
            if basis != stored:
                monitor_results.set_basis(db, run.name, basis)
        moved = [run for run in runs if run.name not in held or run.now != held[run.name].now]
        monitor_results.drop_rows(db, {r.name: r.now if r.cursor.row else None for r in moved})
        if runs:
            note_unpublished(db, to_stamp(min(run.now for run in runs)))
    return Planned(runs, checks)


def with_training_put_off(
    db: DuckDBPyConnection, planned: Planned, names: Collection[str]
) -> Planned:
    """The monitors of these names stop short of a training, once they are as far as published."""
    reached = {row.monitor: row.scored_until for row in read_monitors(db) if row.monitor in names}
    runs = [replace(run, pauses_from=reached.get(run.name)) for run in planned.runs]
    return replace(planned, runs=runs)


def invalidate(db: DuckDBPyConnection, start: datetime) -> None:
    """Have the stages compute everything from `start` anew, as if its data had changed.

    They keep what they finish, so the same backfill after an interruption goes on where it was,
    until `finish_recomputing` is called.
    """
    if get_meta(db, _RECOMPUTING_FROM) != start.isoformat():
        with transaction(db):
            forget_checkpoints(db, to_stamp(start))
            for interval_seconds in read_grids(db):
                mark_changed(db, interval_seconds, None, start)
            set_meta(db, _RECOMPUTING_FROM, start.isoformat())


def finish_recomputing(db: DuckDBPyConnection) -> None:
    """Note that whatever `invalidate` asked for has been done."""
    set_meta(db, _RECOMPUTING_FROM, None)


def _selections(
    site: Site, tags: Mapping[str, TagRecord], is_file_missing: bool
) -> tuple[dict[str, Selection], list[CheckRecord]]:
    if not tags:  # Ingest has said why there is no data.
        return {}, []
    if not is_file_missing:
        check_tag_sections(site, list(tags))
    selections, lacking = {}, []
    for name in site.monitors:
        try:
            selections[name] = select(site, name, list(tags.values()))
        except SettingsError as error:
            if not is_file_missing:
                raise
            lacking.append(Subject(name, {"error": str(error)}, name))
    return selections, PLAN.check(lacking)


def _at_the_start(
    site: Site,
    name: str,
    selection: Selection,
    tags: Mapping[str, TagRecord],
    grid: Grid,
    labels: Sequence[Label],
    decisions: Sequence[Decision],
    case_entries: Sequence[CaseEntry],
) -> MonitorRun:
    settings = site.monitors[name]
    timeline = Timeline.of(settings, grid.start, grid.interval, site.timezone)
    return MonitorRun(
        name,
        settings,
        selection,
        tags,
        timeline,
        end=max(timeline.row_holding(grid.end), 0),
        labels=labels_of(name, labels),
        decisions=[decision for decision in decisions if decision.monitor == name],
        cursor=Cursor(),
        verdicts=verdicts_of(name, case_entries, labels),
    )


def _changed_data(run: MonitorRun, changes: Sequence[ChangeRecord]) -> list[datetime]:
    seconds, tags = run.timeline.interval.total_seconds(), {None, *run.selection.tags}
    return [c.changed_from for c in changes if c.interval_seconds == seconds and c.tag in tags]


def _kept_until(db: DuckDBPyConnection, run: MonitorRun) -> datetime | None:
    """Up to when an earlier release's default monitor published this history.

    That cannot be had again, so only a backfill reaches back beyond it.
    """
    blob = monitor_results.latest_cursor(db, run.name) if run.settings.judges_tags else None
    cursor = Cursor.from_bytes(blob) if blob else Cursor()
    if not (cursor.takeover and cursor.model_id):
        return None
    asked = get_meta(db, _RECOMPUTING_FROM)
    until = run.timeline.time(cursor.takeover)
    return min(until, datetime.fromisoformat(asked)) if asked else until


def _resumed(
    db: DuckDBPyConnection, run: MonitorRun, stale_from: datetime | None, held: MonitorRun | None
) -> MonitorRun:
    if held and (stale_from is None or stale_from > held.now):
        cursor = held.cursor
    else:
        blob = monitor_results.rewind(db, run.name, stale_from)
        cursor = Cursor.from_bytes(blob, run.timeline, run.selection.limits) if blob else Cursor()
    if not (run.settings.judges_tags and cursor.model_id):
        cursor = replace(cursor, takeover=None)
    if held and held.cursor.model_id == cursor.model_id:
        return replace(run, cursor=cursor, model=held.model)
    fitted = read_fitted(db, cursor.model_id) if cursor.model_id else None
    return replace(run, cursor=cursor, model=load_monitor(fitted.model) if fitted else None)


def _unreadable(monitor: str) -> CheckRecord:
    message = "Its stored model could not be read, so its history was computed anew."
    return warning("train", "the stored model can be read", message, monitor)


def _history_kept(run: MonitorRun, until: datetime) -> CheckRecord:
    message = (
        f"Its results before {local_time(until, run.selection.timezone)} are those of an earlier "
        "release, and stay as they are despite the change. To recompute them: plantwatch backfill."
    )
    return warning("train", "a change reaches all the results that it bears on", message, run.name)
