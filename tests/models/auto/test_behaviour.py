"""What the default monitor does with each awkward kind of plant."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from signals import minutes

from plantwatch.models import SettingsError, load_monitor, make_monitor
from plantwatch.models.changes import Change
from plantwatch.models.simulate.three_state import TRAINING_ROWS, three_state

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRAINING = 4000


def process(rows=TRAINING + 2000, tags=5, *, phi=0.7, seed=0, shocks="normal"):
    """AR(1) tags with a common cause, each with a standard deviation of 1."""
    generator, size = np.random.default_rng(seed), (rows, tags + 1)
    draws = generator.normal(size=size) if shocks == "normal" else generator.f(5, 20, size)
    x = lfilter([1], [1, -phi], draws[:, 1:] + draws[:, :1] - 2 * draws.mean(), axis=0)
    return minutes(x / x.std(axis=0))


def split(frame):
    return frame[:TRAINING].copy(), frame[TRAINING:].copy()


def fitted(train, states=None, **settings):
    return make_monitor(**settings).fit(train, states)


def alarm_share(monitor, new, states=None):
    return monitor.score(new, states)["is_alarm"].mean()


def notes(monitor):
    return " ".join(monitor.report.notes)


@pytest.mark.parametrize("shocks", ["normal", "skewed"])
@pytest.mark.parametrize("phi", [0, 0.95])
def test_stationary_data_keeps_its_promised_rate_and_a_step_is_found(shocks, phi):
    rates, found = [], []
    for seed in range(6):
        train, new = split(process(TRAINING + 5000, phi=phi, seed=seed, shocks=shocks))
        monitor = fitted(train, alpha=0.005)
        rates.append(monitor.score(new)["is_flagged"].mean())
        found.append(alarm_share(monitor, new[:500].assign(b=new["b"] + 4)))
    assert 0.1 * 0.005 < np.mean(rates) < 2 * 0.005
    assert min(found) > 0.5


@pytest.mark.parametrize("size", [6, 1e6])
@pytest.mark.parametrize("tags", [["b"], list("abcde")])
def test_spikes_in_training_do_not_blind_it(size, tags):
    train, new = split(process())
    train.loc[train.index[17::50], tags] += size
    monitor = fitted(train)
    assert alarm_share(monitor, new.assign(b=new["b"] + 2)) > 0.9
    assert alarm_share(monitor, new) < 0.01


@pytest.mark.parametrize("rows", [20, 120, 400])
def test_an_old_fault_in_training_does_not_blind_it(rows):
    train, new = split(process())
    train.iloc[1500 : 1500 + rows, 1] += 8
    monitor = fitted(train)
    assert alarm_share(monitor, new.assign(b=new["b"] + 2)) > 0.9


def test_what_recurs_in_training_is_normal():
    frame = process()
    frame.loc[np.arange(len(frame)) % 500 < 40, "b"] += 8
    train, new = split(frame)
    monitor = fitted(train)
    assert alarm_share(monitor, new) < 0.01


def test_a_spike_is_flagged_but_raises_no_alarm():
    train, new = split(process())
    new.iloc[100::100, 2] += 1000
    scores = fitted(train).score(new)
    assert scores["is_flagged"][100::100].all() and scores["is_alarm"].mean() < 0.005


@pytest.mark.parametrize("size", [3, 1000])
def test_an_alarm_lasts_as_long_as_its_fault_and_ends_soon_after(size):
    train, new = split(process())
    new.iloc[200:1500, 2] += size
    is_alarm = fitted(train).score(new)["is_alarm"]
    assert is_alarm[240:1500].all() and not is_alarm[1700:].any()


def test_more_noise_in_one_tag_is_found_and_named():
    train, new = split(process(phi=0.98))
    new["d"] += np.random.default_rng(1).normal(0, 0.35, len(new))
    scored = fitted(train).advance(new)
    assert scored.statistics["noise"]["is_alarm"].mean() > 0.9
    assert scored.statistics["level"]["is_alarm"].mean() < 0.05
    assert (scored.shares.idxmax(axis=1) == "d").mean() > 0.9


def test_a_stuck_tag_is_found_and_named_but_one_that_is_off_is_not():
    frame = process()
    frame["e"] = frame["e"].clip(lower=-1)
    train, new = split(frame)
    monitor = fitted(train)
    scored = monitor.advance(new.assign(c=0.1))
    assert scored.scores["is_alarm"][120:].all()
    assert (scored.shares[new.index[120] :].idxmax(axis=1) == "c").all()
    assert Change.STILL not in monitor.advance(new.assign(e=-1.0)).tags.change


@pytest.mark.parametrize("walks", [1, 3])
def test_wandering_tags_raise_no_alarm_and_do_not_blind_the_others(walks):
    false, found = [], []
    for seed in range(8):
        frame = process(seed=seed)
        steps = np.random.default_rng(100 + seed).normal(size=(len(frame), walks))
        frame.iloc[:, :walks] = steps.cumsum(axis=0)
        train, new = split(frame)
        monitor = fitted(train)
        false.append(alarm_share(monitor, new))
        found.append(alarm_share(monitor, new.assign(e=new["e"] + 4)))
    assert np.mean(false) < 0.03 and min(found) > 0.9


def test_tags_that_wander_together_are_still_held_to_each_other():
    frame = process()
    frame += np.linspace(0, 60, len(frame))[:, None]
    train, new = split(frame)
    monitor = fitted(train)
    assert alarm_share(monitor, new) < 0.02
    assert alarm_share(monitor, new.assign(a=new["a"] + 4)) > 0.9


def test_held_and_coarse_tags_raise_no_alarm_and_are_still_watched():
    frame = process(phi=0.9)
    frame["a"] = frame["a"][::10].reindex(frame.index).ffill()
    frame["b"] = (frame["b"] / 3).round()
    train, new = split(frame)
    monitor = fitted(train)
    assert alarm_share(monitor, new) < 0.01
    assert alarm_share(monitor, new.assign(a=new["a"] + 4)) > 0.8
    assert alarm_share(monitor, new.assign(b=new["b"] + 3)) > 0.8


def test_a_fault_that_hides_within_a_daily_cycle_is_found():
    frame = process(TRAINING + 2880)
    frame += np.outer(np.sin(np.arange(len(frame)) * 2 * np.pi / 288), [20, 10, -15, 30, 5])
    train, new = split(frame)
    monitor = fitted(train)
    assert alarm_share(monitor, new) < 0.01
    assert alarm_share(monitor, new.assign(b=new["b"] + 3)) > 0.9


@pytest.mark.parametrize("length", [1, 4])
def test_states_that_last_only_minutes_are_watched(length):
    frame = process()
    states = pd.Series(np.arange(len(frame)) // length % 3, frame.index)
    train, new = split(frame + np.outer(states, [10, -10, 0, 30, 5]))
    monitor = fitted(train, states)
    assert alarm_share(monitor, new, states) < 0.01
    assert alarm_share(monitor, new.assign(c=new["c"] + 2), states) > 0.9


def test_on_an_eventful_plant_a_tag_far_beyond_its_range_still_alarms():
    frame, generator = process(), np.random.default_rng(1)
    for start in range(100, len(frame), 300):
        tag, size = generator.integers(4), generator.uniform(10, 40)
        frame.iloc[start : start + 30, tag] += size * generator.uniform(0.5, 1.5, 30)
    train, new = split(frame)
    monitor = load_monitor(fitted(train).to_bytes())
    assert alarm_share(monitor, new) < 0.03
    scored = monitor.advance(new.assign(e=new["e"] + 10))
    assert scored.scores["is_alarm"][60:].all()  # Within the hour, and for good.
    assert (scored.shares.idxmax(axis=1) == "e").mean() > 0.9


@pytest.mark.parametrize("missing", ["column", "columns", "cells"])
def test_limits_stay_right_with_tags_missing(missing):
    frame = process(TRAINING + 20_000)
    frame["a"] = frame["b"] + np.random.default_rng(1).normal(0, 0.05, len(frame))
    train, new = split(frame)
    holes = np.random.default_rng(2).random(new.shape) < 0.2
    new = {"column": new.drop(columns="a"), "columns": new[["b", "c"]], "cells": new.mask(holes)}
    new, monitor = new[missing], fitted(train, alpha=0.01)
    scores = monitor.score(new)
    assert (scores["tags_used"] == new.notna().sum(axis=1)).all()
    # With most tags missing, the doubt about their stand-ins leaves chance no flags.
    assert 0.001 * (missing != "columns") <= scores["is_flagged"].mean() < 0.02
    assert alarm_share(monitor, new[:1000].assign(b=new["b"] + 4)) > 0.25


def test_a_tag_that_is_absent_from_a_state_is_not_watched_there():
    frame = process()
    states = pd.Series(np.where(np.arange(len(frame)) % 200 < 60, "off", "on"), frame.index)
    train, new = split(frame)
    monitor = fitted(train.assign(a=train["a"].where(states == "on")), states)
    assert '"a" has too few values in state "off"' in notes(monitor)
    scores = monitor.score(new.assign(a=50 + new["a"]), states)
    by_state = scores.groupby(states)
    assert by_state["tags_used"].max().to_dict() == {"off": 4, "on": 5}
    assert by_state["level"].max()["off"] < 1.5 and by_state["level"].min()["on"] > 5


def test_a_long_hole_in_training_does_not_spoil_a_close_relation():
    frame = process()
    frame["a"] = frame["b"] + np.random.default_rng(1).normal(0, 0.05, len(frame))
    train, new = split(frame)
    train.iloc[500:2000, 0] = np.nan
    monitor = fitted(train)
    assert alarm_share(monitor, new) < 0.01
    assert alarm_share(monitor, new.assign(a=new["a"] + 0.5)) > 0.9


@pytest.mark.parametrize(("rows", "tags"), [(30, 3), (40, 16), (150, 10)])
def test_short_training_gives_wide_limits_that_still_find_a_gross_fault(rows, tags):
    false, found = [], []
    for seed in range(8):
        frame = process(rows + 500, tags, phi=0.3, seed=seed)
        monitor, new = fitted(frame[:rows], alpha=0.01), frame[rows:]
        false.append(monitor.score(new)["is_flagged"].mean())
        found.append(alarm_share(monitor, new.assign(a=new["a"] + 20)))
    assert np.mean(false) < 0.02 and min(found) > 0.9


def test_two_faulty_tags_take_the_blame_and_all_expected_values_stay_true():
    train, true = split(process())
    scored = fitted(train).advance(true + np.array([0, 30, 0, -15, 0]))
    assert scored.shares[["b", "d"]].sum(axis=1).min() > 0.9
    assert (scored.expected - true).mean().abs().max() < 0.2
    assert (scored.expected - true).std().max() < 1


def test_a_curve_is_followed_also_with_a_tag_missing():
    rows, states = three_state(seed=7)
    monitor, new = fitted(rows[:TRAINING_ROWS], states), rows[TRAINING_ROWS:]
    on_first = new[states[new.index] == 1]
    assert (monitor.expected(on_first, states) - on_first)["y"].std() < 0.2  # The noise is 0.1.
    for tag in rows:
        assert alarm_share(monitor, new.drop(columns=tag), states) < 0.005


def test_the_same_rows_give_the_same_model():
    train = process(1500).mask(np.random.default_rng(0).random((1500, 5)) < 0.05)
    assert fitted(train).to_bytes() == fitted(train.copy()).to_bytes()


def test_a_threshold_rule_is_refused():
    with pytest.raises(SettingsError, match="sets its own limits"):
        make_monitor(threshold="quantile")
