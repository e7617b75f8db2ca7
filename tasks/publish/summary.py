"""What a run did, in words: for the screen, the run log and Prefect's artifact."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Self

from duckdb import DuckDBPyConnection

from ...config import Site
from ...storage.journal import Journal
from ...storage.paths import SitePaths
from ...storage.queries.explanations import data_end
from ...storage.repositories.alarms import read_new_or_open
from ...storage.repositories.models import read_models
from ...storage.repositories.monitors import read_monitors
from ...storage.repositories.tags import read_tags
from ...storage.schema.result_tables import AlarmRecord, CaseRecord, CheckRecord
from ..common.case_history import CaseHistory
from ..common.gates import failures, stopped_monitors
from ..common.health import hardly_watched_lines, why_unscored
from ..common.wording import case_line, counted, local_time, rough_duration
from ..plan import MonitorRun
from .changes import CaseChanges, case_changes

_LISTED_AT_EACH_END = 5
_MOST_CASES = 10
_BRIEF_REACH = timedelta(days=7)
_TRAINING = ("prefilter", "partition", "train")


@dataclass(frozen=True)
class Monitored:
    """The monitors at their data's end, every check of the run, and its work by monitor."""

    runs: list[MonitorRun] = field(default_factory=list)
    checks: list[CheckRecord] = field(default_factory=list)
    rows_scored: Counter[str] = field(default_factory=Counter)
    models_passed: Counter[str] = field(default_factory=Counter)
    left_out: frozenset[str] = frozenset()  # Monitors that an earlier pass stopped.

    def followed_by(self, later: "Monitored") -> "Monitored":
        """A `later` pass, with the work of both. The monitors that this one stopped stay so."""
        stops = [check for check in failures(self.checks, "stop") if check.monitor]
        stopped = stopped_monitors(stops)
        return Monitored(
            later.runs,
            [*stops, *(check for check in later.checks if check.monitor not in stopped)],
            self.rows_scored + later.rows_scored,
            self.models_passed + later.models_passed,
            frozenset(stopped),
        )


@dataclass(frozen=True)
class RunSummary:
    """`status` is `done`, or `set_aside` if what a gate set aside or stopped needs a person."""

    site: str
    status: str
    headline: str
    sections: Mapping[str, list[str]]
    checks: Sequence[CheckRecord] = field(default=(), repr=False, compare=False)
    # Those that are new or still open.
    alarms: Sequence[AlarmRecord] = field(default=(), repr=False, compare=False)
    open_cases: Sequence[CaseRecord] = field(default=(), repr=False, compare=False)

    @property
    def exit_status(self) -> int:
        """0 if done, 1 if something needs a person."""
        return 0 if self.status == "done" else 1

    def with_section(self, title: str, lines: list[str]) -> Self:
        """The summary with one more section, unless that has no lines."""
        return replace(self, sections={**self.sections, title: lines}) if lines else self

    def __str__(self) -> str:
        lines = [f"{self.site}: {self.headline}"]
        for title, items in self.sections.items():
            lines += ["", title, *(f"  {item}" for item in items)]
        return "\n".join(lines)


def summarise(
    site: Site,
    db: DuckDBPyConnection,
    monitored: Monitored,
    seen: CaseHistory,
    *,
    is_brief: bool = False,
) -> RunSummary:
    """The summary of a concluded run. `seen` holds the cases and alarms that are no news.

    One that `is_brief` leaves out old cases, and how the monitors and their tags stand.
    """
    known, stopped = seen.episodes.by_id, stopped_monitors(monitored.checks)
    alarms, end = read_new_or_open(db, known), data_end(db)
    new = [alarm for alarm in alarms if alarm.alarm_id not in known]
    still_open = [alarm for alarm in alarms if not alarm.ended_at and alarm.alarm_id in known]
    since = end - _BRIEF_REACH if is_brief and end else None
    cases = case_changes(db, Journal(SitePaths.of(site.folder)), seen, since)
    open_cases = [c for c in (*cases.new, *cases.reopened, *cases.still_open) if not c.ended_at]
    trained = sum(n for name, n in monitored.models_passed.items() if name not in stopped)
    lasting, past = _lasting_and_past(monitored.checks)
    problems = _problems(lasting, site.timezone)
    hardly_watched = [] if is_brief else hardly_watched_lines(db, {t.tag: t for t in read_tags(db)})
    sections = {
        "Monitors": [] if is_brief else _monitor_lines(site, db, monitored, open_cases),
        "New cases": _case_lines(cases.new, site.timezone),
        "Open again": _case_lines(cases.reopened, site.timezone),
        "Still open": _case_lines(cases.still_open, site.timezone),
        "Ended": _case_lines(cases.ended, site.timezone),
        "No longer raised by the data and settings": _case_lines(cases.removed, site.timezone),
        "Hardly watched": _shortened(hardly_watched),
        "Set aside or stopped": _shortened(problems),
        "Set aside earlier, and over": _shortened(_problems(past, site.timezone)),
        "Warnings": _warnings(monitored.checks),
    }
    return RunSummary(
        site=site.name,
        status="set_aside" if problems else "done",
        headline=f"{counted(monitored.rows_scored.total(), 'row')} scored, "
        f"{counted(trained, 'model')} trained, {counted(len(new), 'new alarm')}{_counts(cases)}.",
        sections={title: items for title, items in sections.items() if items},
        checks=monitored.checks,
        alarms=[*still_open, *new],
        open_cases=open_cases,
    )


