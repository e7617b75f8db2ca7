"""Decides what is news, and enters the messages for it in the journal as owed."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from duckdb import DuckDBPyConnection

from ...config import Site
from ...storage.journal import Journal
from ...storage.queries.explanations import data_end
from ...storage.repositories.alarms import fingerprint_of_alarms
from ...storage.repositories.checks import site_failures
from ...storage.schema.journal_tables import DELIVERIES, Delivery
from ...storage.schema.result_tables import CheckRecord
from ..common.alarm_history import AlarmReference, Episodes, SeenAlarm, priority_of, read_episodes
from ..common.health import SETTINGS_WORK, monitor_health
from ..operators import Handled, handled_alarms
from .messages import (
    alarm_message,
    digest_message,
    failure_message,
    low_alarms_message,
    owed_message,
    source_message,
    trouble_message,
)

# Late or corrected data can reveal an episode in the past. Beyond this it is history, not news.
_RECENT = timedelta(days=7)
# Under a day, so that a nightly run that keeps failing says so every night.
_REMIND_OF_FAILURE = timedelta(hours=20)
_FAILURE, _DIGEST = "failure", "daily digest"


def note_alarms(
    site: Site, db: DuckDBPyConnection, journal: Journal, now: datetime, *, is_silent: bool
) -> None:
    """Every episode is `settled` once: announced, or passed over for good.

    An open one that may not be announced now (in a backfill, or shelved) is `held`, and becomes
    news if new data shows it still open.
    """
    if (end := data_end(db)) is None:
        return
    episodes, rows = _unfinished(db, journal)
    seen = episodes.entries_by_alarm(row for row in rows if row.status in ("settled", "held"))
    horizons = [row.alarm_seen_until or end for row in rows if row.status == "horizon"]
    alarms, entries, news, risen = handled_alarms(episodes, journal, now), [], [], set()
    for handled in alarms:
        alarm, reference = handled.alarm, AlarmReference.to(handled.alarm)
        earlier = seen.get(alarm.alarm_id, [])
        if _has_risen(alarm, earlier):  # What was said of it as a low alarm no longer counts.
            risen.add(alarm.alarm_id)
            earlier = [row for row in earlier if row.alarm_priority != "low"]
        status = _status(site, handled, earlier, is_silent=is_silent)
        if status == "news":
            news.append(handled)
        status = status.replace("news", "settled")
        if not any(row.status == status and AlarmReference.of(row) == reference for row in earlier):
            entries.append(Delivery(status=status, **vars(reference)))
    since = min([end - _RECENT, *horizons])
    if not horizons:  # The archive that a first run works through is nobody's news.
        news = [each for each in news if _is_recent(each, since)]
    if site.notifications.least_priority == "high":
        low = [each.alarm for each in news if priority_of(each.alarm) == "low"]
        entries += [Delivery(status="listed", **vars(AlarmReference.to(alarm))) for alarm in low]
        news = [each for each in news if priority_of(each.alarm) != "low"]
    is_stalled = any(each.is_open and each.alarm.seen_until <= end - _RECENT for each in alarms)
    past = None if is_stalled else fingerprint_of_alarms(db, end - _RECENT)
    horizon = Delivery(status="horizon", alarm_seen_until=end, body=past)
    entries += [*_messages(site, db, news, since, risen), horizon]
    journal.add(DELIVERIES, *entries, replacing=("status", "subject", "alarm_id"))
    shelved = {handled.alarm.alarm_id for handled in alarms if handled.shelf}
    for row in journal.rows(DELIVERIES, status="owed") if shelved else ():
        if row.alarm_id in shelved:
            journal.remove(DELIVERIES, subject=row.subject)
    if not is_silent:
        _note_daily_digest(site, journal, episodes, alarms, now, end)


def _unfinished(db: DuckDBPyConnection, journal: Journal) -> tuple[Episodes, list[Delivery]]:
    """The alarms that may still need a word, and what has been entered about them.

    The last call settled all that had ended. So the old ones are passed over unless they have
    changed, wait for the digest, or stand open on a monitor without data. That way a watch's tick
    takes no longer as they pile up.
    """
    for horizon in journal.rows(DELIVERIES, status="horizon"):
        if since := horizon.alarm_seen_until and horizon.alarm_seen_until - _RECENT:
            listed = map(AlarmReference.of, journal.rows(DELIVERIES, status="listed"))
            is_waiting = any(alarm.alarm_seen_until <= since for alarm in listed)
            if not is_waiting and horizon.body == fingerprint_of_alarms(db, since):
                rows = journal.rows_after(DELIVERIES, "alarm_seen_until", since)
                return read_episodes(db, since), rows
    return read_episodes(db), journal.rows(DELIVERIES)


def _note_daily_digest(
    site: Site,
    journal: Journal,
    episodes: Episodes,
    alarms: Sequence[Handled],
    now: datetime,
    end: datetime,
) -> None:
    """One message for the `listed` low alarms, once in a local day or in a day of data."""
    listed = episodes.entries_by_alarm(rows := journal.rows(DELIVERIES, status="listed"))
    zone = ZoneInfo(site.timezone)
    if not rows or any(
        last.entered_at.astimezone(zone).date() == now.astimezone(zone).date()
        and end - (last.alarm_seen_until or end) < timedelta(days=1)
        for last in journal.rows(DELIVERIES, subject=_DIGEST)
    ):
        return
    if low := [
        each.alarm
        for each in alarms
        if each.alarm.alarm_id in listed
        and each.needs_attention
        and priority_of(each.alarm) == "low"
    ]:
        standing = Delivery(
            status="standing", subject=_DIGEST, alarm_seen_until=end, entered_at=now
        )
        journal.add(DELIVERIES, standing, low_alarms_message(site, low), replacing=("subject",))
    journal.remove(DELIVERIES, status="listed")


def note_trouble(site: Site, db: DuckDBPyConnection, journal: Journal, now: datetime) -> None:
    """One message when monitors go stale or are stopped, and none while they stay so."""
    healths = monitor_health(db, now)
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
    cause = failure and f"{type(failure).__name__}: {failure}"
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
        journal.remove(DELIVERIES, subject=subject)
    elif _FAILURE in site.notifications.events:
        same = journal.rows(DELIVERIES, subject=subject, body=cause)
        if not any(now - row.entered_at < _REMIND_OF_FAILURE for row in same):
            standing = Delivery(status="standing", subject=subject, body=cause)
            journal.add(DELIVERIES, standing, message, replacing=("subject",))


def _has_risen(alarm: SeenAlarm, earlier: Sequence[Delivery]) -> bool:
    """It was settled as low and has gone on since. Recomputing an old alarm raises nothing."""
    settled = [row for row in earlier if row.status == "settled"]
    return (
        alarm.priority == "high"
        and {row.alarm_priority for row in settled} == {"low"}
        and (
            not alarm.ended_at
            or all(AlarmReference.of(row).alarm_seen_until < alarm.seen_until for row in settled)
        )
    )


def _is_recent(handled: Handled, since: datetime) -> bool:
    return handled.is_open or handled.alarm.seen_until > since


def _status(site: Site, handled: Handled, earlier: Sequence[Delivery], *, is_silent: bool) -> str:
    alarm = handled.alarm
    is_dealt_with = handled.is_acknowledged or handled.labels
    is_settled = any(row.status == "settled" for row in earlier)
    if is_settled or is_dealt_with or alarm.kind not in site.notifications.events:
        return "settled"
    if not handled.is_open:
        return "settled" if earlier or is_silent or handled.shelf else "news"
    has_new_data = all(
        AlarmReference.of(row).alarm_seen_until < alarm.seen_until for row in earlier
    )
    return "news" if has_new_data and not is_silent and not handled.shelf else "held"


def _messages(
    site: Site, db: DuckDBPyConnection, news: Sequence[Handled], since: datetime, risen: set[str]
) -> list[Delivery]:
    """A message each for the open, the high and the latest alarms, and one for all the rest."""
    by_urgency = sorted(
        (each.alarm for each in news if _is_recent(each, since)),
        key=lambda alarm: (not alarm.ended_at, priority_of(alarm) == "high", alarm.started_at),
    )
    chosen = {alarm.alarm_id for alarm in by_urgency[-site.notifications.max_messages :]}
    alarms = [each.alarm for each in news]
    rest = [alarm for alarm in alarms if alarm.alarm_id not in chosen]
    return [digest_message(site, rest)] * bool(rest) + [
        alarm_message(site, db, alarm, has_risen=alarm.alarm_id in risen)
        for alarm in alarms
        if alarm.alarm_id in chosen
    ]
