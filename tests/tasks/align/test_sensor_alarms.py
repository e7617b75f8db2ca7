"""Which outages raise an alarm, of which priority, and when it ends."""

import numpy as np
import pandas as pd
import pytest
from stores import Store, assert_same_history, at, noisy

from plantwatch.storage.database import set_meta
from plantwatch.storage.repositories.changes import mark_changed
from plantwatch.tasks.align.quality.stops import RunningClock

pytestmark = pytest.mark.usefixtures("quick_gates")

MONITOR = '[monitors.all]\nmethod = "msad-pca"\n'
RUNNING = MONITOR + 'when = "power > 5"\n'
DAY = 144


@pytest.fixture
def run(tmp_path):
    def run(frame, settings="", monitors=MONITOR):
        store = Store(tmp_path, settings, monitors=monitors)
        store.run(frame)
        return store

    return run


def days(number, tags="abcd"):
    return noisy(number * DAY, tags, spacing="10min")


def episodes(store, *columns):
    alarms = store.alarms()
    names = alarms["top_tags"].map("".join)
    return list(zip(names, *(alarms[column] for column in columns), strict=True))


def test_a_silent_source_raises_one_alarm_and_a_tag_that_stays_away_its_own(run):
    frame = noisy(900)
    frame.iloc[300:, 5] = frame.iloc[100:120, 0] = np.nan
    alarms = run(frame.drop(frame.index[300:500])).alarms()
    assert alarms["top_tags"].map("".join).tolist() == ["abcdef", "f"]
    assert alarms["started_at"].tolist() == [at("389min"), at("590min")]
    assert alarms["ended_at"].tolist() == [at("500min"), pd.NaT]
    assert alarms["summary"][0].startswith("a, b, c and 3 more tags went silent from")


def test_a_tag_that_is_silent_every_night_raises_an_alarm_only_when_it_stays_so(run):
    frame = noisy(144 * 9, "ab", spacing="10min")
    frame.loc[(frame.index.hour >= 18) | (frame.index >= at("8D")), "a"] = np.nan
    assert run(frame).alarms()["started_at"].dt.day.tolist() == [1, 9]


def test_rows_left_empty_by_choice_and_unwatched_tags_raise_no_alarm(tmp_path):
    monitors = '[monitors.all]\nmethod = "msad-pca"\ntags = ["a", "b"]'
    store = Store(tmp_path, '[site]\ninterval = "1min"\n[tags.a]\nfill = "none"', monitors=monitors)
    frame = noisy(600, "abc")
    frame["a"], frame["c"] = frame["a"][::60], frame["c"][:100]
    store.run(frame)
    assert store.marks() == {("a", "missing"): 590, ("c", "missing"): 500}
    assert (len(store.alarms()), store.failed) == (0, [])


def test_a_tag_that_often_skips_an_hour_is_given_longer(run):
    frame = days(8)
    for day, rows in enumerate([5, 6, 5, 20, 70], 1):
        frame.iloc[day * DAY : day * DAY + rows, 0] = np.nan
    frame.iloc[6 * DAY : 6 * DAY + 20, 1] = np.nan
    assert episodes(run(frame), "since", "started_at") == [
        ("a", at("5D"), at("5D 5h")),
        ("b", at("6D"), at("6D 110min")),
    ]


@pytest.mark.parametrize(
    ("tags", "hours", "priority"), [("abcd", 5, "low"), ("abcd", 7, "high"), ("ab", 30, "low")]
)
def test_only_most_of_a_source_out_for_hours_is_of_high_priority(run, tags, hours, priority):
    frame = days(3)
    frame.loc[frame.index[DAY : DAY + 6 * hours], list(tags)] = np.nan
    assert episodes(run(frame), "priority", "since") == [(tags, priority, at("1D"))]


def stopping_plant():
    """Off from hour 48 to 72, in which `a` is not logged and `b` stands still."""
    frame = days(5, ["a", "b", "c", "power"])
    frame.iloc[2 * DAY : 3 * DAY, [0, 1, 3]] = [np.nan, 20.01, 3]
    return frame


def test_an_ordinary_stop_raises_no_alarm_unless_another_monitor_watches_through_it(run):
    assert run(stopping_plant(), monitors=RUNNING).alarms().empty
    always = '[monitors.other]\nmethod = "msad-pca"\ntags = ["b", "c"]'
    assert episodes(run(stopping_plant(), monitors=RUNNING + always)) == [("b",)]


def test_a_stop_in_which_everything_reads_zero_raises_no_alarm(run):
    frame = stopping_plant()
    frame.iloc[2 * DAY : 3 * DAY] = 0
    assert run(frame, monitors=RUNNING).alarms().empty


def test_a_tag_that_does_not_return_from_a_stop_raises_an_alarm_once_the_plant_has_run(run):
    frame = stopping_plant()
    frame.iloc[2 * DAY - 3 : 4 * DAY, 0] = np.nan
    found = episodes(run(frame, monitors=RUNNING), "started_at", "ended_at")
    assert found == [("a", at("3D 80min"), at("4D"))]


@pytest.mark.parametrize("when", ["power > 5", "day(ts) <> 3"])
def test_a_logger_that_goes_silent_during_a_stop_is_reported(run, when):
    frame = stopping_plant()
    store = run(
        frame.drop(frame.index[2 * DAY + 30 : 3 * DAY]), monitors=f'{MONITOR}when = "{when}"'
    )
    (alarm,) = store.alarms().itertuples()
    assert (alarm.priority, alarm.ended_at) == ("high", at("3D"))
    assert at("2D 6h") < alarm.started_at < at("2D 7h")


