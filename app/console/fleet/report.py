"""One HTML file for a fleet and a period. Like a site's, it holds no script and loads nothing."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

from ....models.errors import for_shell
from ....storage.snapshot.published import NotPublishedError
from ....tasks.common.wording import local_time
from ...analysis.fleet.view import FleetReader
from ..report import report_period, write_document
from .sibling_chart import sibling_chart

_MOST_CHARTS = 4


def write_fleet_report(
    reader: FleetReader,
    out: Path,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    last: timedelta | None = None,
) -> Path:
    """Write `out` on `[start, end)`, by default all the data, and return it. `last` counts back."""
    view, folder = reader.view(), reader.folder
    if not view.span:
        raise NotPublishedError(
            f"{folder} has no results yet. Run: plantwatch run {for_shell(folder)}"
        )
    start, end = period = report_period(view.span, view.timezone, start, end, last)
    alarms = [alarm for alarm in view.alarms if alarm.started_at < end and alarm.seen_until > start]
    time_in_alarm: Counter[str] = Counter()
    for alarm in (alarm for alarm in alarms if alarm.kind == "process" and alarm.tags):
        length = min(alarm.seen_until, end) - max(alarm.started_at, start)
        time_in_alarm[alarm.tags[0]] += round(length.total_seconds())
    tags = [tag for tag, _ in time_in_alarm.most_common() if tag in view.watched_tags]
    values = {
        "fleet": view,
        "written": local_time(datetime.now(UTC), view.timezone),
        "dates": " to ".join(local_time(moment, view.timezone) for moment in period),
        "cases": [x for x in view.cases if x.case.started_at < end and x.case.seen_until > start],
        "causes": [cause for cause in view.causes if cause.start < end and cause.end > start],
        "charts": [
            sibling_chart(view, tag, reader.compare(view, tag, *period), period)
            for tag in tags[:_MOST_CHARTS] or filter(None, [view.first_tag])
        ],
    }
    return write_document(None, "fleet/report.html", out, values)
