"""A tag with `role = "counter"` is measured as its rate per hour."""

import numpy as np
import pandas as pd
import pytest
from stores import Store, assert_same_history, at, noisy, regular

pytestmark = pytest.mark.usefixtures("quick_gates")

SETTINGS = '[site]\ninterval = "10min"\n[tags.total]\nrole = "counter"\n'
DAY = 144


def plant(total, days=4):
    return noisy(days * DAY, "ab", spacing="10min").assign(total=total)


def flow(days=4, seed=0):
    """Per hour, with a daily cycle and noise."""
    rows = np.arange(days * DAY)
    noise = np.random.default_rng(seed).normal(size=len(rows))
    return (60 + 20 * np.sin(2 * np.pi * rows / DAY) + noise).round(1)


def total_of(rate):
    return (5_000 + np.cumsum(rate) / 6).round(4)


@pytest.fixture
def run(tmp_path):
    def run(frame, settings=""):
        store = Store(tmp_path, SETTINGS + settings)
        store.run(frame)
        return store

    return run


def test_the_rate_is_the_rise_per_hour_also_at_stops_and_starts(run):
    frame = plant(total_of(flow() * (np.arange(4 * DAY) % DAY < 90)))
    store = run(frame)
    np.testing.assert_allclose(store.column("total"), 6 * frame["total"].diff(), atol=1e-6)
    assert (store.marks(), len(store.alarms())) == ({("total", "missing"): 1}, 0)


def test_a_steady_rate_is_exactly_steady_and_no_bad_data(run):
    store = run(plant((1e6 + 0.1 * np.arange(4 * DAY)).round(1)))
    assert store.column("total")[1:].nunique() == 1
    assert store.marks() == {("total", "missing"): 1}


def spoilt(total, rows, value):
    return np.where(np.isin(np.arange(len(total)), rows), value, total)


TROUBLES = {
    "daily reset": lambda x: x - np.repeat(x[::DAY], DAY),
    "roll-over": lambda x: x % 1_000,
    "zero for a row": lambda x: spoilt(x, [200], 0),
    "zero soon after a reset": lambda x: spoilt(x - np.repeat(x[::DAY], DAY), [DAY + 4], 0),
    "spike": lambda x: spoilt(x, [200], 9e6),
    "dip": lambda x: spoilt(x, [200], x[200] - 500),
    "new meter": lambda x: x + 70_000 * (np.arange(len(x)) > 300),
    "short gap": lambda x: spoilt(x, [200, 201], np.nan),
    "reset in a gap": lambda x: spoilt(
        x - x[210] * (np.arange(len(x)) > 210), range(205, 213), np.nan
    ),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_trouble_with_the_total_leaves_the_rate_true(run, trouble):
    store = run(plant(TROUBLES[trouble](total_of(flow())).round(4)))
    errors = (store.column("total") - flow()).abs()
    assert (errors.max() < 6, errors.isna().sum() <= 10, len(store.alarms())) == (True, True, 0)


def test_a_real_surge_shows_from_its_second_row(run):
    rate = flow() * np.where(np.arange(4 * DAY) < 300, 1, 30)
    np.testing.assert_allclose(run(plant(total_of(rate))).column("total")[301:], rate[301:], 1e-4)


def test_a_counter_that_ticks_seldom_has_a_smooth_rate_that_dies_away_when_it_stops(run):
    rate = np.where(np.arange(4 * DAY) < 3 * DAY, 0.4, 0)
    store = run(plant(np.floor(total_of(rate))))
    found = store.column("total")
    assert found[at("8h") : at("3D")].between(0.37, 0.43).all()
    assert found.iloc[-1] < 0.05
    assert store.alarms().empty


def test_a_counter_that_ticks_seldom_keeps_its_rate_over_nights_that_are_not_logged(run):
    frame = plant(0).between_time("06:00", "18:00")
    store = run(frame.assign(total=np.floor(total_of(np.full(len(frame), 0.4)))))
    assert store.column("total")[at("1D") :].dropna().between(0.18, 0.45).all()


def test_a_counter_that_is_logged_only_when_it_ticks_does_likewise(run):
    ticks = np.cumsum(np.random.default_rng(0).integers(6, 24, 25))
    frame = plant(pd.Series(np.arange(25.0), plant(0).index[ticks]))
    found = run(frame, 'logged = "on_change"').column("total")
    np.testing.assert_allclose(found[frame.index[ticks[1:]]], 6 / np.diff(ticks))
    assert found.iloc[-1] < 0.05


@pytest.mark.parametrize("rows", [6, DAY])
def test_a_counter_that_is_read_seldom_holds_its_mean_rate(run, rows):
    frame = plant(total_of(flow(6)), days=6)
    read = frame["total"][::rows]
    store = run(frame.assign(total=read))
    expected = (read.diff() * 6 / rows).reindex(frame.index, method="ffill")
    np.testing.assert_allclose(store.column("total"), expected)
    assert store.alarms().empty


def test_a_tag_that_keeps_falling_is_reported_and_gets_no_rate(run):
    total = total_of(flow() * np.where(np.arange(4 * DAY) < 300, 1, -3))
    store = run(plant(total))
    assert store.column("total")[305:].isna().all()
    assert store.alarms()["top_tags"].map(list).tolist() == [["total"]]


def test_min_and_max_are_those_of_the_rate(run):
    store = run(plant(total_of(flow())), "max = 78.05")
    assert store.marks()["total", "out_of_range"] == (flow()[1:] > 78.05).sum()


def test_it_is_named_as_a_rate_and_the_role_can_be_taken_back(run, tmp_path):
    frame = plant(total_of(flow()))
    store, plain = run(frame, 'unit = "m³"'), Store(tmp_path / "plain")
    row = store.table("tags", "tag = 'total'").iloc[0]
    assert (row["label"], row["unit"]) == ("total rate", "m³/h")
    store.configure()
    assert store.run() == plain.run(frame)
    assert_same_history(store, plain, ("measurements", "tags"))


@pytest.mark.parametrize("seed", range(4))
def test_any_series_of_runs_gives_the_rates_of_one_and_rewrites_none(tmp_path, seed):
    rng, rows = np.random.default_rng(seed), 2_000
    total = np.floor(np.cumsum(rng.uniform(0, [0.05, 40][seed % 2], rows))) % 3_000
    total[rng.integers(rows, size=6)] = rng.choice([0, 1e6, np.nan], 6)
    total[(first := rng.integers(rows)) : first + 120] = np.nan
    frame = regular("2min", a=rng.normal(size=rows), total=total)
    if seed > 1:
        frame["total"] = frame["total"].where(frame["total"].diff() != 0)
    whole, pieces = (Store(tmp_path / name, SETTINGS) for name in "ab")
    whole.run(frame)
    pieces.write("all.csv", frame)
    for minutes in [10, 20, *sorted(10 * rng.integers(3, rows // 5, 6))]:
        pieces.run(until=(until := at(f"{minutes}min")))
        so_far = whole.table("measurements", f"ts < '{until}'")
        pd.testing.assert_frame_equal(pieces.table("measurements"), so_far, check_exact=True)
    pieces.run()
    assert_same_history(pieces, whole)
