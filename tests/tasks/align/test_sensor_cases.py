"""Which sensor alarms are one case, and how that case stands."""

import numpy as np
import pandas as pd
import pytest
from stores import Store, assert_same_history, at, noisy

pytestmark = pytest.mark.usefixtures("quick_gates")

DAY = 144


def plant(days, *outages, tags="abcd", value=np.nan):
    """Each outage is its tags, its first day and its last."""
    frame = noisy(days * DAY, tags, spacing="10min")
    for names, first, last in outages:
        frame.loc[frame.index[round(first * DAY) : round(last * DAY)], list(names)] = value
    return frame


def cases(store, *columns):
    rows = store.table("cases").sort_values("started_at")
    names = rows["top_tags"].map(lambda tags: "".join(sorted(tags)))
    return list(zip(names, *(rows[column] for column in columns), strict=True))


def test_a_link_that_drops_every_week_is_one_case_that_is_high_only_while_it_is_down(tmp_path):
    store = Store(tmp_path, sources='[[sources]]\nfiles = "data/*"')
    frame = plant(17, *(("abcd", first, first + 0.5) for first in (1, 8.3, 15.6)))  # no habit
    frame["e"] = noisy(len(frame), "e", spacing="10min", seed=1)["e"]  # It moves the data on.
    store.run(frame[: 2 * DAY])
    ((_, key),) = cases(store, "case_id")
    store.run(frame[: round(8.7 * DAY)])
    assert cases(store, "case_id", "priority", "ended_at") == [("abcd", key, "high", pd.NaT)]
    store.run(frame)
    assert cases(store, "case_id", "priority", "outcome") == [("abcd", key, "low", "recovered")]
    assert store.alarms()["case_id"].tolist() == [key] * 3
    assert "back after 12 h. There have been 3 outages" in store.table("cases")["summary"][0]


def test_a_tag_that_fails_while_its_source_goes_on_has_a_case_of_its_own(tmp_path):
    store = Store(tmp_path)
    store.run(plant(6, ("abcd", 1, 1.2), ("a", 2.5, 2.7), ("b", 3.2, 3.4), ("a", 4, 6)))
    assert cases(store, "outcome")[::2] == [("abcd", "recovered"), ("b", "recovered")]
    assert cases(store, "ended_at", "since")[1] == ("a", pd.NaT, at("60h"))


def test_tags_that_fail_minutes_apart_are_an_outage_of_their_source(tmp_path):
    store = Store(tmp_path)
    store.run(plant(5, ("a", 0.98, 1.2), ("bcd", 1, 1.2), ("b", 2.98, 3.2), ("acd", 3, 3.2)))
    assert (len(store.alarms()), cases(store)) == (2, [("abcd",)])


def test_tags_that_died_long_ago_do_not_hide_the_next_one_in_their_case(tmp_path):
    store = Store(tmp_path)
    store.run(plant(12, ("abcd", 1, 12), ("e", 11, 12), tags="abcdefg"))
    assert cases(store, "priority") == [("abcd", "standing"), ("e", "low")]


def test_an_outage_a_month_after_the_last_is_a_new_case(tmp_path):
    store = Store(tmp_path)
    store.run(plant(34, ("a", 1, 1.2), ("a", 32, 32.2)))
    assert cases(store) == [("a",), ("a",)]


@pytest.mark.parametrize("value", [np.nan, 10.01], ids=["silent", "frozen"])
def test_a_dead_sensor_stands_until_it_comes_back_and_is_never_high(tmp_path, value):
    store, frame = Store(tmp_path), plant(14, ("a", 2, 12), value=value)
    store.run(frame[: 11 * DAY])
    assert cases(store, "priority", "ended_at") == [("a", "standing", pd.NaT)]
    store.run(frame)
    assert cases(store, "priority", "ended_at") == [("a", "low", at("12D"))]
    assert store.alarms()["priority"].tolist() == ["low"]


@pytest.mark.parametrize("seed", range(4))
def test_no_alarm_changes_its_case_as_more_readings_arrive(tmp_path, seed):
    rng, outages = np.random.default_rng(seed), []
    for first in rng.uniform(1, 11, 8):
        for tag in rng.choice(list("abcde"), rng.integers(1, 6), replace=False):
            outages.append((tag, first + rng.uniform(0, 0.08), first + rng.uniform(0.1, 0.6)))
    frame, nightly, whole = (
        plant(12, *outages, tags="abcde"),
        Store(tmp_path / "a"),
        Store(tmp_path),
    )
    whole.run(frame)
    final = whole.alarms().set_index("alarm_id")
    just_raised = frame.index.searchsorted(final["started_at"][:6]) + 2
    for rows in [*just_raised, len(frame)]:
        nightly.run(frame[:rows])
        so_far = nightly.alarms().set_index("alarm_id")["case_id"]
        assert so_far.to_dict() == final["case_id"][so_far.index].to_dict()
    assert len(final) > final["case_id"].nunique() > 1
    assert_same_history(nightly, whole)
