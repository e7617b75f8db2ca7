"""What is news about one case, given what the notifier has recorded of it.

A case has up to three topics: that it is open, that it is high, and that it is worsening. Each
crossed process limit is one more. A topic is `settled` once: announced, or passed over for good.
One that may not be announced now (in a backfill, or shelved) is `held`, and becomes news if new
data shows that it still holds. When a case opens again, its topics start afresh.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from ...storage.schema.journal_tables import Delivery
from ..common.alarm_history import AlarmReference, SeenAlarm, SeenCase
from ..common.handled_cases import HandledCase

OPEN, HIGH, WORSENING, LIMIT = "open", "high", "worsening", "limit"

# A topic that comes back sooner than this has only wavered, and is no news.
_NEWS_AGAIN_AFTER = {HIGH: timedelta(days=1), WORSENING: timedelta(days=7)}


@dataclass(frozen=True)
class Occasion:
    """The terms of one call of the notifier."""

    events: Sequence[str]  # The kinds of case that are announced.
    news_since: datetime  # What had ended by this data time is history.
    is_silent: bool


@dataclass
class CaseNews:
    """The `topics` to announce in one message, and the changes to the notifier's record."""

    handled: HandledCase
    topics: list[str] = field(default_factory=list)
    limit_alarms: list[SeenAlarm] = field(default_factory=list)  # Those to announce.
    was_known: bool = False  # The notifier has met the case before.
    rows: list[Delivery] = field(default_factory=list)
    outdated: list[Delivery] = field(default_factory=list)


def case_news(handled: HandledCase, rows: Sequence[Delivery], now: Occasion) -> CaseNews:
    """What there is to say of a case, given the notifier's `rows` on it and on its alarms."""
    case, recorded = handled.case, _topic_rows(handled.case, rows)
    news, statuses = CaseNews(handled, was_known=bool(recorded)), {}
    for alarm in handled.limit_alarms:
        if not alarm.ended_at or alarm.ended_at > now.news_since:
            _note_limit(news, alarm, rows, now)
    after = handled.reopened_after
    current = [row for row in recorded if not after or _until(row) > after]
    holds = {OPEN: True, HIGH: case.priority == "high", WORSENING: handled.is_worsening}
    for topic in filter(holds.__getitem__, holds):
        statuses[topic] = _topic_status(handled, topic, current, now)
    news.topics += [topic for topic, status in statuses.items() if status == "news"]
    for topic, status in statuses.items():
        _record(news, rows, "settled" if news.topics else status, topic, case)
    if case.ended_at and not handled.awaits_run:
        _record(news, rows, "ended", None, case)
    news.outdated += [
        row
        for row in recorded
        if row.alarm_id == case.case_id and row.subject not in statuses
        if case.ended_at or case.seen_until - _until(row) > _NEWS_AGAIN_AFTER[row.subject or ""]
    ]
    return news


def _topic_rows(case: SeenCase, rows: Sequence[Delivery]) -> list[Delivery]:
    """Those under the case's own id, or else those from before its id moved.

    A row without a topic is older than cases. It stands for an alarm at its priority.
    """
    rows = [row for row in rows if row.status in ("settled", "held") and row.subject != LIMIT]
    if own := [row for row in rows if row.alarm_id == case.case_id]:
        return own
    older = [row for row in rows if not row.subject]
    return [
        *(row for row in rows if row.subject),
        *(replace(row, subject=OPEN) for row in older),
        *(replace(row, subject=HIGH) for row in older if row.alarm_priority != "low"),
    ]


def _topic_status(handled: HandledCase, topic: str, rows: Sequence[Delivery], now: Occasion) -> str:
    case = handled.case
    earlier, opened = ([row for row in rows if row.subject == each] for each in (topic, OPEN))
    was_seen = (
        topic == OPEN
        or not opened
        or (topic == HIGH and handled.is_acknowledged)
        or any(handled.looked_at >= _until(row) for row in earlier)
    )
    # Recomputing a case that is over says nothing new about it.
    is_unchanged = case.ended_at and any(_until(row) >= case.seen_until for row in opened)
    if case.priority == "standing" or is_unchanged or (was_seen and handled.is_dealt_with):
        return "settled"
    return _status(case, earlier, now, is_shelved=handled.shelf is not None)


def _note_limit(news: CaseNews, alarm: SeenAlarm, rows: Sequence[Delivery], now: Occasion) -> None:
    """Nothing that people have entered holds it back, except a shelf on its own case."""
    earlier = [
        row
        for row in rows
        if (row.subject == LIMIT and AlarmReference.of(row).among([alarm]))
        or (not row.subject and row.alarm_id == alarm.alarm_id and row.alarm_priority != "low")
    ]
    status = _status(alarm, earlier, now, is_shelved=news.handled.has_own_shelf)
    if status == "news":
        news.topics, status = [LIMIT], "settled"
        news.limit_alarms.append(alarm)
    _record(news, rows, status, LIMIT, alarm)


def _status(
    subject: SeenAlarm | SeenCase, earlier: Sequence[Delivery], now: Occasion, *, is_shelved: bool
) -> str:
    """`news`, `settled` or `held`."""
    if subject.kind not in now.events or any(row.status == "settled" for row in earlier):
        return "settled"
    may_speak = not (now.is_silent or is_shelved)
    if subject.ended_at:
        is_news = may_speak and not earlier and subject.ended_at > now.news_since
        return "news" if is_news else "settled"
    has_new_data = all(_until(row) < subject.seen_until for row in earlier)
    return "news" if may_speak and has_new_data else "held"


def _record(
    news: CaseNews,
    stored: Sequence[Delivery],
    status: str,
    topic: str | None,
    subject: SeenAlarm | SeenCase,
) -> None:
    """Have this row take the place of any other on the same topic, unless it is stored already."""
    reference = AlarmReference.to(subject)
    same = [r for r in stored if (r.alarm_id, r.subject) == (reference.alarm_id, topic)]
    if not any(row.status == status and AlarmReference.of(row) == reference for row in same):
        news.rows.append(Delivery(status=status, subject=topic, **vars(reference)))
    news.outdated += [row for row in same if topic and row.status != status]


def _until(row: Delivery) -> datetime:
    return AlarmReference.of(row).alarm_seen_until
