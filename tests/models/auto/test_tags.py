"""What the default monitor says of each tag, over days and through retraining."""

from datetime import timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from plantwatch.models import make_monitor
from plantwatch.models.packing import pack, unpack

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DAY = 48  # rows
TRAINING = 42 * DAY


def plant(days=56, seed=0):
    """Five tags of spread 1 that follow one load, each with frequent excursions of two hours."""
    generator, rows = np.random.default_rng(seed), days * DAY
    slow = lfilter([0.31], [1, -0.95], generator.normal(size=(rows, 6)), axis=0)
    bursts = lfilter(np.ones(4), 1, 3.0 * (generator.random((rows, 5)) < 0.002), axis=0)
    values = 20 + slow[:, :1] + 0.1 * slow[:, 1:] + generator.normal(0, 0.05, (rows, 5)) + bursts
    index = pd.date_range("2024-01-01", periods=rows, freq="30min")
    return pd.DataFrame(values, index, list("abcde"))


@cache
def fitted():
    return make_monitor().fit(plant()[:TRAINING])


def judged(monitor, frame, field="is_alarm", start=TRAINING):
    """A field of the tags' results on the rows from `start`."""
    memory = monitor.take_over(frame[start - monitor.history_rows : start])
    tags = monitor.advance(frame[start:], None, memory).tags
    return pd.DataFrame(getattr(tags, field), frame.index[start:], tags.names)


def with_offset(frame, tag, size, day=44):
    return frame.assign(**{tag: frame[tag] + size * (np.arange(len(frame)) >= day * DAY)})


def test_an_offset_smaller_than_the_ordinary_excursions_is_found_by_lasting():
    assert not judged(fitted(), plant()).any(axis=None)
    frame = with_offset(plant(), "b", 0.8)
    is_alarm = judged(fitted(), frame)
    assert is_alarm["b"][3 * DAY : 6 * DAY].all() and not is_alarm.drop(columns="b").any(axis=None)
    assert not judged(fitted(), frame, "is_high").any(axis=None)
    since = pd.Timestamp(judged(fitted(), frame, "since")["b"][is_alarm["b"]].iloc[0], unit="us")
    assert abs(since - frame.index[44 * DAY]) < timedelta(hours=6)


def test_a_gross_fault_is_high_and_hides_no_later_small_one():
    frame = with_offset(with_offset(plant(), "b", 15), "d", -1, day=48)
    is_alarm, is_high = judged(fitted(), frame), judged(fitted(), frame, "is_high")
    assert is_high["b"][2 * DAY + 12 :].all() and is_alarm["d"][8 * DAY : 11 * DAY].all()
    assert not is_alarm[["a", "c", "e"]].any(axis=None)


def test_tags_that_run_away_together_are_not_taken_for_normal():
    frame = plant()
    frame[44 * DAY :] += 40
    assert judged(fitted(), frame).any(axis=1)[3 * DAY :].all()


@pytest.mark.parametrize("tag", list("abcde"))
def test_the_stated_step_is_true(tag):
    step = fitted().sensitivity.set_index("tag")["step"][tag]
    for sign in (-1, 1):
        large, small = (
            with_offset(plant()[: 45 * DAY], tag, sign * n * step) for n in (1.5, 1 / 3)
        )
        assert judged(fitted(), large)[tag].any() and not judged(fitted(), small)[tag].any()


def test_every_offered_tag_has_a_step_or_a_reason():
    frame = plant()[:TRAINING].assign(
        empty=np.nan, coin=np.random.default_rng(1).random(TRAINING) < 0.5
    )
    table = make_monitor().fit(frame).sensitivity.set_index("tag")
    assert (
        table["step"].notna().tolist()
        == table["reason"].isna().tolist()
        == 5 * [True] + 2 * [False]
    )
    assert make_monitor("hotelling").fit(frame).sensitivity["reason"].notna().all()


def test_an_offset_under_the_least_deviation_raises_nothing():
    monitor = make_monitor().fit(plant()[:TRAINING], least_deviation={"b": 5})
    assert monitor.sensitivity["step"][1] >= 5
    assert not judged(monitor, with_offset(plant(), "b", 4.5))["b"].any()
    assert judged(monitor, with_offset(plant(), "b", 6))["b"].any()


def test_a_constant_and_a_switch_are_watched():
    frame = plant().assign(set_point=7.0, pump=lambda frame: 1.0 * (frame["a"] > 21))
    monitor = make_monitor().fit(frame[:TRAINING])
    assert not judged(monitor, frame)[["set_point", "pump"]].any(axis=None)
    is_alarm = judged(monitor, with_offset(frame, "set_point", 0.1).assign(pump=1.0))
    assert is_alarm["set_point"][2 * DAY + 5 :].all() and is_alarm["pump"].any()


def test_one_step_of_a_coarse_tag_is_no_fault():
    frame = plant().assign(coarse=np.where(np.arange(56 * DAY) % 97, 63.0, 64.0))
    monitor = make_monitor().fit(frame[:TRAINING])
    found = [judged(monitor, with_offset(frame, "coarse", n))["coarse"].any() for n in (1, 3)]
    assert found == [False, True]