def test_the_running_clock_agrees_with_counting():
    rng = np.random.default_rng(0)
    for _ in range(50):
        edges = [np.sort(rng.choice(60, 2 * rng.integers(5), replace=False)) for _ in range(3)]
        runs = np.any([np.searchsorted(e, np.arange(200), "right") % 2 == 0 for e in edges], axis=0)
        clock = RunningClock.of_any([RunningClock(each.reshape(-1, 2)) for each in edges])
        start, length = rng.integers(60, size=2).tolist()
        assert clock.between(start, start + length) == runs[start : start + length].sum()
        assert clock.after(start, length) == start + np.flatnonzero(runs[start:])[length]


def renamed_plant():
    frame = days(12, "abc")
    return frame.assign(c=frame["c"][: 2 * DAY], c_new=frame["c"][2 * DAY :])


def test_a_renamed_tag_gets_an_alias_suggested_and_is_retired(run):
    store = run(renamed_plant())
    assert episodes(store, "ended_at") == [("c", at("9D"))]
    advice = 'set aliases = ["c"] under [tags.c_new]'
    assert advice in store.alarms()["summary"][0]
    assert [advice in check.message for check in store.failed] == [True]


@pytest.mark.parametrize(("new", "is_suggested"), [("level_2", True), ("air_flow", False)])
def test_a_tag_that_starts_hours_later_is_suggested_only_by_its_name(run, new, is_suggested):
    frame = days(4, ["a", "level", new])
    frame.iloc[2 * DAY :, 1] = frame.iloc[: 2 * DAY + 90, 2] = np.nan
    assert any("aliases" in check.message for check in run(frame).failed) == is_suggested


def test_an_alias_gives_the_history_of_one_sensor_and_can_be_taken_back(tmp_path):
    store, plain, whole = (Store(tmp_path / name) for name in "abc")
    whole.run(days(12, ["a", "b", "c_new"]))
    for each in (store, plain):
        each.run(renamed_plant())
    store.configure('[tags.c_new]\naliases = ["C"]')
    store.run()
    assert_same_history(store, whole, ("measurements", "alarms", "tags"))
    assert store.changes() == {"c": at("0D"), "c_new": at("0D")}
    store.configure()
    store.run()
    assert_same_history(store, plain, ("measurements", "alarms", "tags"))


def test_an_excepted_tag_raises_no_alarm(run):
    store = run(renamed_plant(), monitors=MONITOR + 'except_tags = ["c"]')
    assert (len(store.alarms()), store.failed) == (0, [])


def test_a_silent_source_is_never_retired(tmp_path):
    store = Store(tmp_path, sources='[[sources]]\nfiles = "data/*"\n[[sources]]\nfiles = "lab/*"')
    store.write("lab/all.csv", days(1, "xyz"))
    store.run(days(10))
    assert episodes(store, "priority", "ended_at") == [("xyz", "high", pd.NaT)]


@pytest.mark.parametrize("seed", range(3))
def test_what_an_alarm_said_stays_true_as_more_readings_arrive(tmp_path, seed):
    rng, frame = np.random.default_rng(seed), days(14, ["a", "b", "c", "power"])
    for columns, value in [([3], 1), ([0], np.nan), ([1], np.nan), ([0, 1, 2, 3], np.nan)] * 5:
        first = rng.integers(DAY, len(frame))
        frame.iloc[first : first + int(2 ** rng.uniform(1, 7)), columns] = value
    frame.iloc[rng.integers(DAY, 4 * DAY) :, 2] = np.nan
    nightly, whole = (Store(tmp_path / name, monitors=RUNNING) for name in "ab")
    whole.run(frame)
    final = whole.alarms().set_index("alarm_id")
    for rows in [*sorted(rng.integers(DAY, len(frame), 5)), len(frame)]:
        end = nightly.run(frame[:rows])["all"].end
        so_far = nightly.alarms().set_index("alarm_id")
        assert list(so_far.index) == list(final.index[final["started_at"] < end])
        assert (final["priority"][so_far.index[so_far["priority"] == "high"]] == "high").all()
    assert len(final) > 2
    assert_same_history(nightly, whole)


def test_an_upgraded_site_keeps_its_grid_and_its_alarms_until_a_backfill(tmp_path):
    frame = stopping_plant()
    frame.iloc[3 * DAY + 50 : 4 * DAY + 30, 2] = frame.iloc[4 * DAY + 60 :, 0] = np.nan
    store, fresh = (
        Store(tmp_path / "a", '[site]\ninterval = "20min"'),
        Store(tmp_path / "b", monitors=RUNNING),
    )
    store.run(frame[: 4 * DAY])
    published = episodes(store, "alarm_id")
    set_meta(store.db, "sensor_alarms_kept_until", None)  # As format 1 left it.
    set_meta(store.db, "usual_interval", '{"seconds": 1200, "path": "data/all.csv"}')

    store.configure(monitors=RUNNING)
    assert store.run(frame)["all"].interval == pd.Timedelta("20min")
    assert episodes(store, "alarm_id")[:-1] == published
    assert episodes(store, "ended_at")[-2:] == [("c", at("4D 5h")), ("a", pd.NaT)]

    mark_changed(store.db, 1200, None, at("-9000D"))
    assert store.run() == fresh.run(frame)
    assert_same_history(store, fresh)
    assert episodes(store) == [("c",), ("a",)]
