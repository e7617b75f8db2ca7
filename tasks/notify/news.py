"""Goes through the cases, and enters the messages for their news in the journal as owed."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from hashlib import sha256
from zoneinfo import ZoneInfo

from duckdb import DuckDBPyConnection

from ...config import Site
from ...storage.journal import Journal
from ...storage.queries.explanations import data_end
from ...storage.repositories.cases import fingerprint_of_cases
from ...storage.repositories.monitor_results import read_bases
from ...storage.schema.journal_tables import DELIVERIES, Delivery
from ..common.alarm_history import AlarmReference, SeenCase, id_of
from ..common.case_history import WITHDRAWN, CaseHistory, read_history
from ..common.handled_cases import HandledCase, handled_cases
from .messages import case_message, digest_message, low_cases_message
from .topics import LIMIT, CaseNews, Occasion, case_news

# Late or corrected data can reveal a case in the past. Beyond this it is history, not news.
_RECENT = timedelta(days=7)
_DIGEST = "daily digest"
_ONE_ROW_FOR = ("status", "subject", "alarm_id")


def note_cases(
    site: Site, db: DuckDBPyConnection, journal: Journal, now: datetime, *, is_silent: bool
) -> None:
    """Owe a message for each case that has news, and record what has been dealt with."""
    if (end := data_end(db)) is None:
        return
    last = next(iter(journal.rows(DELIVERIES, status="horizon")), None)
    horizon = Delivery(
        status="horizon",
        alarm_seen_until=end,
        title=_fingerprint_of_settings(site, db),
        body=fingerprint_of_cases(db, end - _RECENT),
    )
    history, rows = _unfinished(db, journal, last)
    cases = [x for x in handled_cases(history, journal, now, rows) if x.case.outcome != WITHDRAWN]
    occasion = Occasion(site.notifications.events, _news_since(last, horizon, end), is_silent)
    rows = [row for row in rows if row.status in ("settled", "held", "ended")]
    by_case = history.entries_by_case(rows)
    every = [case_news(each, by_case.get(each.case.case_id, ()), occasion) for each in cases]
    news, entries = [x for x in every if x.topics], [row for x in every for row in x.rows]
    if site.notifications.least_priority == "high":
        low = [x for x in news if x.handled.case.priority != "high" and LIMIT not in x.topics]
        entries += _marked("listed", (each.handled.case for each in low))
        news = [each for each in news if each not in low]
    entries += [*_marked("told", (x.handled.case for x in news)), *_messages(site, db, news)]
    journal.add(DELIVERIES, *entries, horizon, replacing=_ONE_ROW_FOR)
    for row in (row for each in every for row in each.outdated):
        journal.remove(DELIVERIES, **{name: getattr(row, name) for name in _ONE_ROW_FOR})
    _take_back_shelved(journal, cases)
    if not is_silent:
        _note_daily_digest(site, journal, history, cases, now, end)


def _fingerprint_of_settings(site: Site, db: DuckDBPyConnection) -> str:
    """Text that changes with whatever, apart from the data, makes a run compute the past anew."""
    basis = sorted(read_bases(db).items()), [(t, s.model_dump_json()) for t, s in site.tags.items()]
    return sha256(repr(basis).encode()).hexdigest()[:16]


def _news_since(last: Delivery | None, horizon: Delivery, end: datetime) -> datetime:
    """What other settings find in data that has been looked at before is history at any age."""
    if not (last and last.alarm_seen_until):
        return end - _RECENT
    if last.title and last.title != horizon.title:
        return last.alarm_seen_until
    return min(end - _RECENT, last.alarm_seen_until)


def _unfinished(
    db: DuckDBPyConnection, journal: Journal, horizon: Delivery | None
) -> tuple[CaseHistory, list[Delivery]]:
    """The cases that may still need a word, and the notifier's rows about them.

    The last call, which left the `horizon`, settled all that had ended. So the old ones are passed
    over unless they have changed or wait for the digest. That way a watch's tick takes no longer
    as they pile up.
    """
    if horizon and (since := horizon.alarm_seen_until and horizon.alarm_seen_until - _RECENT):
        listed = map(AlarmReference.of, journal.rows(DELIVERIES, status="listed"))
        is_waiting = any(case.alarm_seen_until <= since for case in listed)
        if not is_waiting and horizon.body == fingerprint_of_cases(db, since):
            history = read_history(db, since)
            open_alarms = (alarm for alarm in history.episodes.alarms if not alarm.ended_at)
            older = [id_of(x) for x in (*history.cases, *open_alarms) if x.started_at <= since]
            rows = journal.rows_after(DELIVERIES, "alarm_seen_until", since)
            rows += [row for key in older for row in journal.rows(DELIVERIES, alarm_id=key)]
            return history, list(dict.fromkeys(rows))
    return read_history(db), journal.rows(DELIVERIES)


def _marked(status: str, cases: Iterable[SeenCase]) -> list[Delivery]:
    return [Delivery(status=status, **vars(AlarmReference.to(case))) for case in cases]


def _messages(site: Site, db: DuckDBPyConnection, news: Sequence[CaseNews]) -> list[Delivery]:
    """A message each for crossed limits and the worst cases, oldest first, and one for the rest."""
    by_need = sorted(news, key=lambda each: LIMIT not in each.topics)
    most = site.notifications.max_messages
    chosen = sorted(by_need[:most], key=lambda each: each.handled.case.started_at)
    rest = [each.handled.case for each in by_need[most:]]
    return [digest_message(site, rest)] * bool(rest) + [case_message(site, db, x) for x in chosen]


def _take_back_shelved(journal: Journal, cases: Sequence[HandledCase]) -> None:
    """A message that could not be delivered yet is dropped once its case is shelved."""
    shelved = {
        id_of(row)
        for each in cases
        if each.shelf
        for row in (each.case, *each.alarms)
        if each.has_own_shelf or row not in each.limit_alarms
    }
    for row in journal.rows(DELIVERIES, status="owed") if shelved else ():
        if row.alarm_id in shelved:
            journal.remove(DELIVERIES, subject=row.subject)


def _note_daily_digest(
    site: Site,
    journal: Journal,
    history: CaseHistory,
    cases: Sequence[HandledCase],
    now: datetime,
    end: datetime,
) -> None:
    """One message for the `listed` low cases, once in a local day or in a day of data."""
    listed = history.entries_by_case(rows := journal.rows(DELIVERIES, status="listed"))
    zone = ZoneInfo(site.timezone)
    if not rows or any(
        last.entered_at.astimezone(zone).date() == now.astimezone(zone).date()
        and end - (last.alarm_seen_until or end) < timedelta(days=1)
        for last in journal.rows(DELIVERIES, subject=_DIGEST)
    ):
        return
    if low := [
        each.case
        for each in cases
        if each.case.case_id in listed and each.case.priority != "high"
        if each.needs_attention or (each.is_worsening and not each.shelf)
    ]:
        standing = Delivery(
            status="standing", subject=_DIGEST, alarm_seen_until=end, entered_at=now
        )
        entries = standing, low_cases_message(site, low), *_marked("told", low)
        journal.add(DELIVERIES, *entries, replacing=_ONE_ROW_FOR)
    journal.remove(DELIVERIES, status="listed")