def test_an_export_with_fewer_decimals_raises_nothing_and_is_still_watched():
    frame = plant().assign(a=lambda frame: 0.0123 + (frame["a"] - 20) / 1000)
    monitor, rounded = make_monitor().fit(frame[:TRAINING]), frame.round(2)
    assert not judged(monitor, rounded).any(axis=None)
    assert judged(monitor, with_offset(rounded, "a", 0.03))["a"].any()


def test_a_tag_that_was_never_negative_is_never_expected_to_be():
    frame = plant().assign(a=lambda frame: (frame["a"] - 20).clip(lower=0))
    assert judged(make_monitor().fit(frame[:TRAINING]), frame, "expected")["a"].min() == 0


def test_a_standing_alarm_outlasts_a_retraining_until_it_is_accepted():
    frame, now = with_offset(plant(), "b", 3), 50 * DAY
    memory = fitted().advance(frame[TRAINING:now]).memory
    window, goes_on = frame[now - TRAINING : now], []
    masked = window.assign(b=window["b"][: -6 * DAY])
    for train, accepted in ((masked, []), (window, ["b"])):
        monitor = make_monitor().fit(train, previous=fitted(), accepted=accepted)
        taken = monitor.take_over(window[-monitor.history_rows :], None, memory)
        goes_on.append(monitor.advance(frame[now:], None, taken).tags.is_alarm[:, 1])
    assert goes_on[0].all() and not goes_on[1][DAY:].any()


@pytest.mark.parametrize("keeps_a_reference", [True, False])
def test_a_drift_too_slow_for_any_one_model_is_found_through_the_earlier_ones(keeps_a_reference):
    frame, monitor, found = plant(182), None, []
    frame["c"] += np.maximum(np.arange(len(frame)) - TRAINING, 0) / DAY / 85
    for now in range(TRAINING, len(frame), 14 * DAY):
        previous = monitor if keeps_a_reference else None
        monitor = make_monitor().fit(frame[now - TRAINING : now], previous=previous)
        found.append(judged(monitor, frame[: now + 14 * DAY], start=now).mean())
    assert (found[-1] > 0.9).tolist() == [False, False, keeps_a_reference, False, False]
    assert not np.any(found[:4])


def test_each_tags_results_in_pieces_equal_those_at_once():
    new = with_offset(with_offset(plant(), "b", 15), "d", -1, day=48)[TRAINING:]
    new.iloc[300:340] = new.iloc[200:230, 1] = np.nan
    whole, memory, pieces = fitted().advance(new).tags, None, []
    for start, end in pairwise([0, 1, 97, 98, 98, 210, 310, 320, 333, 500, len(new)]):
        scored = fitted().advance(new[start:end], None, memory)
        memory = unpack(pack(scored.memory))
        pieces.append(scored.tags)
    for field in ("times", "expected", "ratio", "is_alarm", "is_high", "is_off"):
        joined = np.concatenate([getattr(piece, field) for piece in pieces])
        np.testing.assert_allclose(joined, getattr(whole, field), atol=1e-9)
    since = np.concatenate([piece.since for piece in pieces])
    np.testing.assert_array_equal(since[whole.is_alarm], whole.since[whole.is_alarm])


def test_a_tag_that_follows_its_driver_with_a_delay_is_predicted():
    frame = plant()
    frame["tank"] = frame["a"].ewm(alpha=1 / 4, adjust=False).mean()
    expected = judged(make_monitor().fit(frame[:TRAINING]), frame, "expected")["tank"]
    from_the_same_instant = (frame["tank"] - frame["a"]).std()
    assert (expected - frame["tank"]).std() < from_the_same_instant / 2


def test_the_weekend_is_learnt_by_the_plants_own_clock():
    frame = plant().tz_localize("UTC")
    is_weekend = frame.index.tz_convert("Asia/Tokyo").day_of_week >= 5
    frame["demand"] = np.random.default_rng(1).normal(0, 0.1, len(frame)) - is_weekend
    monitor = make_monitor().fit(frame[:TRAINING], timezone="Asia/Tokyo")
    assert (judged(monitor, frame, "expected")["demand"] - frame["demand"]).std() < 0.12
    assert not judged(monitor, frame)["demand"].any()


def test_an_adopted_tag_is_off_but_quiet_until_it_grows_and_its_return_raises_nothing():
    frame, now = with_offset(plant(70), "b", 3), 50 * DAY
    memory = fitted().adopt(fitted().advance(frame[TRAINING:now]).memory, ["b"])
    for later, is_alarm, is_off in ((0, False, True), (3, True, True), (-3, False, False)):
        tags = fitted().advance(with_offset(frame, "b", later, day=55)[now:], None, memory).tags
        assert (tags.is_alarm[:, 1].any(), tags.is_off[-1, 1]) == (is_alarm, is_off)
        assert np.mean(tags.expected[:, 1] - plant(70)["b"][now:]) == pytest.approx(0, abs=0.15)
