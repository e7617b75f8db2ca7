"""The shift handover: what opened, closed and is still open, who did what, what is unwatched."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from ...config import Site
from ...config.schedule import cron_time
from ...storage.journal import Journal
from ...storage.queries.explanations import data_end, scored_row_before
from ...storage.repositories.models import read_models
from ...storage.repositories.monitors import read_monitors, read_site
from ...storage.repositories.tags import read_tags
from ...storage.schema.journal_tables import (
    ACKNOWLEDGEMENTS,
    CASE_ENTRIES,
    DECISIONS,
    DELIVERIES,
    LABELS,
    SHELVES,
    Delivery,
    Shelf,
)
from ..common.alarm_history import Entry, first_tag
from ..common.case_history import WITHDRAWN, CaseHistory, read_history
from ..common.handled_cases import HandledCase, handled_cases
from ..common.health import hardly_watched_lines, monitor_health
from ..common.wording import case_line, counted, listed, local_time, tag_name
from ..operators import entry_in_words, handling_in_words, shelved_monitors
from .messages import owed_message

SHIFT = timedelta(hours=12)  # How far back a handover reaches unless it is told.

_SUBJECT = "handover"
_MOST_LINES_SENT = 10  # Of each section: chat services refuse long messages.
_MOST_NAMED = 10
_MARKS = {"fault": "a real fault", "maintenance": "maintenance", "normal": "normal"}


class Action(NamedTuple):
    """What someone entered, `at` a wall-clock time: `acknowledged the case of RAS pH from …`."""

    at: datetime
    author: str | None
    words: str
    note: str | None


@dataclass(frozen=True)
class Handover:
    """A site from `since` until the end of its data. Each case is in one of the three lists."""

    since: datetime
    until: datetime
    timezone: str
    opened: list[HandledCase]  # Or opened again since then, and still open.
    still_open: list[HandledCase]  # From before.
    closed: list[HandledCase]  # Since then, whenever they opened.
    actions: list[Action]
    unwatched: list[str]

    @property
    def headline(self) -> str:
        """`2 new cases open, 1 still open from before, 3 closed`."""
        older, closed = (len(each) or "none" for each in (self.still_open, self.closed))
        opened = counted(len(self.opened), "new case") if self.opened else "No new case"
        return f"{opened} open, {older} still open from before, {closed} closed"

    def lines(self, most: int | None = None) -> Iterator[str]:
        """As plain text, with `most` items in each section, or all."""
        since, until = (local_time(at, self.timezone) for at in (self.since, self.until))
        yield f"Since {since}; the data reaches {until} ({self.timezone})."
        yield f"{self.headline}."
        sections = {
            "Opened": list(map(self._case, self.opened)),
            "Still open": list(map(self._case, self.still_open)),
            "Closed": list(map(self._case, self.closed)),
            "Who did what": list(map(self._action, self.actions)),
            "Not being watched": self.unwatched,
        }
        for title, items in sections.items():
            yield from ("", title) if items else ()
            yield from (f"  {item}" for item in items[:most])
            if most and items[most:]:
                yield f"  And {len(items) - most:,} more."

    def _case(self, handled: HandledCase) -> str:
        state = handling_in_words(handled)
        return f"{case_line(handled.case, self.timezone)} {state[0].upper()}{state[1:]}."

    def _action(self, action: Action) -> str:
        note = f': "{" ".join(action.note.split())}"' if action.note else "."
        return f"{local_time(action.at, self.timezone)} {action.author} {action.words}{note}"


def compile_handover(
    site: Site | None,
    db: DuckDBPyConnection,
    journal: Journal,
    now: datetime,
    since: datetime | timedelta = SHIFT,
    *,
    entered_since: datetime | None = None,
) -> Handover:
    """The handover of a snapshot at the wall-clock time `now`. `site` gives the off-delays.

    `since` is a time, or a length counted back from the end of the data. People's entries count
    from then too, unless `entered_since` gives another wall-clock time.
    """
    timezone, until, history = read_site(db).timezone, data_end(db) or now, read_history(db)
    since = min(until, now) - since if isinstance(since, timedelta) else since
    cases = [x for x in handled_cases(history, journal, now) if x.case.outcome != WITHDRAWN]
    tags = {tag.tag: tag for tag in read_tags(db)}
    names = {tag: tag_name(tag, tags) for tag in tags}
    actions = _actions(journal, history, names, timezone)
    closing = _closing_from(site, db, since)
    return Handover(
        since,
        until,
        timezone,
        opened=[each for each in cases if each.is_open and each.opened_at >= since],
        still_open=[each for each in cases if each.is_open and each.opened_at < since],
        closed=[
            each
            for each in cases
            if not each.is_open
            and _has_closed(each, closing.get(each.case.monitor, since), entered_since or since)
        ],
        actions=sorted(
            (a for a in actions if a.at >= (entered_since or since)), key=lambda a: a.at
        ),
        unwatched=[
            *_unwatched(db, journal, now, cases, names, timezone),
            *hardly_watched_lines(db, tags),
        ],
    )


def handover_message(site: Site, handover: Handover) -> Delivery:
    """The handover as a notification that is owed."""
    page = f"/handover?since={handover.since:%Y-%m-%dT%H:%M:%S%z}".replace("+", "%2B")
    return owed_message(site, "handover", list(handover.lines(_MOST_LINES_SENT)), page)


def note_handover(site: Site, db: DuckDBPyConnection, journal: Journal, now: datetime) -> None:
    """Owe a handover if `[notifications] handover` has been due since the last one.

    It goes on from where the data of the last one ended, so late data hides no case.
    """
    if not (cron := site.notifications.handover):
        return
    due = cron_time(cron, site.timezone, now + timedelta(seconds=1), before=True)
    last = next(iter(journal.rows(DELIVERIES, status="standing", subject=_SUBJECT)), None)
    if last and last.entered_at >= due:
        return
    since = (last.alarm_seen_until if last else None) or SHIFT
    handover = compile_handover(
        site, db, journal, now, since, entered_since=last and last.entered_at
    )
    mark = Delivery(
        status="standing", subject=_SUBJECT, alarm_seen_until=handover.until, entered_at=now
    )
    journal.add(DELIVERIES, mark, handover_message(site, handover), replacing=("subject",))


def _closing_from(
    site: Site | None, db: DuckDBPyConnection, since: datetime
) -> dict[str | None, datetime]:
    """For each monitor, the time after which a case must end to have been open at `since`.

    A case closes an off-delay after its end, so one that the last shift saw open may have
    ended long before.
    """
    found = {}
    for monitor in read_monitors(db):
        if site and (settings := site.monitors.get(monitor.monitor)) and monitor.interval_seconds:
            interval = timedelta(seconds=monitor.interval_seconds)
            rows = settings.off_delay_rows(interval, of_tags=True)
            found[monitor.monitor] = scored_row_before(db, monitor.monitor, since, rows) or since
    return found


def _has_closed(handled: HandledCase, since: datetime, entered_since: datetime) -> bool:
    """Whether it ended after the data time `since`, or by a verdict from `entered_since` on."""
    is_by_hand = handled.case.outcome in ("repaired", "accepted")
    is_just_entered = any(verdict.entered_at >= entered_since for verdict in handled.verdicts[-1:])
    return handled.case.seen_until > since or (is_by_hand and is_just_entered)


def _actions(
    journal: Journal, history: CaseHistory, names: dict[str, str], timezone: str
) -> Iterator[Action]:
    def subject(entry: Entry) -> str:
        if isinstance(entry, Shelf) and not entry.alarm_id:
            return f"monitor {entry.monitor}"
        for case in history.meant_by(entry):
            what = names.get(first_tag(case) or "", case.monitor)
            return f"the case of {what} from {local_time(case.started_at, timezone)}"
        return "a case that is gone"

    for row in journal.rows(CASE_ENTRIES):
        words = f"wrote on {subject(row)} ({entry_in_words(row)})"
        yield Action(row.entered_at, row.author, words, row.note)
    for row in journal.rows(ACKNOWLEDGEMENTS):
        yield Action(row.entered_at, row.author, f"acknowledged {subject(row)}", row.note)
    for row in journal.rows(SHELVES):
        words = f"shelved {subject(row)} until {local_time(row.shelved_until, timezone)}"
        if row.shelved_until <= row.entered_at:
            words = f"took {subject(row)} off the shelf"
        yield Action(row.entered_at, row.author, words, row.note)
    for row in journal.rows(LABELS):
        end = f"to {local_time(row.ended_at, timezone)}" if row.ended_at else "on"
        period = f"the time from {local_time(row.started_at, timezone)} {end}"
        words = f"marked {subject(row) if row.alarm_id else period} as {_MARKS[row.kind]}"
        yield Action(row.entered_at, row.author, words, row.note)
    for row in journal.rows(DECISIONS):
        words = f"decided on the models of {row.monitor}: {row.action} {row.model_id or ''}"
        yield Action(row.entered_at, row.author, words.rstrip(), row.note)


def _unwatched(
    db: DuckDBPyConnection,
    journal: Journal,
    now: datetime,
    cases: Sequence[HandledCase],
    names: dict[str, str],
    timezone: str,
) -> Iterator[str]:
    for health in monitor_health(db, now, cases):
        if health.is_stale or health.condition not in ("well", "alarm", "case"):
            yield f"Monitor {health.monitor.monitor}: {health.sentence}"
    for name, shelf in shelved_monitors(journal, now).items():
        yield f"Monitor {name} is shelved until {local_time(shelf.shelved_until, timezone)}."
    yield from (each.case.summary for each in cases if each.is_open and each.case.kind == "sensor")
    models = [model for model in read_models(db) if model.status == "active"]
    watched = {tag for model in models for tag in model.tags or ()}
    if models and (others := [name for tag, name in names.items() if tag not in watched]):
        more = [f"{len(others) - _MOST_NAMED} more"] if others[_MOST_NAMED:] else []
        yield f"No model watches {listed([*others[:_MOST_NAMED], *more])}."
