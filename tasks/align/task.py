"""The alignment stage: stored readings become measurements on each monitor's grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from duckdb import DuckDBPyConnection

from ...config import Site
from ...storage.database import transaction
from ...storage.repositories.changes import mark_changed
from ...storage.repositories.checks import replace_site_checks
from ...storage.repositories.grids import forget_grid, read_grids
from ...storage.repositories.monitors import furthest_scored
from ...storage.repositories.sensor_alarms import (
    read_sensor_alarms,
    replace_sensor_alarms,
    replace_sensor_cases,
)
from ...storage.repositories.tags import read_tags
from ...storage.schema.data_tables import GridRecord
from ...storage.schema.result_tables import CheckRecord
from ...storage.series import MICROSECOND, NEVER, SECOND, to_moment, to_stamp
from ..common.gates import failures
from ..common.stage import stage
from ..ingest import read_catalog
from .capacity import refuse_what_cannot_fit
from .extent import usual_interval
from .gate import ALIGN, align_profile
from .grid_store import update_grid
from .plans import GridPlan, monitors_needs, plan_grids
from .quality.outage_rules import lasting_outages
from .quality.sensor_alarms import carried_over, sensor_alarms
from .quality.sensor_cases import sensor_cases
from .upgrade import kept_interval, kept_states, kept_until
from .watches import AlignedGrid, watch_tags


@dataclass(frozen=True)
class Grid:
    """A monitor's rows in `[start, end)` are ready to be scored."""

    interval: timedelta
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Aligned:
    """The gate's checks, and the grid of each monitor that may go on."""

    checks: list[CheckRecord]
    grids: dict[str, Grid]


@stage("align")
def align(site: Site, db: DuckDBPyConnection, *, until: datetime | None = None) -> Aligned:
    """Bring every grid up to date with the readings and the settings, as far as `until`.

    A monitor without data, or one that the gate stops, gets no grid.
    """
    # What was published after `until` rests on what comes before it, so it is kept up to date.
    until = until and max(until, furthest_scored(db) or until)
    catalog = read_catalog(site, db)
    archive, holdings = catalog.archive, catalog.holdings
    stored, limit = read_grids(db), to_stamp(until) if until else NEVER
    states = kept_states(stored, kept_until(db, every_grid := dict(stored)))
    needs = monitors_needs(site, holdings)
    interval = site.site.interval or kept_interval(db, stored) or usual_interval(catalog)
    plans = plan_grids(site, holdings, needs, interval, stored, states, limit)
    refuse_what_cannot_fit(site, plans)
    # A slip in a monitor's tags is reported later, and must not cost its grid.
    _forget_unused(db, stored, plans, keep_idle=bool(holdings) and not all(needs.values()))

    aligned, grids, of_monitors = [], {}, {}
    for plan in plans:
        rows, extent = plan.rows, plan.extent
        aligner = update_grid(db, archive, plan, stored.get(plan.seconds))
        ready = {tag: min(end, rows.end) for tag, end in extent.ready_until(aligner).items()}
        aligned.append(grid := AlignedGrid(plan, aligner, ready))
        for name, needed in plan.needs.items():
            start = extent.floor(min(held.first for held in needed))
            end = min(extent.floor(limit), *(ready[held.tag] for held in needed))
            if start < end:
                grids[name] = Grid(rows.step * MICROSECOND, to_moment(start), to_moment(end))
                of_monitors[name] = [grid.qualities(held) for held in needed]

    watched = watch_tags(site, db, holdings, aligned)
    outages = lasting_outages(watched.outages, watched.tags)
    checks = ALIGN.check(
        align_profile(of_monitors, watched, outages, archive.records, site.timezone)
    )
    kept, untold = carried_over(read_sensor_alarms(db), outages, kept_until(db, every_grid))
    tags = {row.tag: row for row in read_tags(db)}
    raised = kept + sensor_alarms(untold, watched.tags, tags, site.timezone)
    alarms, cases = sensor_cases(raised, watched.outages, watched.tags, site.timezone)
    with transaction(db):
        replace_sensor_alarms(db, alarms)
        replace_sensor_cases(db, cases)
        replace_site_checks(db, ALIGN.stage, checks)
    going_on = grids.keys() - {check.subject for check in failures(checks, "stop")}
    return Aligned(checks, {name: grids[name] for name in site.monitors if name in going_on})


def _forget_unused(
    db: DuckDBPyConnection,
    stored: dict[int, GridRecord],
    plans: Sequence[GridPlan],
    *,
    keep_idle: bool,
) -> None:
    """Drop the grids that no monitor uses, and those whose rows now start at other moments."""
    starts = {plan.seconds: plan.rows.start for plan in plans}
    for seconds, grid in list(stored.items()):
        is_shifted = (starts.get(seconds, grid.origin) - grid.origin) % (seconds * SECOND)
        if is_shifted or not (keep_idle or seconds in starts):
            with transaction(db):
                forget_grid(db, seconds)
                mark_changed(db, seconds, None, to_moment(grid.origin))
            del stored[seconds]
