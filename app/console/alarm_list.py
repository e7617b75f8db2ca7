"""The list of alarms, its filters, the alarm load, and the list as CSV."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from io import StringIO
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from ...tasks.common.alarm_history import priority_of
from ...tasks.common.wording import tag_name
from ...tasks.operators.handling import Handled, by_urgency
from ..analysis.alarm_load import alarm_load
from ..analysis.local_days import local_date, midnight
from ..output import write_csv
from ..view import View, check_period
from .web import SiteView, page
from .words import VERDICTS

router = APIRouter()

_PAGE = 50
_STATUSES: dict[str, tuple[str, Callable[[Handled], Any]]] = {
    "": ("Any status", lambda handled: True),
    "open": ("Open", lambda handled: handled.is_open),
    "waiting": ("Not acknowledged", lambda handled: handled.needs_attention),
    "acknowledged": ("Acknowledged", lambda handled: handled.acknowledgements),
    "shelved": ("Shelved", lambda handled: handled.shelf),
    **{
        kind: (words, lambda handled, kind=kind: handled.verdict == kind)
        for kind, words in VERDICTS.items()
    },
}
_COLUMNS = (
    *("alarm_id", "monitor", "kind", "started_at", "ended_at", "peak_index", "top_tags", "summary"),
    *("acknowledged_by", "acknowledged_at", "shelved_until", "marked_as", "notes"),
    *("priority", "since", "actual", "expected", "similar_to", "case_id"),
)


class AlarmFilters(BaseModel):
    """The list's filters, from the address. Days are local dates; empty means any."""

    status: str = Field("", pattern=f"^({'|'.join(_STATUSES)})$")
    kind: Literal["", "process", "sensor"] = ""
    priority: Literal["", "high", "low"] = ""
    monitor: str = ""
    text: str = ""
    first_day: str = ""
    last_day: str = ""
    page: int = Field(1, ge=1)


@router.get("/alarms")
def alarms(request: Request, view: SiteView, filters: Annotated[AlarmFilters, Query()]) -> Response:
    """A page of the matching alarms, under their load."""
    found, (start, end) = _matching(view, filters), _period(view, filters)
    pages = max(-(-len(found) // _PAGE), 1)
    number, end = min(filters.page, pages), min(end or view.end, view.end)
    start = max(start or view.start, view.start)
    by_start = sorted((each.alarm for each in found), key=lambda alarm: alarm.started_at)
    return page(
        request,
        view,
        "alarms.html",
        filters=filters,
        query=filters.model_dump(exclude={"page"}),
        statuses={key: words for key, (words, _) in _STATUSES.items()},
        monitor_options=[("", "Any monitor"), *((name, name) for name in view.monitors)],
        shown=found[(number - 1) * _PAGE : number * _PAGE],
        count=len(found),
        number=number,
        pages=pages,
        load=alarm_load(by_start, start, end, view.timezone) if found and start < end else None,
    )


@router.get("/alarms.csv")
def alarms_csv(view: SiteView, filters: Annotated[AlarmFilters, Query()]) -> Response:
    """All matching alarms with their handling, in local time."""
    stream, zone = StringIO(), ZoneInfo(view.timezone)
    rows = (
        [cell.astimezone(zone) if isinstance(cell, datetime) else cell for cell in _cells(handled)]
        for handled in _matching(view, filters)
    )
    write_csv(stream, _COLUMNS, rows)
    headers = {"Content-Disposition": 'attachment; filename="alarms.csv"'}
    # Without its mark, Excel reads UTF-8 as the ANSI page.
    return Response(stream.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=headers)


def _matching(view: View, filters: AlarmFilters) -> list[Handled]:
    """Open alarms first, by priority; then the latest first."""
    (start, end), text = _period(view, filters), filters.text.strip().casefold()
    found = [
        handled
        for handled in reversed(view.alarms)
        if _STATUSES[filters.status][1](handled)
        and _is_from(handled, filters)
        and (start is None or handled.alarm.seen_until > start)
        and (end is None or handled.alarm.started_at < end)
        and (not text or text in _searchable(view, handled).casefold())
    ]
    return by_urgency(found)


def _is_from(handled: Handled, filters: AlarmFilters) -> bool:
    alarm = handled.alarm
    own = {"monitor": alarm.monitor, "kind": alarm.kind, "priority": priority_of(alarm)}
    return all(getattr(filters, key) in ("", value) for key, value in own.items())


def _period(view: View, filters: AlarmFilters) -> tuple[datetime | None, datetime | None]:
    def day_start(text: str, later: int) -> datetime | None:
        moment = view.time(text)
        day: date | None = moment and local_date(moment, view.timezone) + timedelta(days=later)
        return day and midnight(day, view.timezone)

    start, end = day_start(filters.first_day, 0), day_start(filters.last_day, 1)
    return check_period(start, end) if start and end else (start, end)


def _searchable(view: View, handled: Handled) -> str:
    alarm, tags = handled.alarm, handled.alarm.top_tags or ()
    labels = (tag_name(tag, view.tags) for tag in tags)
    return "\n".join([alarm.alarm_id, alarm.summary, *tags, *labels, *handled.notes])


def _cells(handled: Handled) -> list[Any]:
    first = handled.acknowledgements[0] if handled.acknowledgements else None
    entered = {
        "acknowledged_by": first and first.author,
        "acknowledged_at": first and first.entered_at,
        "shelved_until": handled.shelf and handled.shelf.shelved_until,
        "priority": priority_of(handled.alarm),
        "marked_as": handled.verdict,
        "notes": "\n".join(handled.notes),
    }
    return [(vars(handled.alarm) | entered)[column] for column in _COLUMNS]
