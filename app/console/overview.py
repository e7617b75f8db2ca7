"""The overview: is the plant well, and if not, what to do first."""

from fastapi import APIRouter, Request, Response

from ...storage.repositories.checks import current_failures
from ...storage.repositories.models import read_models
from ...storage.schema.result_tables import MonitorRecord
from ...tasks.common.handled_cases import HandledCase
from ...tasks.common.health import hardly_watched_lines
from ..view import RECENT, View
from .attention import Briefing, brief
from .case_chart import case_sketch
from .charts import Window, index_chart
from .headline import site_headline
from .review import waiting_for_review
from .sketch import Sketch, index_sketch
from .web import SiteView, page
from .words import CONDITIONS

router = APIRouter()

_POINTS = 340
_MOST_CARDS, _MOST_DRAWN = 12, 4


@router.get("/")
def overview(request: Request, view: SiteView) -> Response:
    """The headline, the open cases, the worst first, the monitors, and the age of the data."""
    healths = sorted(view.healths, key=lambda health: list(CONDITIONS).index(health.condition))
    loud = [x for x in view.open_cases if not x.is_shelved and x.case.priority != "standing"]
    cards = loud[:_MOST_CARDS]
    missed = [each for each in view.cases if each.needs_attention and not each.is_open]
    return page(
        request,
        view,
        "overview.html",
        headline=site_headline(view),
        cards=[
            (
                each,
                _briefing(view, each),
                case_sketch(view, each, _POINTS, is_quick=True) if place < _MOST_DRAWN else None,
            )
            for place, each in enumerate(cards)
        ],
        others=[each for each in view.open_cases if each not in cards],
        missed=sorted(missed, key=lambda each: each.opened_at, reverse=True),
        to_review=len(waiting_for_review(view)),
        monitors=[(health, _index(view, health.monitor)) for health in healths],
        hardly_watched=hardly_watched_lines(view.db, view.tags),
        waiting_models=sum(model.status == "pending" for model in read_models(view.db)),
        failed_checks=len(current_failures(view.db)),
    )


def _briefing(view: View, handled: HandledCase) -> Briefing | None:
    """What the leading tag reads now, while it is in alarm."""
    alarm = handled.leading_alarm
    return None if alarm.ended_at else brief(view, view.alarms_by_id[alarm.alarm_id])


def _index(view: View, monitor: MonitorRecord) -> Sketch | None:
    if (end := monitor.scored_until) is None:
        return None
    start = view.start if view.is_archive and view.start < end else end - RECENT
    return index_sketch(index_chart(view, monitor, Window(start, end, _POINTS)))
