"""The studies' figures, on made-up results whose right figures are known."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

START, DAY = pd.Timestamp("2024-03-01", tz="UTC"), pd.Timedelta(days=1)
TIMES = pd.date_range(START, periods=91 * 24, freq="h")


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2])
    return lambda name: import_module(f"benchmarks.accuracy.{name}")


def episodes(*rows, **columns):
    """Alarms or cases from their tag, first day and last day."""
    frame = pd.DataFrame(rows, columns=["tag", "started_at", "ended_at"])
    times = {name: START + frame[name].astype(float) * DAY for name in ("started_at", "ended_at")}
    usual = {"kind": "process", "priority": "low", "is_open": True, "summary": ""}
    return frame.assign(**times, **usual | columns, top_tags=[[tag] for tag in frame["tag"]])


def plant():
    """Three tags follow one load, and `free` follows nothing."""
    noise = np.random.default_rng(0).normal(size=(4, len(TIMES)))
    load = 10 * np.sin(np.arange(len(TIMES)) * 2 * np.pi / 24)
    columns = dict(zip("abc", 50 + load + 0.7 * noise[:3], strict=True))
    return pd.DataFrame(columns | {"free": noise[3]}, TIMES).round(2)


def test_shapes_change_only_their_own_tag_and_time(study):
    shapes, export = study("shapes"), plant()
    faulty, faults = shapes.with_shapes(export, 1)
    assert {fault.kind for fault in faults} == set(shapes.KINDS)
    is_changed = faulty != export
    for fault in faults:
        assert is_changed.loc[fault.start : fault.end, fault.tag].any()
        assert fault.tag != "free" or fault.kind in shapes.KINDS[:4]
        is_changed.loc[fault.start : fault.end, fault.tag] = False
    assert not is_changed.any(axis=None)


def test_a_lasting_fault_is_followed_through_the_cases(study):
    fault = study("faults").Planted("step", "a", START + 28 * DAY, START + 78 * DAY)

    def results(step, *cases):
        steps = pd.DataFrame({"tag": "a", "step": [1, step, 9], "active_from": TIMES[[0, 999, -1]]})
        return study("plants").SiteResults(episodes(), episodes(*cases), steps)

    faulty = results(3, ("a", 29, 67.6), ("b", 30, 31), ("c", 40, 41), ("a", 79, 85))
    figures = study("lasting").follow_up(fault, faulty, results(2, ("b", 30, 31), ("c", 95, 96)))
    expected = {"shown": 0.5, "cases": 2, "on other tags": 1, "closed": 0, "step": 1.5}
    assert figures == pytest.approx(expected, abs=0.01)


def test_a_ramp_reaches_its_limit_when_the_study_says(study):
    export, since = plant(), START + 28 * DAY
    for size in (21, -21):
        faulty, truth = study("trends").with_ramp(export[: since + 21 * DAY], "a", since, size)
        offsets = (faulty["a"] - export["a"]).dropna()
        assert offsets.tail(24).mean() == pytest.approx(truth.deviation, abs=0.05)
        going_on = export["a"] + truth.per_day * np.asarray((TIMES - since) / DAY).clip(0)
        crossed_at = ((going_on - truth.limit) * size > 0).idxmax()
        assert (crossed_at - since) / DAY - 21 == pytest.approx(truth.days_to_limit, abs=1.5)


def test_trends_are_judged_by_the_open_case_of_the_tag(study):
    trends, since = study("trends"), START + 28 * DAY
    ramp, step = trends.Truth("a", since, 10, 0.5, 90, 20), trends.Truth("a", since, 10)
    said = {"since": since + 2 * DAY, "deviation": 9, "limit_at": since + 46 * DAY}
    case = episodes(("a", 35, 49), **said, deviation_per_day=0.6)
    right = {"deviation": 0.1, "since": 2, "rate": 0.2, "limit_at": 0.25}
    assert {key: trends.errors_of(case, ramp)[key] for key in right} == pytest.approx(right)
    flat, closed = case.assign(deviation_per_day=np.nan), case.assign(is_open=False)
    trials = [(case, ramp), (flat, ramp), (closed, ramp), (flat, step), (closed, step)]
    _, *targets = trends.summary(pd.DataFrame([trends.errors_of(*trial) for trial in trials]))
    assert [(t.is_met, t.measured) for t in targets] == [(False, "33.3%"), (True, "100.0%")]


def test_a_recorded_fault_is_named_only_in_its_first_week(study):
    starts = START + DAY * np.array([20, 50])
    events = pd.DataFrame({"start": starts, "end": starts + 15 * DAY, "tags": [["a"], ["b"]]})
    alarms = episodes(("a", 21, 22), ("c", 51, 52), ("b", 60, 61), ("b", 80, 81))
    figures = study("recorded").station_figures(events, alarms, TIMES)
    assert figures == pytest.approx({"events": 2, "named": 1, "alarms a week": 1 / 11}, rel=0.01)


@pytest.mark.parametrize(
    ("tags", "is_met"),
    [(["B3_RMS", "B4_Max"], True), (["B4_Max", "B3_RMS"], False), (["B3_RMS", "a", "b"], False)],
)
def test_the_failed_bearing_must_lead_the_high_one_of_few_cases(study, tags, is_met):
    cases = episodes(*((tag, 1, 2) for tag in tags), priority=["high", "low", "low"][: len(tags)])
    assert [*study("recorded").bearing_findings(cases)][-1].is_met == is_met
