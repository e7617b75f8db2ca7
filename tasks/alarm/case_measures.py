"""Measures a case's leading tag from the stored rows: how far off it is, and how that is going."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from ...models.cases import Case, Spell
from ...models.trend import cycle_rows, fit_trend
from ...storage.repositories.measurements import read_grid
from ...storage.repositories.monitor_results import read_residuals
from ...storage.series import DAY, HOUR
from ..plan import MonitorRun

_BEFORE = 21 * DAY  # of history before a change, to show the level that it left
_LONGEST = 120 * DAY  # of a change that a trend is fitted to
_HOURS_OF_A_DAY = 6  # A day with fewer hours of running is too thin for a trend.
_LATEST_DAYS = 7  # that show a tag's extremes, and its cycle
_FURTHEST_AHEAD = 730  # days


@dataclass(frozen=True)
class Measures:
    """Offsets are in the tag's units, and times in microseconds since 1970."""

    since: int  # of its latest spell
    deviation: float | None = None  # over the latest day of running
    in_alarm: float | None = None  # the same over the hours of the latest spell
    per_day: float | None = None
    limit: float | None = None  # the process limit that it is heading for
    limit_at: int | None = None


def measure(
    db: DuckDBPyConnection,
    measurements: DuckDBPyConnection,
    run: MonitorRun,
    case: Case,
    tag: str,
    end: int,
) -> Measures:
    """The measures of a case's `tag` as they stood at `end`."""
    spell = [spell for spell in case.spells if spell.channel == tag][-1]
    since, start = spell.since, spell.since - _BEFORE
    # The hour that is under way counts only while the case is open, as later rows change it.
    until = end if case.outcome is None else end // HOUR * HOUR
    hours = read_residuals(db, run.name, [tag], max(start, end - _LONGEST), until)
    offsets = (hours["actual"] - hours["expected"]).set_axis(hours["ts"]).dropna()
    if offsets.empty:
        return Measures(since)
    last_alarm = max(e.last_at for a in case.alarms for e in a.episodes if e.channel == tag)
    in_alarm = offsets[offsets.index > spell.started_at - HOUR].loc[
        : max(last_alarm, spell.last_at - DAY)
    ]
    onset, per_day = _trend(offsets, spell)
    limit, limit_at = None, None
    if per_day and not case.outcome:
        limit, limit_at = _heading(measurements, run, tag, per_day, end)
    return Measures(
        onset,
        float(offsets.iloc[-24:].median()),
        float(in_alarm.median()) if len(in_alarm) > 1 else None,
        per_day,
        limit,
        limit_at,
    )


def cycle_period(
    measurements: DuckDBPyConnection, run: MonitorRun, tag: str, since: int, end: int
) -> int | None:
    """The period, in microseconds, of a cycle that the tag has had from `since` up to `end`."""
    length = min(end - since, _LATEST_DAYS * DAY)
    values = _measured(measurements, run, tag, end - length, end).to_numpy(dtype=float)
    before = _measured(measurements, run, tag, since - length, since).to_numpy(dtype=float)
    rows = cycle_rows(values, np.r_[np.full(len(values), np.nan), before][len(before) :])
    return round(rows * run.timeline.interval.total_seconds() * 1e6) if rows else None


def _trend(offsets: pd.Series, spell: Spell) -> tuple[int, float | None]:
    """The onset and the rate, from the medians of whole days counted back from the last hour."""
    last = int(offsets.index[-1])
    by_day = offsets.groupby((offsets.index - last - 1) // DAY)
    # Only thin days are left out, and on a coarse grid all are thin.
    daily = by_day.median()[by_day.size() >= min(_HOURS_OF_A_DAY, by_day.size().median())]
    days = daily.index.to_numpy() + 0.5
    trend = fit_trend(days, daily.to_numpy(), latest_onset=(spell.started_at - last) / DAY)
    if trend is None or trend.per_day is None:
        return spell.since, None
    onset = last + round(trend.onset * DAY)
    # The alarm knows the hour of a sudden change, which whole days cannot better.
    return (onset // HOUR * HOUR if onset < spell.since - DAY else spell.since), trend.per_day


def _heading(
    measurements: DuckDBPyConnection, run: MonitorRun, tag: str, per_day: float, end: int
) -> tuple[float | None, int | None]:
    """The process limit that the tag's daily extremes are heading for, and when they reach it."""
    limit = run.selection.limits.get(tag, (-np.inf, np.inf))[per_day > 0]
    if np.isinf(limit):
        return None, None
    values = _measured(measurements, run, tag, end - _LATEST_DAYS * DAY, end).dropna()
    age = (end - pd.DatetimeIndex(values.index).as_unit("us").asi8) / DAY
    as_if_today = (values + per_day * age).groupby(age // 1)
    extreme = (as_if_today.max() if per_day > 0 else as_if_today.min()).median()
    days = (limit - extreme) / per_day
    if not days < _FURTHEST_AHEAD:
        return None, None
    return limit, (end + round(max(days, 0) * DAY)) // HOUR * HOUR


def _measured(
    measurements: DuckDBPyConnection, run: MonitorRun, tag: str, start: int, end: int
) -> pd.Series:
    timeline = run.timeline
    first, last = (timeline.time(max(timeline.row_of_stamp(at), 0)) for at in (start, end))
    return read_grid(measurements, timeline.interval, [tag], first, last)[tag]
