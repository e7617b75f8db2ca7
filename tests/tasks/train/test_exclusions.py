"""Which rows and cells of a window a candidate does not learn, and when none is fitted."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from monitor_runs import AUTO, HOTELLING, at, case_of, label, monitor_run, tag_alarm, whole_alarm

from plantwatch.tasks.prefilter import ModelInput
from plantwatch.tasks.train.exclusions import baseline_from, exclusions
from plantwatch.tasks.train.window import shortage, training_rows


def window(count):
    return ModelInput(pd.DataFrame(1.0, range(count), ["a", "b"]), np.full(count, ""))


def left_out(run):
    """The rows, and by tag the cells, as sets of row numbers; and the accepted tags."""
    found = exclusions(run, window(run.cursor.row))
    cells = {tag: set(np.flatnonzero(rows)) for tag, rows in found.cells.items() if rows.any()}
    return set(np.flatnonzero(found.rows)), cells, found.accepted


def rows(start, end):
    return set(range(start, end))


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({}, rows(50, 60)),
        ({"normal_from": 55}, rows(55, 60)),
        ({"labels": [label("normal", 40, 52)]}, rows(52, 60)),
        ({"labels": [label("fault", 45, 47), label("normal", 40, 70)]}, rows(45, 47)),
        ({"labels": [label("maintenance", 90)]}, rows(50, 60) | rows(90, 96)),
        ({"labels": [replace(label("fault", 90), monitor="unit")]}, rows(50, 60) | rows(90, 96)),
        ({"labels": [replace(label("normal", 48, 52), alarm_id="a sensor's")]}, rows(52, 60)),
        ({"labels": [label("normal", 50, on_tag="a")]}, set()),
        ({"labels": [label("normal", 50, 52, on_tag="a")]}, set()),  # As long as it now lasts.
        ({"labels": [label("fault", 20, on_tag="a")]}, rows(50, 60)),  # Its alarm is gone.
        ({"alarm_period": [50, 96], "alarms": [whole_alarm(50, 96)]}, set()),  # An adoption.
    ],
)
def test_whole_rows(more, expected):
    run = monitor_run(
        HOTELLING | {"adopt_after": "30h"}, 96, trained=48, alarm_spans=[[50, 60]], **more
    )
    assert left_out(run)[:2] == (expected, {})


@pytest.mark.parametrize(
    ("alarms", "masked"),
    [
        ([tag_alarm("a", 300, 330, is_open=False)], set()),
        ([tag_alarm("a", 300, 309, is_open=False, is_high=True)], rows(300, 310)),
        ([tag_alarm("a", 300, 350, is_open=False)], rows(300, 351)),
        ([tag_alarm("a", 300, 350, is_open=False, ratio=1.5)], set()),
        ([tag_alarm("a", n, n + 50, is_open=False) for n in (300, 400)], rows(300, 351)),
    ],
)
def test_an_event_that_is_over_is_learnt_if_it_was_brief_or_mild_or_has_recurred(alarms, masked):
    run = monitor_run(AUTO, 480, trained=240, cases=[case_of(*alarms)])
    assert left_out(run)[1].get("a", set()) == masked


CLOSED, OPEN = tag_alarm("ab", 300, 349, since=290, is_open=False), tag_alarm("a", 470, 475)
BOTH = {"a": rows(290, 350) | rows(470, 480), "b": rows(290, 350)}
LEARNT = [case_of(CLOSED, is_learnt=True), case_of(OPEN)]
ACCEPTED = replace(LEARNT[0], verdict="accepted", verdict_at=CLOSED.last_at, shifted=("b",))


@pytest.mark.parametrize(
    ("more", "cells", "accepted"),
    [
        ({}, BOTH, []),
        ({"cases": LEARNT}, {"a": rows(470, 480)}, []),
        ({"cases": LEARNT, "labels": [label("fault", 300, 350, on_tag="a")]}, BOTH, []),
        ({"cases": [ACCEPTED]}, {"b": rows(0, 349)}, ["b"]),
        ({"cases": [ACCEPTED], "trained": 349}, {"b": rows(0, 349)}, []),
        ({"labels": [label("normal", 280, 360)]}, {"a": rows(470, 480)}, []),
        ({"labels": [label("normal", 100, 200)]}, BOTH, []),
    ],
)
def test_single_cells(more, cells, accepted):
    run = monitor_run(AUTO, 480, **{"trained": 240, "alarms": [CLOSED, OPEN]} | more)
    assert left_out(run) == (set(), cells, accepted)


def test_a_tag_that_is_off_stays_out_of_training_after_its_alarm_has_been_adopted():
    adopted = tag_alarm("a", 210, 330, since=200, is_open=False, ratio=1.2)
    run = monitor_run(AUTO, 480, trained=240, cases=[case_of(adopted, is_on=True)])
    assert left_out(run) == (set(), {"a": rows(200, 480)}, [])


def test_a_limit_masks_nothing_for_another_method():
    assert left_out(monitor_run(row=96, trained=48, alarms=[tag_alarm("a", 60, 70)])) == (
        set(),
        {},
        [],
    )


def test_a_baseline_begins_after_the_last_new_normal_that_is_past():
    labels = [label("normal", 10, 20), label("normal", 90, 99), label("normal", 5)]
    assert baseline_from(monitor_run(row=96, labels=labels)) == at(20)
    assert baseline_from(monitor_run(row=96, labels=labels, normal_from=30)) == at(30)


@pytest.mark.parametrize(
    ("first_reading", "tags"), [(at(48), ["a", "b"]), (at(49), ["a"]), (None, ["a"])]
)
def test_a_tag_is_not_offered_before_its_first_reading(first_reading, tags):
    run = monitor_run(row=48)
    run = replace(
        run, tags=run.tags | {"b": replace(run.tags["b"], first_reading_at=first_reading)}
    )
    batch = SimpleNamespace(run=run, between=lambda *_: window(48))
    assert list(training_rows(batch).values) == tags


@pytest.mark.parametrize(
    ("row", "trained", "cause", "usable", "words"),
    [
        (96, 48, "schedule", range(10), None),
        (96, 48, "schedule", range(9), "only 19% as many"),
        (96, 72, "schedule", range(24), "no usable row since 2024-03-04"),
        (96, 72, "manual", range(0), None),
        (48, None, "first", range(0), None),
        (72, None, "first", range(24), "no usable row since 2024-03-03"),
        (72, None, "first", range(25), None),
    ],
)
def test_a_window_with_nothing_new_is_not_worth_a_fit(row, trained, cause, usable, words):
    offered = window(48).without(~np.isin(np.arange(48), usable))
    said = shortage(monitor_run(row=row, trained=trained), cause, offered)
    assert words in said if words else said is None
