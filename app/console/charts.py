"""What each chart shows, as plain data: sketch.py draws it, and the API serves it."""

from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from ...models.errors import PlantwatchError
from ...storage.queries.summaries import finest_grid
from ...storage.queries.thinned import (
    MILLISECOND,
    Buckets,
    StateCount,
    count_states,
    milliseconds,
    thinned_expected,
    thinned_index,
    thinned_measurements,
    thinned_offset,
    thinned_series,
    thinned_statistics,
)
from ...storage.repositories.grids import read_grids
from ...storage.repositories.models import read_models
from ...storage.schema.result_tables import MonitorRecord
from ...storage.series import to_moment
from ...tasks.common.alarm_history import SeenAlarm, SeenCase, priority_of
from ...tasks.common.wording import local_time, rough_duration, tag_name
from ..analysis.normal_range import normal_bands, reference_model
from ..analysis.replay import Replay
from ..view import View
from .ticks import time_ticks
from .words import LABEL_KINDS, REASONS

Chart = dict[str, Any]

_MOST_LANES = 6
_POINTS_A_TICK = 55
_SHORTEST_WITH_OFFSET = timedelta(days=4)  # In less, the gap between the two lines shows it.
_LEAST_MARGIN = timedelta(hours=6)


@dataclass(frozen=True)
class Window:
    """The period on show, and how many points fit across it."""

    start: datetime
    end: datetime
    points: int


def period_around(view: View, alarm: SeenAlarm | SeenCase) -> tuple[datetime, datetime]:
    """An alarm or a case, with enough of the time before it to show what normal looks like."""
    start, end = alarm.since or alarm.started_at, alarm.seen_until
    monitor = view.monitors.get(alarm.monitor or "")
    rows = timedelta(seconds=60 * ((monitor.interval_seconds if monitor else None) or 60))
    margin = max((end - start) / 2, _LEAST_MARGIN, rows)
    return max(start - margin, min(view.start, start)), max(min(end + margin / 2, view.end), end)


def index_chart(view: View, monitor: MonitorRecord, window: Window) -> Chart:
    """The fault index with its alarms, states, retrainings and unscored stretches."""
    name, buckets = monitor.monitor, _buckets(view, monitor, window)
    scored = {row.bucket: row for row in thinned_index(view.db, name, buckets)}
    counts, edges = count_states(view.db, name, buckets), buckets.edges
    rows = [scored.get(bucket) for bucket in range(buckets.count)]
    in_service = (model.active_from for model in read_models(view.db, name))
    return {
        **_frame(
            view, window, buckets, [a for a in view.episodes.alarms if a.monitor == name], name
        ),
        "x": [row.high_at if row else edge for row, edge in zip(rows, edges, strict=False)],
        **{
            key: [row and getattr(row, key) for row in rows]
            for key in ("low", "mean", "high", "is_alarm")
        },
        "unscored": _unscored(counts, scored, edges),
        "lanes": _lanes(counts, buckets),
        "retrainings": [
            milliseconds(at) for at in in_service if at and window.start <= at <= window.end
        ],
    }


def statistics_chart(view: View, monitor: MonitorRecord, window: Window) -> Chart:
    """Each of the monitor's raw statistics, with its limits."""
    statistics = defaultdict(dict)
    buckets = _buckets(view, monitor, window)
    lines = thinned_statistics(view.db, monitor.monitor, buckets)
    for (statistic, part), line in lines.items():
        statistics[statistic][part] = line
    return {**_frame(view, window, buckets, [], monitor.monitor), "statistics": statistics}


