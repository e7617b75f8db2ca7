"""The pages with linked charts: a monitor, an alarm, any tags. The address holds the view."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from ...storage.queries.explanations import worst_readings
from ...storage.repositories.models import read_models
from ...storage.repositories.monitors import last_scored
from ...storage.schema.result_tables import MonitorRecord
from ...tasks.common.alarm_history import SeenAlarm, first_tag
from ...tasks.operators.handling import by_urgency, shelved_monitors
from ..analysis.diagnosis import diagnose
from ..view import RECENT, View, check_period
from .attention import earlier_alike
from .charts import Window, index_chart, period_around, statistics_chart, trend_charts
from .rendering import address
from .sketch import index_sketch, statistic_sketch, tag_sketches, trend_sketch
from .web import SiteView, own_path, page, root_of

router = APIRouter()

MOST_TRENDS = 16
_USUAL_ROWS = 2_880  # With more, a trend that cycles is a solid block.
_WIDE, _NARROW = 650, 230  # Points across a chart.
_LENGTHS = {"6 h": 0.25, "Day": 1, "Week": 7, "Month": 30, "Year": 365}  # In days.


@dataclass(frozen=True)
class ChartView:
    """The period and the moment that a page's address asks for, and links that change them."""

    request: Request
    view: View
    start: datetime
    end: datetime
    moment: datetime

    def window(self, points: int = _WIDE) -> Window:
        """The period, for a chart with this many points across."""
        return Window(self.start, self.end, points)

    @property
    def query(self) -> dict[str, Any]:
        """The address's items, with the period and the moment spelt out."""
        given = self.request.query_params
        times = {"from": _utc(self.start), "to": _utc(self.end), "at": _utc(self.moment)}
        return {key: given.getlist(key) for key in given if key != "done"} | times

    def link(self, **changes: Any) -> str:
        """This page, with other items in its address."""
        return address(own_path(self.request), **(self.query | changes))

    @property
    def periods(self) -> dict[str, str]:
        """Links to the usual periods around the moment, and to those before and after this."""
        length = self.end - self.start
        middle = self.start + length / 2
        around = self.moment if self.start <= self.moment <= self.end else middle
        return {
            "‹": self._period(length, middle - length / 2),
            **{name: self._period(timedelta(days=n), around) for name, n in _LENGTHS.items()},
            "All": self._period(self.view.end - self.view.start, around),
            "›": self._period(length, middle + length / 2),
        }

    def _period(self, length: timedelta, middle: datetime) -> str:
        end = min(max(middle + length / 2, self.view.start + length), self.view.end)
        return self.link(**{"from": _utc(max(end - length, self.view.start)), "to": _utc(end)})


@router.get("/monitor")
def monitor_page(request: Request, view: SiteView, name: str) -> Response:
    """A monitor's latest days, and its open cases."""
    monitor = view.monitor(name)
    alarms = by_urgency(h for h in view.alarms if h.is_open and h.alarm.monitor == name)
    end, interval = monitor.scored_until or view.end, _interval(monitor)
    period = max(end - min(RECENT, _USUAL_ROWS * interval), min(view.start, end - interval)), end
    latest = last_scored(view.db, name, since=period[0])
    moment = _worst_moment(view, alarms[0].alarm) if alarms else latest or end - interval
    return page(
        request,
        view,
        "monitor.html",
        health=next(health for health in view.healths if health.monitor.monitor == name),
        cases=[each for each in view.open_cases if each.case.monitor == name],
        shelf=shelved_monitors(view.journal, view.now).get(name),
        **_charts(request, view, monitor, period, moment),
    )


@router.get("/alarms/{alarm_id}")
def alarm_page(request: Request, view: SiteView, alarm_id: str) -> Response:
    """The time around an alarm, its handling, and the earlier ones like it.

    That of an alarm which is gone leads to its case.
    """
    handled = view.alarm(alarm_id)
    if handled.alarm.alarm_id not in view.alarms_by_id:
        return RedirectResponse(f"{root_of(request)}/cases/{quote(handled.case.case.case_id)}")
    alarm = handled.alarm
    monitor, moment = view.monitors.get(alarm.monitor or ""), _worst_moment(view, alarm)
    values = _charts(request, view, monitor, period_around(view, alarm), moment, first_tag(alarm))
    alike = earlier_alike(view, alarm)
    return page(request, view, "alarm.html", handled=handled, alike=alike, **values)


