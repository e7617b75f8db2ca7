"""For whatever watches the watcher: a health check, and metrics in Prometheus's format."""

from collections import Counter
from collections.abc import Iterable

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from ...models.errors import PlantwatchError
from ...tasks.common.alarm_history import priority_of
from ...tasks.common.handled_cases import PRIORITIES
from ..view import View, open_view
from .headline import problems
from .web import SiteView

router = APIRouter()

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_GAUGES = {
    "healthy": ("1 if /healthz answers 200.", ()),
    "data_age_seconds": ("From the end of the results until now.", ()),
    "last_run_timestamp_seconds": ("When the last run ended, or else started.", ()),
    "last_run_success": ("0 if the last run failed or was interrupted.", ()),
    "open_alarms": ("Open alarms, shelved ones included.", ("priority",)),
    "unacknowledged_alarms": ("Open alarms that nobody has handled.", ("priority",)),
    "open_cases": ("Open cases, shelved ones included.", ("priority",)),
    "monitor_data_age_seconds": ("From a monitor's last row until now.", ("monitor",)),
}


def metrics_response(views: Iterable[View], without_results: Iterable[str] = ()) -> Response:
    """The gauges of these sites. Each has the label `site`: the name of the site's folder."""
    registry = CollectorRegistry()
    gauges = {
        name: Gauge(f"plantwatch_{name}", meaning, ("site", *labels), registry=registry)
        for name, (meaning, labels) in _GAUGES.items()
    }
    for view in views:
        for name, *labels, value in _samples(view):
            gauges[name].labels(view.paths.root.name, *labels).set(value)
    for site in without_results:
        gauges["healthy"].labels(site).set(0)
    return Response(generate_latest(registry), media_type=_TEXT_FORMAT)


@router.get("/healthz")
def healthz(request: Request) -> Response:
    """200 while the plant is being watched, else 503 with the causes."""
    try:
        with open_view(request.app.state.paths.root) as view:
            found = problems(view)
    except PlantwatchError as error:
        found = [str(error)]
    answer = {"status": "failing" if found else "ok", "problems": found}
    return JSONResponse(answer, 503 if found else 200)


@router.get("/metrics")
def metrics(view: SiteView) -> Response:
    """The age of the data, the last run, and the open alarms and cases by priority."""
    return metrics_response([view])


def _samples(view: View) -> Iterable[tuple]:
    yield "healthy", not problems(view)
    if view.sources:
        yield "data_age_seconds", (view.now - view.end).total_seconds()
    if view.run:
        yield "last_run_timestamp_seconds", (view.run.ended_at or view.run.started_at).timestamp()
        yield "last_run_success", not view.has_run_failed
    counts = Counter((priority_of(h.alarm), h.needs_attention) for h in view.alarms if h.is_open)
    for priority in ("high", "low"):
        yield "open_alarms", priority, counts[priority, True] + counts[priority, False]
        yield "unacknowledged_alarms", priority, counts[priority, True]
    for priority in PRIORITIES:
        yield "open_cases", priority, sum(h.case.priority == priority for h in view.open_cases)
    for name, monitor in view.monitors.items():
        if until := monitor.scored_until:
            yield "monitor_data_age_seconds", name, (view.now - until).total_seconds()
