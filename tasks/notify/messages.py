"""The words of each notification, as a row of the journal's `deliveries`."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from uuid import uuid4

from duckdb import DuckDBPyConnection

from ...config import Site
from ...models.errors import PlantwatchError
from ...storage.queries.explanations import WorstReading, worst_readings
from ...storage.repositories.tags import read_tags
from ...storage.schema.data_tables import TagRecord
from ...storage.schema.journal_tables import Delivery
from ...storage.schema.result_tables import CaseRecord, CheckRecord
from ..common.alarm_history import first_tag
from ..common.health import Health
from ..common.wording import (
    actual_beside_expected,
    case_line,
    counted,
    local_time,
    rough_duration,
    tag_name,
)
from ..operators import handling_in_words
from .topics import HIGH, LIMIT, OPEN, WORSENING, CaseNews

_URGENCY = {"high": "High priority: look now.", "low": "Low priority: look this week."}
_HEADINGS = {
    LIMIT: "limit crossed",
    OPEN: "open again",
    HIGH: "now high priority",
    WORSENING: "worsening",
}
_MOST_TAGS = 3
_MOST_LINES = 10
_LONGEST_CAUSE = 1_000  # Chat services refuse long messages.


def case_message(site: Site, db: DuckDBPyConnection, news: CaseNews) -> Delivery:
    """What is wrong and which tags to look at, from the published results in `db`."""
    tags, handled = {row.tag: row for row in read_tags(db)}, news.handled
    case, alarm = handled.case, [handled.leading_alarm, *news.limit_alarms][-1]
    start, end, tag = case.started_at, case.ended_at, first_tag(alarm)
    length = f"over after {rough_duration(end - start)}" if end else "still open"
    urgency = _URGENCY["high" if news.limit_alarms else case.priority]
    lines = [f"Started {_when(site, start)}, {length}. {urgency}"]
    lines += [f"{_when(site, each.started_at)}: {each.summary}" for each in news.limit_alarms]
    lines += [case.summary] if all(case.summary != a.summary for a in news.limit_alarms) else []
    if case.owner or case.work_order:
        lines.append(f"It is {handling_in_words(handled)}.")
    if not alarm.ended_at or end:  # Else its values are no longer those of the case.
        readings = worst_readings(db, alarm)[:_MOST_TAGS]
        lines += ["", "Look at:"] * bool(readings)
        lines += [
            f"{rank}. {_reading(row, tags)} ({row.share or 0:.0%} of the alarm)"
            for rank, row in enumerate(readings, 1)
        ]
    title = f"alarm on {case.monitor}" if case.monitor else "sensor alarm"
    title += f", {tag_name(tag, tags)}" if tag else ""
    is_first = news.topics[0] == OPEN and not (news.was_known and handled.reopened_after)
    title = title if is_first else f"{_HEADINGS[news.topics[0]]}: {title}"
    message = owed_message(site, title, lines, f"/cases/{case.case_id}")
    return replace(message, alarm_id=alarm.alarm_id if news.limit_alarms else case.case_id)


def digest_message(site: Site, cases: Sequence[CaseRecord]) -> Delivery:
    """One message for all these cases, with a line for each of the first."""
    lines = [case_line(case, site.timezone) for case in cases[:_MOST_LINES]]
    opening = "Too many for a message each. The worst first:"
    return owed_message(site, counted(len(cases), "more case"), [opening, *lines], "/cases")


def low_cases_message(site: Site, cases: Sequence[CaseRecord]) -> Delivery:
    """The daily digest of these low cases, with a line for each of the first."""
    lines = [case_line(case, site.timezone) for case in cases[:_MOST_LINES]]
    opening = "To look at this week" + (". The worst:" if len(cases) > len(lines) else ":")
    return owed_message(site, counted(len(cases), "low-priority case"), [opening, *lines], "/cases")


def source_message(site: Site, checks: Sequence[CheckRecord]) -> Delivery:
    """That the sources with these failed checks could not be reached, and why."""
    lines = [(check.message or check.subject)[:_LONGEST_CAUSE] for check in checks[:_MOST_LINES]]
    title = f"{counted(len(checks), 'source')} failed"
    return owed_message(site, title, ["New data is not being watched.", *lines], "/data")


def failure_message(site: Site, failure: BaseException, now: datetime) -> Delivery:
    """That the run at the wall-clock time `now` failed, and why."""
    is_ours = isinstance(failure, PlantwatchError)
    cause = str(failure) if is_ours else f"{type(failure).__name__}: {failure}"
    opening = f"The run of {_when(site, now)} failed. New data is not being watched."
    return owed_message(site, "run failed", [opening, cause[:_LONGEST_CAUSE]], "/")


def trouble_message(
    site: Site, healths: Sequence[Health], now: datetime, *, is_stale: bool
) -> Delivery:
    """That these monitors have no new data, or else that they were stopped."""
    lines = []
    for monitor in (health.monitor for health in healths[:_MOST_LINES]):
        until = monitor.scored_until
        if is_stale and until:
            what = f"no data since {_when(site, until)}, {rough_duration(now - until)} ago."
        else:
            what = (monitor.problem or "")[:_LONGEST_CAUSE]
        lines.append(f"{monitor.monitor}: {what}")
    title = "data is stale" if is_stale else f"{counted(len(healths), 'monitor')} stopped"
    return owed_message(site, title, lines, "/data")


def _reading(row: WorstReading, tags: dict[str, TagRecord]) -> str:
    if row.actual is None or row.expected is None:
        return tag_name(row.tag, tags)
    return actual_beside_expected(row.tag, row.actual, row.expected, tags)


def _when(site: Site, moment: datetime) -> str:
    return f"{local_time(moment, site.timezone)} ({site.timezone})"


def owed_message(site: Site, title: str, lines: Sequence[str], page: str) -> Delivery:
    """A message of these `lines`, which ends with a link to the console's `page`."""
    return Delivery(
        status="owed",
        subject=uuid4().hex,
        title=" ".join(f"{site.name}: {title}".split()),  # One line, as a mail header must be.
        body="\n".join([*lines, "", site.notifications.console_url + page]),
    )
