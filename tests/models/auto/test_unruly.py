"""Wide limits go to the tags that need them, and no further."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from plantwatch.models import load_monitor, make_monitor
from plantwatch.models.auto.unruly import tied_groups

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROWS, TRAINING = 12_000, 10_080


def slow(random, phi, tags):
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], random.normal(size=(ROWS, tags)), axis=0)


def wet_plant(seed):
    random = np.random.default_rng(seed)
    x = slow(random, 0.95, 2) @ random.uniform(0.5, 1.5, (2, 7)) + 0.3 * slow(random, 0.5, 7)
    rain = np.maximum(slow(random, 0.98, 1)[:, 0] - 1.8, 0)
    return pd.DataFrame(x, columns=list("abcdefg")).assign(rain=rain)


def with_excursions(frame, tags):
    frame, random = frame.copy(), np.random.default_rng(1)
    for number, start in enumerate(range(100, ROWS - 30, 300)):
        size = random.uniform(10, 40) * random.uniform(0.5, 1.5, 30)
        frame.loc[start : start + 29, tags[number % len(tags)]] += size
    return frame


def widened(monitor):
    limits = pd.Series(monitor.model.method.shift_limits, monitor.model.tags)
    return set(limits.index[limits > 20])


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_rain_gauge_is_named_and_does_not_dull_the_other_tags(seed):
    plant = wet_plant(seed)
    monitor, new = load_monitor(make_monitor().fit(plant[:TRAINING]).to_bytes()), plant[TRAINING:]
    assert widened(monitor) == {"rain"}
    assert '"rain" had lasting excursions' in " ".join(monitor.report.notes)
    scored = monitor.advance(new.assign(c=new["c"] + plant["c"].std()))
    assert scored.scores["is_alarm"].mean() > 0.95
    assert (scored.shares.idxmax(axis=1) == "c").mean() > 0.9
    assert not make_monitor().fit(plant[:TRAINING].drop(columns="rain")).report.notes


def test_the_unruly_tag_keeps_its_room_and_alarms_beyond_it():
    plant = wet_plant(1)
    monitor, new = make_monitor().fit(plant[:TRAINING]), plant[TRAINING:]
    assert new["rain"].max() > 0 and not monitor.advance(new).statistics["shift"]["is_alarm"].any()
    scored = monitor.advance(new.assign(rain=new["rain"] + 10))
    assert scored.statistics["shift"]["is_alarm"].mean() > 0.95
    assert (scored.shares.idxmax(axis=1) == "rain").mean() > 0.95


def test_excursions_in_many_related_tags_widen_the_limits_of_all():
    plant = with_excursions(wet_plant(0).drop(columns="rain"), "abcd")
    monitor = make_monitor().fit(plant[:TRAINING])
    assert widened(monitor) == set("abcdefg")
    assert "in any tag" in " ".join(monitor.report.notes)


def test_many_unruly_tags_with_no_tie_to_the_rest_leave_it_alone():
    plant, random = wet_plant(0).drop(columns="rain"), np.random.default_rng(2)
    plant[list("wxyz")] = slow(random, 0.5, 4)
    monitor = make_monitor().fit(with_excursions(plant, "wxyz")[:TRAINING])
    assert widened(monitor) == set("wxyz")


def test_ties_are_found_through_others_and_late_but_not_by_chance_or_in_rows_left_out():
    random = np.random.default_rng(0)
    a, b, c, d, e = random.normal(size=(5, ROWS)).cumsum(axis=1)
    late = np.r_[np.zeros(20), c[:-20]]
    x, is_kept = np.column_stack([a, a + b, b, c, late, d, e]), np.arange(ROWS) != 500
    x[500], x[::97, 0] = 1e6, np.nan
    assert tied_groups(x, is_kept).tolist() == [0, 0, 0, 1, 1, 2, 3]