def problems_by_monitor(site: Site, checks: Sequence[CheckRecord]) -> dict[str, str]:
    """Why each stopped monitor was stopped. The align gate has the monitor as its subject."""
    messages: dict[str, list[str]] = {}
    for check in failures(checks, "stop"):
        if (name := check.monitor or check.subject) in site.monitors:
            messages.setdefault(name, []).append(str(check.message))
    return {name: " ".join(own) for name, own in messages.items()}


def failure_line(check: CheckRecord, timezone: str) -> str:
    """A failed check's message, after its monitor and what came of it."""
    where = f"{check.monitor}: " if check.monitor else ""
    if check.effect == "stop" and check.monitor:
        where = f"{check.monitor} was stopped: "
    elif check.effect != "warn" and check.ts and check.stage in ("partition", "train"):
        where += f"the candidate of {local_time(check.ts, timezone)} was refused. "
    return f"{where}{check.message}"


def _counts(cases: CaseChanges) -> str:
    new = f", {counted(len(cases.new), 'new case')}" * bool(cases.new)
    return new + f", {counted(len(cases.removed), 'case')} removed" * bool(cases.removed)


def _case_lines(cases: Sequence[CaseRecord], timezone: str) -> list[str]:
    lines = [case_line(case, timezone) for case in cases[:_MOST_CASES]]
    more = len(cases) - len(lines)
    return [*lines, f"… and {more:,} more."] if more else lines


def _monitor_lines(
    site: Site, db: DuckDBPyConnection, monitored: Monitored, open_cases: Sequence[CaseRecord]
) -> list[str]:
    counts = Counter(case.monitor for case in open_cases)
    standing = dict.fromkeys(site.monitors, "no data yet.")
    standing |= dict.fromkeys(problems_by_monitor(site, monitored.checks), "stopped.")
    standing |= {run.name: _standing(db, run, counts[run.name]) for run in monitored.runs}
    return [f"{name}: {words}" for name, words in standing.items()]


def _standing(db: DuckDBPyConnection, run: MonitorRun, open_cases: int) -> str:
    if run.model is None:
        return _why_no_model(run)
    unscored = why_unscored(db, next(m for m in read_monitors(db) if m.monitor == run.name))
    calm = counted(open_cases, "open case") if open_cases else "no open case"
    state = "in alarm" if run.is_in_alarm else "not watched" if unscored else calm
    sentences = [f"{state} as of {run.local_time()}."]
    if unscored:
        sentences.append(unscored[1])
    sentences.extend(
        f"{model.model_id} passed its checks but is not in service: see plantwatch models."
        for model in read_models(db, run.name)
        if model.status == "pending"
    )
    return " ".join(sentences)


def _why_no_model(run: MonitorRun) -> str:
    timeline, row = run.timeline, run.cursor.row
    if row >= timeline.first_training:
        return "not watched, as no model could be trained. It is tried again with each day of data."
    have, need = max(row - timeline.start, 0), timeline.first_window
    return (
        f"still collecting training data ({rough_duration(have * timeline.interval)} of "
        f"{rough_duration(need * timeline.interval)}). Scoring starts at "
        f"{run.local_time(timeline.first_training)}; to start sooner, set a shorter train_window."
    )


def _lasting_and_past(checks: Sequence[CheckRecord]) -> tuple[list[CheckRecord], list[CheckRecord]]:
    """What a gate set aside in training needs nobody once a later training has had its say."""
    of_training = [c for c in checks if c.stage in _TRAINING and c.effect == "set_aside" and c.ts]
    latest = {check.monitor: check.ts for check in of_training}
    past = [
        check for check in failures(of_training, "set_aside") if check.ts != latest[check.monitor]
    ]
    return [c for c in failures(checks, "set_aside", "stop") if c not in past], past


def _problems(checks: Sequence[CheckRecord], timezone: str) -> list[str]:
    return list(dict.fromkeys(failure_line(check, timezone) for check in checks))


def _warnings(checks: Sequence[CheckRecord]) -> list[str]:
    """The latest of each kind, as a backfill meets the same ones at every retraining."""
    latest = {
        (check.monitor, check.expectation, None if check.stage == "train" else check.subject): check
        for check in failures(checks, "warn")
    }
    return _shortened([": ".join(filter(None, [c.monitor, c.message])) for c in latest.values()])


def _shortened(lines: Sequence[str]) -> list[str]:
    kept, skipped = _LISTED_AT_EACH_END, len(lines) - 2 * _LISTED_AT_EACH_END
    return [*lines[:kept], f"… {skipped:,} more …", *lines[-kept:]] if skipped > 1 else list(lines)
