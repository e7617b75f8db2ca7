"""How each monitor stands, in a word and a sentence. Stale or unscored is never `well`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

from duckdb import DuckDBPyConnection

from ...storage.journal import Journal
from ...storage.lock import is_locked
from ...storage.paths import SitePaths
from ...storage.repositories.models import read_models, read_sensitivities
from ...storage.repositories.monitors import last_scored, latest_score, read_monitors, read_site
from ...storage.schema.data_tables import TagRecord
from ...storage.schema.journal_tables import RUNS, RunRecord
from ...storage.schema.result_tables import MonitorRecord, SensitivityRecord
from .handled_cases import HandledCase
from .wording import listed, local_time, rough_duration, tag_name

Condition = Literal["alarm", "case", "stopped", "stale", "unwatched", "training", "off", "well"]
SETTINGS_WORK = "the settings can be used"  # The check that fails while a watch passes them over.

# A few rows without a score, as after each change of state, do not make a monitor blind.
_UNSCORED_ROWS_TOLERATED = 10
_MOST_NAMED = 12
_UNSCORED: dict[str, tuple[Condition, str]] = {
    "training": ("training", "Still collecting the data for its first model."),
    "off": ("off", "The plant is outside this monitor's `when` condition."),
    "no_model": ("unwatched", "No model could be trained."),
    "no_data": ("unwatched", "Its sensors give no usable data."),
    "unknown_state": ("unwatched", "The plant is in a state that the model has not seen."),
    "set_aside": ("unwatched", "A check in expectations/score.json sets its scores aside."),
    "warm_up": ("unwatched", "Too few rows in a row have data for it to score."),
}


@dataclass(frozen=True)
class Health:
    """How a monitor stands."""

    monitor: MonitorRecord
    condition: Condition
    sentence: str
    is_stale: bool  # Also true in an alarm that is old news.


def monitor_health(
    db: DuckDBPyConnection, now: datetime, cases: Sequence[HandledCase]
) -> list[Health]:
    """Judge the published results and their `cases` by the wall clock `now`."""
    site, open_cases = read_site(db), [each for each in cases if each.is_open]
    healths = []
    for monitor in read_monitors(db):
        until = monitor.scored_until
        is_stale = until is not None and (now - until).total_seconds() > site.stale_after_seconds
        condition, sentence = _at_the_last_row(db, monitor, open_cases, site.timezone)
        if until and is_stale:
            age, then = rough_duration(now - until), sentence[0].lower() + sentence[1:]
            sentence = f"The latest data is {age} old. At that time: {then}"
            condition = condition if condition in ("alarm", "stopped") else "stale"
        healths.append(Health(monitor, condition, sentence, is_stale))
    return healths


def hardly_watched(db: DuckDBPyConnection) -> list[SensitivityRecord]:
    """The tags in which no model in service would see an ordinary fault; `reason` says why.

    Only the default monitor states its sensitivity, so the others have no say in this.
    """
    default = {monitor.monitor for monitor in read_monitors(db) if monitor.method == "auto"}
    rows = [row for row in read_sensitivities(db) if row.monitor in default]
    well_watched = {row.tag for row in rows if not row.reason}
    return [row for row in rows if row.tag not in well_watched]


def hardly_watched_lines(db: DuckDBPyConnection, tags: Mapping[str, TagRecord]) -> list[str]:
    """A line for each reason, which names its tags. `tags` holds the table's rows by name."""
    by_reason: dict[str, list[str]] = {}
    for row in {row.tag: row for row in hardly_watched(db)}.values():
        by_reason.setdefault(row.reason or "", []).append(tag_name(row.tag, tags))
    for names in by_reason.values():
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    return [f"{listed(names)}: {reason}" for reason, names in by_reason.items()]


def latest_run(paths: SitePaths) -> RunRecord | None:
    """The site's latest run. One that was killed is `interrupted`, though it could not say so."""
    run = Journal(paths).last(RUNS)
    if run and run.status == "running" and not is_locked(paths):
        return replace(run, status="interrupted")
    return run


def _at_the_last_row(
    db: DuckDBPyConnection, monitor: MonitorRecord, open_cases: Sequence[HandledCase], timezone: str
) -> tuple[Condition, str]:
    if monitor.problem:
        return "stopped", monitor.problem
    own = [each for each in open_cases if each.case.monitor == monitor.monitor]
    if starts := [a.started_at for each in own for a in each.alarms if not a.ended_at]:
        return "alarm", f"In alarm since {local_time(min(starts), timezone)}."
    unscored = why_unscored(db, monitor)
    if not own:
        return unscored or ("well", "It has no open case." if open_cases else "Behaving normally.")
    since = local_time(min(each.case.started_at for each in own), timezone)
    words = f"It has had a case open since {since}."
    if own[1:]:
        words = f"It has {len(own)} open cases, the oldest since {since}."
    return (unscored[0], f"{unscored[1]} {words}") if unscored else ("case", words)


def why_unscored(db: DuckDBPyConnection, monitor: MonitorRecord) -> tuple[Condition, str] | None:
    """What keeps a monitor's latest rows from being scored, if anything does."""
    latest = latest_score(db, monitor) if monitor.scored_until else None
    if latest is None:
        return "unwatched", "It has no data yet."
    if latest.reason == "no_model" and not read_models(db, monitor.monitor):
        return "training", "The data has not reached this monitor's `start` yet."
    if latest.reason:
        tolerated = timedelta(seconds=_UNSCORED_ROWS_TOLERATED * (monitor.interval_seconds or 0))
        is_passing = latest.reason != "off" and last_scored(
            db, monitor.monitor, since=latest.ts - tolerated
        )
        if not is_passing:
            return _UNSCORED[latest.reason]
    return None
