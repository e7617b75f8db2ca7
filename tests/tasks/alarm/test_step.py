"""One step of the alarm stage, on scores that are made up."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from monitor_runs import AUTO, HOTELLING, at, monitor_run

from plantwatch.tasks.alarm.records import alarm_records
from plantwatch.tasks.alarm.residuals import hourly_residuals
from plantwatch.tasks.alarm.step import join_flags
from plantwatch.tasks.score import ScoredRows, ScoredStep


def step(run, index, limited=None):
    """`index` has a fault index for each row, NaN for no score. Tag `a` reads its row's number."""
    index = np.array(index, dtype=float)
    rows = run.cursor.row + np.arange(len(index))
    times, is_alarm = pd.DatetimeIndex([at(int(row)) for row in rows]), index > 0.5
    contributions = pd.DataFrame(
        {"ts": times.as_unit("us"), "tag": "a", "share": 1.0, "actual": rows * 1.0}
    )
    contributions = pa.table(contributions.assign(expected=-1.0)[is_alarm])
    reason = np.where(np.isnan(index), "no_data", "")
    scored = ScoredRows(index, is_alarm, is_alarm, reason, None, contributions=contributions)
    return ScoredStep(
        run, scored, pd.DataFrame({"b": limited} if limited else {}, times, dtype=float)
    )


def open_alarms(run):
    return alarm_records(run, run.cursor.alarms, run.cursor.cases)


def in_pieces(run, *pieces):
    alarms = {}
    for piece in pieces:
        joined = join_flags(
            step(run, *piece) if isinstance(piece, tuple) else step(run, piece), None
        )
        run, alarms = joined.after, alarms | {alarm.alarm_id: alarm for alarm in joined.alarms}
    return run, list(alarms.values())


def test_an_episode_spans_steps_and_keeps_its_first_highest_peak():
    run = monitor_run(HOTELLING | {"off_delay": "3h"}, 50, trained=48)
    run.model.consecutive = 3
    run, (first, second) = in_pieces(run, [0, 0.6, 0.95, 0], [0, 0.95, 0.7, 0, 0, 0, 0.9, 0])
    assert (first.since, first.started_at, first.peak_at, first.ended_at) == (
        at(49),
        at(51),
        at(52),
        at(57),
    )
    assert (first.priority, first.actual, first.expected) == ("high", 52, -1)
    assert (second.priority, second.ended_at, open_alarms(run)) == ("low", None, [second])
    assert (second.actual, second.expected, second.case_id) == (60, -1, first.case_id)
    assert (run.cursor.alarm_spans, run.cursor.alarm_period) == ([[49, 57], [58, 61]], [51, 61])


@pytest.mark.parametrize(
    ("between", "period", "paused"),
    [
        ([0] * 23, [50, 75], 0),
        ([0] * 24, [75, 76], 0),
        ([np.nan] * 24, [50, 76], 24),
        ([np.nan] * 23, [50, 75], 0),
    ],
)
def test_a_calm_day_ends_an_alarm_period_and_a_shutdown_pauses_it(between, period, paused):
    run, _ = in_pieces(monitor_run(row=50, trained=48), [0.6, *between[:9]], [*between[9:], 0.6])
    assert (run.cursor.alarm_period, run.cursor.paused) == (period, paused)


def test_alarms_are_forgotten_once_the_window_has_passed_them():
    run = monitor_run(row=50, trained=48)
    run = replace(run, selection=replace(run.selection, limits={"b": (0, 1)}))
    for calm, count in ((47, 1), (48, 0)):
        after, _ = in_pieces(
            run, ([0.6] + [0] * 9, [2] + [0] * 9), ([0] * (calm - 9), [0] * (calm - 9))
        )
        assert len(after.cursor.alarm_spans) == count and not after.cursor.alarms


def test_a_limit_alarm_stays_open_through_a_gap_which_is_noted_as_a_pause():
    run = monitor_run(AUTO, 250)
    run = replace(run, selection=replace(run.selection, limits={"b": (0, 10)}))
    gap = [np.nan] * 12
    run, (alarm,) = in_pieces(
        run, ([0, 0, 0, *gap], [0, 10, -1, *gap]), ([*gap, 0, 0], [*gap, -3, 5])
    )
    assert (alarm.since, alarm.started_at, alarm.peak_at, alarm.ended_at) == (
        at(252),
        at(252),
        at(277),
        None,
    )
    assert alarm.summary == "b read -3, below its limit of 0." and alarm.peak_index > 0.5
    assert run.cursor.pauses == [[253, 277]] and [each.alarm_id for each in open_alarms(run)] == [
        alarm.alarm_id
    ]


def test_an_hour_that_two_steps_and_two_models_share_has_the_mean_of_both():
    times = pd.date_range(at(0), periods=6, freq=timedelta(minutes=20))
    actual = pd.DataFrame({"a": [1, 2, 6, 4, np.nan, 8], "b": 5.0}, times)
    run, hours = monitor_run(), {}
    for rows, tags in ((slice(0, 4), ["b", "a"]), (slice(4, 6), ["a"])):
        scored = ScoredRows(*[None] * 5, actual=actual[rows], expected=actual[rows][tags] - 1)
        table, hour = hourly_residuals(ScoredStep(run, scored, None))
        run = replace(run, cursor=replace(run.cursor, hour=hour))
        hours |= {
            (row["ts"], row["tag"]): (row["actual"], row["expected"]) for row in table.to_pylist()
        }
    assert len(table) == 2
    unscored = ScoredRows(*[None] * 5, actual=actual, expected=actual[:0])
    assert hourly_residuals(ScoredStep(run, unscored, None)) == (None, hour)
    assert hours == {
        (at(0), "a"): (3, 2),
        (at(0), "b"): (5, 4),
        (at(1), "a"): (6, 5),
        (at(1), "b"): (5, 4),
    }