@router.get("/trends")
def trends_page(
    request: Request,
    view: SiteView,
    tag: Annotated[tuple[str, ...], Query(max_length=MOST_TRENDS)] = (),
) -> Response:
    """Any tags in any period; by default those of the worst cases, in the latest week."""
    if not tag:
        leading = filter(None, (first_tag(each.case) for each in view.cases))
        tag = tuple(dict.fromkeys([*leading, *view.watchers]))[:3]
    values = trend_values(request, view, [name for name in tag if name])
    return page(request, view, "trends.html", most=MOST_TRENDS, **values)


def trend_values(request: Request, view: View, tags: Sequence[str]) -> dict[str, Any]:
    """What trends.html needs to draw these tags over the period of the request's address."""
    period = max(view.end - RECENT, view.start), view.end
    shown = _chart_view(request, view, period, view.end, _interval(None))
    labels = view.labels_within(shown.start, shown.end)
    trends = tag_sketches(view, [view.tag(tag).tag for tag in tags], shown.window())
    return {"shown": shown, "trends": trends, "labels": labels}


def moment_values(view: View, monitor: MonitorRecord, moment: datetime) -> dict[str, Any]:
    """What moment.html needs to list the tags that contribute most at a moment."""
    diagnosis = diagnose(view.db, view.paths.root, monitor, moment)
    watched = {tag for model in read_models(view.db, monitor.monitor) for tag in model.tags or ()}
    others = sorted(watched - {suspect.tag for suspect in diagnosis.suspects})
    standing = [
        alarm
        for alarm in view.episodes.alarms
        if alarm.monitor == monitor.monitor and alarm.started_at <= moment < alarm.seen_until
    ]
    return {"diagnosis": diagnosis, "other_tags": others, "standing": standing}


def _worst_moment(view: View, alarm: SeenAlarm) -> datetime:
    readings = worst_readings(view.db, alarm)
    return readings[0].ts if readings else alarm.peak_at or alarm.started_at


def _chart_view(
    request: Request,
    view: View,
    period: tuple[datetime, datetime],
    moment: datetime,
    interval: timedelta,
) -> ChartView:
    """The arguments stand in for what the address leaves out."""
    query = request.query_params
    start, end = view.time(query.get("from")), view.time(query.get("to"))
    length = period[1] - period[0]
    end = end or (start + length if start and start >= period[1] else period[1])
    start, end = check_period(start or (period[0] if period[0] < end else end - length), end)
    end = max(end, start + 5 * interval)
    if not start <= moment <= end:
        moment = max(min(end, view.end) - interval, start)
    return ChartView(request, view, start, end, view.time(query.get("at")) or moment)


def _charts(
    request: Request,
    view: View,
    monitor: MonitorRecord | None,
    period: tuple[datetime, datetime],
    moment: datetime,
    tag: str | None = None,
) -> dict[str, Any]:
    shown = _chart_view(request, view, period, moment, _interval(monitor))
    window, tag = shown.window(), request.query_params.get("tag", tag)
    values: dict[str, Any] = {"shown": shown, "monitor": monitor, "tag": tag, "detail": None}
    if tag:
        values["detail"] = tag_sketches(view, [tag], window, monitor, shown.moment)[tag]
    if not (monitor and monitor.scored_until):
        return values
    values |= moment_values(view, monitor, shown.moment)
    suspects = [suspect.tag for suspect in values["diagnosis"].suspects]
    small = trend_charts(view, monitor, suspects, shown.window(_NARROW), shown.moment)
    values["trends"] = {name: trend_sketch(small, name) for name in suspects}
    values["index"] = index_sketch(index_chart(view, monitor, window))
    values["statistics"] = None
    if request.query_params.get("statistics") == "1":
        chart = statistics_chart(view, monitor, window)
        values["statistics"] = {name: statistic_sketch(chart, name) for name in chart["statistics"]}
    return values


def _interval(monitor: MonitorRecord | None) -> timedelta:
    return timedelta(seconds=(monitor.interval_seconds if monitor else None) or 60)


def _utc(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
