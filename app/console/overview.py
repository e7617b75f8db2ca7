"""The overview: is the plant well, and if not, where to look."""

from datetime import timedelta

from fastapi import APIRouter, Request, Response

from ...storage.checks import current_failures
from ...storage.explanations import worst_readings
from ...tasks.health import Health, monitor_health
from .charts import Window, index_chart
from .sketch import Sketch, index_sketch
from .verdict import judge
from .view import View, latest_run
from .web import SiteView, page
from .words import CONDITIONS

router = APIRouter()

RECENT = timedelta(days=7)
_POINTS = 340
_MOST_ALARMS = 8


@router.get("/")
def overview(request: Request, view: SiteView) -> Response:
    healths, run = monitor_health(view.db, view.now), latest_run(view.paths)
    healths.sort(key=lambda health: list(CONDITIONS).index(health.condition))
    open_alarms = sorted(
        (handled for handled in reversed(view.alarms) if handled.is_open),
        key=lambda handled: (bool(handled.shelf), handled.alarm["kind"] != "process"),
    )
    missed = [each for each in reversed(view.alarms) if each.needs_attention and not each.is_open]
    return page(
        request,
        view,
        "overview.html",
        verdict=judge(view, healths, run),
        monitors=[(health, _recent_index(view, health)) for health in healths],
        open_alarms=[
            (handled, worst_readings(view.db, handled.alarm))
            for handled in open_alarms[:_MOST_ALARMS]
        ],
        open_count=len(open_alarms),
        missed=missed,
        run=run,
        failed_checks=len(current_failures(view.db)),
    )


def _recent_index(view: View, health: Health) -> Sketch | None:
    end = health.monitor["scored_until"]
    if end is None:
        return None
    return index_sketch(index_chart(view, health.monitor, Window(end - RECENT, end, _POINTS)))
