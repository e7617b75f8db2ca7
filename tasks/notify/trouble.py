"""Owes a message when the plant is not being watched: a failed run, a lost source, stale data."""

from datetime import datetime, timedelta

from duckdb import DuckDBPyConnection

from ...config import Site
from ...storage.journal import Journal
from ...storage.repositories.checks import site_failures
from ...storage.schema.journal_tables import DELIVERIES, Delivery
from ...storage.schema.result_tables import CheckRecord
from ..common.health import SETTINGS_WORK, monitor_health
from ..common.output import why_output_is_lost
from .messages import failure_message, owed_message, source_message, trouble_message

# Under a day, so that a nightly run that keeps failing says so every night.
_REMIND_OF_FAILURE = timedelta(hours=20)
_FAILURE = "failure"


def note_trouble(site: Site, db: DuckDBPyConnection, journal: Journal, now: datetime) -> None:
    """One message when monitors go stale or are stopped, and none while they stay so."""
    healths = monitor_health(db, now, cases=())
    troubles = {
        "stale": [health for health in healths if health.is_stale],
        _FAILURE: [health for health in healths if health.condition == "stopped"],
    }
    for event, troubled in troubles.items():
        subject = f"monitors {event}"
        known = {row.monitor for row in journal.rows(DELIVERIES, subject=subject)}
        new = [health for health in troubled if health.monitor.monitor not in known]
        if new and event in site.notifications.events:
            standing = (
                Delivery(status="standing", subject=subject, monitor=health.monitor.monitor)
                for health in new
            )
            message = trouble_message(site, new, now, is_stale=event == "stale")
            journal.add(DELIVERIES, *standing, message)
        for monitor in known - {health.monitor.monitor for health in troubled}:
            journal.remove(DELIVERIES, subject=subject, monitor=monitor)


def note_failure(
    site: Site, journal: Journal, failure: BaseException | None, now: datetime
) -> None:
    """A message for a failed run, unless the same failure was announced earlier today."""
    cause = failure and f"{type(failure).__name__}: {failure}".partition("\n")[0]
    _remind(site, journal, _FAILURE, cause, failure and failure_message(site, failure, now), now)


def note_sources(site: Site, db: DuckDBPyConnection, journal: Journal, now: datetime) -> None:
    """A message for the sources that could not be reached, again each day while that lasts."""
    lost = unreached_sources(db)
    names = "\n".join(check.subject for check in lost)
    _remind(site, journal, "sources", names, source_message(site, lost) if lost else None, now)


def note_settings(site: Site, db: DuckDBPyConnection, journal: Journal, now: datetime) -> None:
    """A message for settings that a watch had to pass over, again each day while that lasts."""
    problem = next((check.message for check in site_failures(db, SETTINGS_WORK)), None)
    message = owed_message(site, "settings not in use", [problem], "/") if problem else None
    _remind(site, journal, "settings", problem, message, now)


def note_lost_output(site: Site, journal: Journal, now: datetime) -> None:
    """A message for a log that cannot be written, again each day while that lasts."""
    cause = why_output_is_lost()
    lines = [f"What Plantwatch prints is being lost: {cause}.", "The plant is still being watched."]
    message = owed_message(site, "log cannot be written", lines, "/") if cause else None
    _remind(site, journal, "output", cause, message, now)


def unreached_sources(db: DuckDBPyConnection) -> list[CheckRecord]:
    """The failed check of each source that the published run could not reach."""
    return site_failures(db, "can be reached")


def _remind(
    site: Site,
    journal: Journal,
    subject: str,
    cause: str | None,
    message: Delivery | None,
    now: datetime,
) -> None:
    if message is None:
        if journal.rows(DELIVERIES, subject=subject):  # Reading is cheaper than writing.
            journal.remove(DELIVERIES, subject=subject)
    elif _FAILURE in site.notifications.events:
        same = journal.rows(DELIVERIES, subject=subject, body=cause)
        # One that seems to lie in the future was entered before the clock was put back.
        if not any(abs(now - row.entered_at) < _REMIND_OF_FAILURE for row in same):
            standing = Delivery(status="standing", subject=subject, body=cause)
            journal.add(DELIVERIES, standing, message, replacing=("subject",))
