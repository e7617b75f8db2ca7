"""One HTML file for a period or a case. With no script and nothing to load, it mails well."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from markupsafe import Markup

from ...models.errors import SettingsError
from ...storage.queries.summaries import count_reasons, troubled_files
from ...storage.repositories.checks import current_failures
from ...storage.repositories.models import read_models
from ...tasks.common.health import Health
from ...tasks.common.wording import local_time
from ..analysis.alarm_load import alarm_load
from ..analysis.local_days import days_within
from ..view import View, check_period, open_view
from .assets import CONTENTS
from .case_chart import case_sketch
from .charts import Window, index_chart
from .data_health import tag_coverage
from .headline import site_headline
from .rendering import render
from .sketch import index_sketch

_POINTS = 700
_MOST_TRENDS = 6
_STYLES = ("base.css", "parts.css", "sketch.css", "fleet.css")


def write_report(
    site_folder: Path,
    out: Path,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    last: timedelta | None = None,
) -> Path:
    """Write `out` on `[start, end)`, by default all the data, and return it. `last` counts back."""
    with open_view(site_folder) as view:
        start, end = report_period((view.start, view.end), view.timezone, start, end, last)
        return write_document(
            view, "report.html", out, _contents(view, Window(start, end, _POINTS))
        )


def write_case_report(site_folder: Path, key: str, out: Path | None = None) -> Path:
    """Write a page on the case with this id, and return its path. `out` may be a folder."""
    with open_view(site_folder) as view:
        handled, out = view.case(key), out or view.paths.root
        values = {"handled": handled, "sketch": case_sketch(view, handled, _POINTS)}
        path = out / f"{handled.case.case_id}.html" if out.is_dir() else out
        return write_document(view, "case.html", path, values)


def report_period(
    span: tuple[datetime, datetime],
    timezone: str,
    start: datetime | None,
    end: datetime | None,
    last: timedelta | None,
) -> tuple[datetime, datetime]:
    """The part of the data's `span` that was asked for. Raises SettingsError if that is none."""
    if start and end:
        check_period(start, end)
    end = min(end or span[1], span[1])
    start = max(start or (end - last if last else span[0]), span[0])
    if end <= start:
        first, final = (local_time(time, timezone) for time in span)
        raise SettingsError(f"The period holds no data. The data runs from {first} to {final}.")
    return start, end


def write_document(view: View | None, template: str, out: Path, values: dict[str, Any]) -> Path:
    """Fill in a template that extends document.html, write it to `out`, and return that."""
    if out.exists() and out.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"{out} exists and is not an HTML file. Choose another name.")
    styles = Markup("\n".join(CONTENTS[name].decode() for name in _STYLES))
    html = render(template, view=view, styles=styles, is_document=True, **values)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(html, encoding="utf-8")
    return out


def _contents(view: View, window: Window) -> dict[str, Any]:
    start, end, healths = window.start, window.end, view.healths
    alarms = [
        handled
        for handled in reversed(view.alarms)
        if handled.alarm.started_at < end and handled.alarm.seen_until > start
    ]
    cases = [x for x in view.cases if x.case.started_at < end and x.case.seen_until > start]
    sketches = ((each, case_sketch(view, each, _POINTS // 2)) for each in cases[:_MOST_TRENDS])
    coverage = tag_coverage(view, days_within(start, end, view.timezone))
    return {
        "window": window,
        "headline": site_headline(view) if end == view.end else None,
        "monitors": [_monitor(view, health, window) for health in healths],
        "alarms": alarms,
        "cases": cases,
        "trends": [(handled, sketch) for handled, sketch in sketches if sketch],
        "load": alarm_load([each.alarm for each in reversed(alarms)], start, end, view.timezone),
        "tag_count": len(coverage),
        "gappy": [each for each in coverage if each.overall.grade != "full"],
        "checks": current_failures(view.db),
        "files": troubled_files(view.db),
        "models": [model for model in read_models(view.db) if start < model.trained_to <= end],
    }


def _monitor(view: View, health: Health, window: Window) -> dict[str, Any]:
    monitor = health.monitor
    counts = count_reasons(view.db, monitor.monitor, window.start, window.end)
    if not counts:
        return {"name": monitor.monitor, "shares": {}, "in_alarm": None, "sketch": None}
    # Rows that a stopped or lagging monitor never reached were not watched either.
    rows = (window.end - window.start) // timedelta(seconds=monitor.interval_seconds or 1)
    if (unreached := rows - sum(counts.values())) > 1:
        counts["no_data"] = counts.get("no_data", 0) + unreached
    in_alarm, reached = timedelta(), window.start
    for alarm in (a for a in view.episodes.alarms if a.monitor == monitor.monitor):
        first, last = max(alarm.started_at, reached), min(alarm.seen_until, window.end)
        if last > first:  # Alarms overlap, and each hour counts once.
            in_alarm, reached = in_alarm + (last - first), last
    return {
        "name": monitor.monitor,
        "in_alarm": in_alarm,
        "shares": {reason: count / sum(counts.values()) for reason, count in counts.items()},
        "sketch": index_sketch(index_chart(view, monitor, window)),
    }