def trend_charts(
    view: View,
    monitor: MonitorRecord | None,
    tags: Sequence[str],
    window: Window,
    moment: datetime,
    *,
    with_expected: bool = False,
    is_quick: bool = False,
) -> Chart:
    """Tags' measurements, process limits and alarms, in their own units.

    Under a monitor they get the normal band of the model at `moment`, and `with_expected` what
    was expected and the offset from it. `is_quick` leaves out the band and the offset.
    """
    buckets, name = _buckets(view, monitor, window, tags), monitor and monitor.monitor
    lines, trends, notes = thinned_measurements(view.db, tags, buckets), {}, []
    alarms = [a for a in view.episodes.alarms if not (name and a.monitor) or a.monitor == name]
    for tag in tags:
        given = view.tag_settings(tag)
        trends[tag] = {
            "label": tag_name(tag, view.tags),
            "unit": view.tag(tag).unit or "",
            "actual": lines[tag, True],
            "unused": lines[tag, False],
            "limits": [at for at in (given.alarm_below, given.alarm_above) if at is not None],
            **_alarm_spans(window, [alarm for alarm in alarms if tag in (alarm.top_tags or ())]),
        }
    if monitor:
        try:
            replay = Replay.of(view.db, view.paths.root, monitor)
            watched = {tag: trends[tag] for tag in tags if tag in replay.selection.watched}
            notes += [] if is_quick else _add_bands(view, replay, watched, buckets, moment)
            notes += _add_expected(replay, watched, buckets) if with_expected else []
        except PlantwatchError as error:
            notes.append(f"What is normal cannot be worked out in full. {error}")
    for tag, trend in trends.items() if name and with_expected else ():
        line = trend.get("expected") or thinned_expected(view.db, name or "", tag, buckets)
        possible = [None if y is None else view.possible(tag, y) for y in line["y"]]
        trend["expected"] = {"x": line["x"], "y": possible}
        if not is_quick and window.end - window.start >= _SHORTEST_WITH_OFFSET:
            coarse = _buckets(view, monitor, replace(window, points=window.points // 4))
            trend["offset"] = thinned_offset(view.db, name or "", tag, coarse)
    alarms = [
        a for a in alarms if a.monitor == name and (name or set(tags) & {*(a.top_tags or ())})
    ]
    return {**_frame(view, window, buckets, alarms, name), "trends": trends, "notes": notes}


def _add_bands(
    view: View, replay: Replay, trends: dict[str, Chart], buckets: Buckets, moment: datetime
) -> list[str]:
    if not trends or not (model := reference_model(replay, moment)):
        return []
    for tag, band in normal_bands(replay, model, list(trends), buckets).items():
        trends[tag]["band"] = band
    first, last = (local_time(at, view.timezone) for at in (model.trained_from, model.trained_to))
    return [f"Normal band: the usual range for the state and hour of day, from {first} to {last}."]


def _add_expected(replay: Replay, trends: dict[str, Chart], buckets: Buckets) -> list[str]:
    if buckets.end - buckets.start > replay.longest:
        return [
            f"Expected is by the hour; zoom in to {rough_duration(replay.longest)} for every row."
        ]
    _, expected = replay.explain(buckets.start, buckets.end)
    for tag in trends.keys() & set(expected.columns):
        trends[tag]["expected"] = thinned_series(replay.db, expected[tag], buckets)
    return []


def _buckets(
    view: View, monitor: MonitorRecord | None, window: Window, tags: Sequence[str] = ()
) -> Buckets:
    """On the monitor's grid, or else on the finest grid that holds the tags."""
    grids = read_grids(view.db)
    seconds = monitor.interval_seconds if monitor else None
    seconds = seconds or finest_grid(view.db, tags, sorted(grids)) or 60
    origin = to_moment(grids[seconds].origin if seconds in grids else 0)
    interval = timedelta(seconds=seconds)
    return Buckets.over(window.start, window.end, window.points, interval=interval, grid_row=origin)


def _frame(
    view: View, window: Window, buckets: Buckets, alarms: Sequence[SeenAlarm], monitor: str | None
) -> Chart:
    """The time axis, with alarms and labelled periods as spans."""
    most = min(max(window.points // _POINTS_A_TICK, 4), 12)
    labels = [label for label in view.labels_within(window.start, window.end) if not label.alarm_id]
    return {
        "from": milliseconds(window.start),
        "to": milliseconds(window.end),
        "ticks": time_ticks(window.start, window.end, view.timezone, most),
        **_alarm_spans(window, alarms),
        "labels": [
            [*map(milliseconds, (x.started_at, x.ended_at or window.end)), LABEL_KINDS[x.kind]]
            for x in labels
            if x.monitor in (None, monitor)
        ],
        "edges": buckets.edges,
        "is_thinned": buckets.width > buckets.interval,
    }


def _alarm_spans(window: Window, alarms: Sequence[SeenAlarm]) -> Chart:
    """All of them, and those of high priority. Those less than a point apart are joined."""
    point = (window.end - window.start) / window.points / MILLISECOND
    found: Chart = {"alarms": [], "high_alarms": []}
    for alarm in (a for a in alarms if a.seen_until >= window.start and a.started_at <= window.end):
        first, last = milliseconds(alarm.started_at), milliseconds(alarm.seen_until)
        for spans in found.values() if priority_of(alarm) == "high" else [found["alarms"]]:
            if spans and first - spans[-1][1] < point:
                spans[-1][1] = max(last, spans[-1][1])
            else:
                spans.append([first, last])
    return found


def _unscored(
    counts: Sequence[StateCount], scored: Container[int], edges: list[int]
) -> list[list[Any]]:
    """`[from, to, reason]` for the buckets that hold no score at all."""
    reasons = {row.bucket: REASONS.get(row.reason or "", row.reason) for row in counts}
    spans: list[list[Any]] = []
    for bucket, (first, last) in enumerate(pairwise(edges)):
        reason = reasons.get(bucket, REASONS["no_data"])
        if bucket in scored:
            continue
        if spans and spans[-1][1:] == [first, reason]:
            spans[-1][1] = last
        else:
            spans.append([first, last, reason])
    return spans


def _lanes(counts: Sequence[StateCount], buckets: Buckets) -> list[Chart]:
    """For each state, and for unscored rows, the share of each bucket that it took up."""
    totals = Counter()
    for row in counts:
        totals[row.state] += row.rows
    del totals[None]
    named = sorted(state for state, _ in totals.most_common(_MOST_LANES))
    lanes = [{"name": name, "share": [0.0] * buckets.count} for name in [*named, "others"]]
    unscored = {"name": "not scored", "share": [0.0] * buckets.count}
    for row in counts:
        share = row.rows * buckets.interval / buckets.width
        if row.state is not None:
            lane = lanes[named.index(row.state) if row.state in named else -1]
            lane["share"][row.bucket] += share
        if row.reason:
            unscored["share"][row.bucket] += share
    return [lane for lane in [*lanes, unscored] if any(lane["share"])]
