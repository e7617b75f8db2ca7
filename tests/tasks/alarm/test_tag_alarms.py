"""Alarms on single tags in the pipeline: the default monitor's, and process limits."""

import numpy as np
import pandas as pd
import pytest
from sites import (
    MONITOR,
    RESULTS,
    assert_same_tables,
    between,
    day,
    make_site,
    query,
    simulate,
    tables,
    write_export,
)

from plantwatch.flows.chain import catch_up

pytestmark = pytest.mark.usefixtures("quick_gates")

DEFAULT = "[monitors.unit]\n"


def plant(days, *faults):
    """Each fault is a tag, its first and last day, and an offset."""
    frame = simulate(days, interval="20min")
    for tag, first, last, offset in faults:
        frame.loc[between(frame, first, last), tag] += offset
    return frame


def alarms(folder):
    found = query(folder, "FROM alarms WHERE kind = 'process' ORDER BY started_at")
    return found.assign(tag=[tags[0] for tags in found["top_tags"]])


def trained_on_days(folder, where="true"):
    models = query(folder, f"FROM models WHERE {where} ORDER BY trained_to")
    return [
        ((m.trained_from - day(0)).days, (m.trained_to - day(0)).days) for m in models.itertuples()
    ]


@pytest.mark.parametrize(
    ("written", "windows"),
    [
        ("", [(0, 3), (0, 7), (0, 14), (0, 21), (0, 28), (0, 35), (0, 42), (14, 56)]),
        ('retrain_every = "25d"', [(0, 7), (0, 32), (15, 57)]),
        ('train_window = "14d"', [(0, 14), (14, 28), (28, 42), (42, 56)]),
        ('retrain_every = "never"', [(0, 14)]),
    ],
)
def test_the_window_grows_unless_site_toml_says_otherwise(tmp_path, written, windows):
    catch_up(make_site(tmp_path, simulate(58, interval="1h"), DEFAULT + written))
    assert trained_on_days(tmp_path) == windows


def test_a_second_fault_has_its_own_alarm_night_by_night_as_at_once(tmp_path):
    frame = plant(16, ("b", 9, 16, 12), ("c", 11.5, 12.5, -1.5))
    catch_up(make_site(tmp_path / "whole", frame, DEFAULT))
    found = alarms(tmp_path / "whole")
    assert found["tag"].tolist() == ["b", "c"]
    first, second = found.itertuples()
    assert first.priority == "high" and first.ended_at > second.ended_at
    assert (
        abs(second.since - day(11.5)) < pd.Timedelta(hours=6) and second.since <= second.started_at
    )
    for alarm, offset in ((first, 12), (second, -1.5)):
        assert alarm.actual == frame[alarm.tag][alarm.peak_at]
        assert alarm.actual - alarm.expected == pytest.approx(offset, rel=0.5)

    nightly = make_site(tmp_path / "nightly", None, DEFAULT)
    for cut in [(0, 9.02), (9.02, 11.7), (11.7, 14.01), (14.01, 16)]:
        write_export(nightly.folder, f"{cut[0]}.csv", frame[between(frame, *cut)])
        catch_up(nightly)
    assert_same_tables(tables(nightly.folder), tables(tmp_path / "whole"))
    assert {"residuals", "sensitivity"} <= set(RESULTS)


def test_a_standing_alarm_is_adopted_until_it_is_called_a_fault(tmp_path, command):
    site = make_site(tmp_path, plant(24, ("b", 15, 24, 4)), DEFAULT + 'adopt_after = "3d"')
    catch_up(site)
    assert alarms(tmp_path)["ended_at"].item() == day(19)
    command("label", tmp_path, "fault", "--alarm", alarms(tmp_path)["alarm_id"].item())
    catch_up(site)
    assert not trained_on_days(tmp_path, "cause = 'adoption'")
    assert alarms(tmp_path)["ended_at"].isna().tolist() == [True]
    # The other tags go on learning.
    assert query(tmp_path, "FROM models WHERE status = 'active'")["training_rows"].item() == 21 * 72


def test_a_shutdown_does_not_count_towards_adoption(tmp_path):
    frame = plant(20, ("b", 9, 20, 4))
    catch_up(make_site(tmp_path, frame[~between(frame, 10, 15)], DEFAULT + 'adopt_after = "3d"'))
    assert alarms(tmp_path)["ended_at"].item() == day(18)


def test_an_offset_under_the_least_deviation_raises_nothing(tmp_path):
    frame = plant(12, ("b", 8, 9, 2), ("b", 10.5, 12, 6))
    catch_up(make_site(tmp_path, frame, DEFAULT + "[tags.b]\nleast_deviation = 3"))
    assert (alarms(tmp_path)["started_at"] >= day(10.5)).tolist() == [True]
    assert query(tmp_path, "FROM sensitivity WHERE tag = 'b'")["step"].min() >= 3


@pytest.mark.parametrize(
    "monitors", [DEFAULT, MONITOR + 'tags = ["a", "c"]\n' + DEFAULT + 'tags = ["a", "d"]\n']
)
def test_a_process_limit_raises_one_high_alarm_without_a_model_but_not_in_a_stop(
    tmp_path, monitors
):
    frame = plant(2.9, ("b", 0.1, 0.2, -20), ("b", 1, 1.25, 20)).assign(on=1)
    frame.loc[between(frame, 0, 0.5), "on"] = 0
    monitors = monitors.replace("[monitors.unit]\n", '[monitors.unit]\nwhen = "on_ > 0"\n', 1)
    monitors = (
        "[monitors.other]".join(monitors.rsplit("[monitors.unit]", 1))
        if "method" in monitors
        else monitors
    )
    limits = '[tags.b]\nunit = "bar"\nalarm_below = 10\nalarm_above = 30'
    catch_up(make_site(tmp_path, frame.rename(columns={"on": "on_"}), monitors + limits))
    (alarm,) = alarms(tmp_path).itertuples()
    assert (alarm.monitor, alarm.priority, alarm.tag) == ("unit", "high", "b")
    assert (alarm.started_at, alarm.ended_at) == (day(1), day(1.25))
    assert alarm.actual == frame["b"].max() and "above its limit of 30 bar" in alarm.summary


def test_passing_a_limit_raises_a_high_alarm_in_the_open_case(tmp_path):
    frame = plant(12).assign(e=lambda rows: np.random.default_rng(1).normal(size=len(rows)))
    frame.loc[between(frame, 8, 12), "e"] += 2
    frame.loc[day(10.5), "e"] = 7.5
    site = make_site(tmp_path, frame, DEFAULT + "[tags.e]\nalarm_above = 7")
    catch_up(site, until=day(10))
    (before,) = alarms(tmp_path).itertuples()
    catch_up(site)
    same, crossed = alarms(tmp_path).itertuples()
    assert (before.priority, same.priority, same.alarm_id) == ("low", "low", before.alarm_id)
    assert (crossed.priority, crossed.passed_limit, crossed.case_id) == ("high", 7, before.case_id)


@pytest.mark.parametrize("settings", [DEFAULT, MONITOR])
def test_residuals_are_hourly_means_and_a_repeat_points_to_its_like(tmp_path, settings):
    frame = plant(16, ("b", 8, 8.3, 8), ("b", 10.5, 10.8, -8), ("b", 14.5, 14.8, 8))
    catch_up(make_site(tmp_path, frame, settings))
    found = alarms(tmp_path)
    assert found["similar_to"].fillna("").tolist() == ["", "", found["alarm_id"][0]]
    assert found["actual"].tolist() == frame["b"][found["peak_at"]].tolist()
    hours = query(tmp_path, f"FROM residuals WHERE tag = 'b' AND ts >= '{day(8)}' ORDER BY ts")
    assert hours["actual"].tolist() == pytest.approx(
        frame["b"][day(8) :].resample("1h").mean().tolist()
    )
    offset = (hours["actual"] - hours["expected"]).set_axis(hours["ts"])
    assert (
        offset[between(offset, 14.55, 14.75)].mean()
        > 2
        > 4 * offset[between(offset, 12, 14)].abs().mean()
    )


def test_a_run_names_the_tags_that_are_hardly_watched(tmp_path):
    frame = plant(8).assign(rare=lambda rows: rows["a"].where(between(rows, 0, 0.5)))
    summary = catch_up(make_site(tmp_path, frame, DEFAULT))
    assert any("rare" in line for line in summary.sections["Hardly watched"])
    steps = query(tmp_path, f"FROM sensitivity WHERE ts = '{day(7)}'").set_index("tag")["step"]
    assert np.isnan(steps["rare"]) and 0 < steps["b"] < 2


def test_a_tag_that_never_was_negative_is_not_expected_to_be(tmp_path):
    frame = plant(5)
    frame["a"] -= frame["a"].min()
    frame["d"] -= frame["d"].median()
    frame.loc[between(frame, 4, 4.5), ["b", "c"]] += [-20, 10]  # As at a load far below any seen.
    catch_up(make_site(tmp_path, frame, MONITOR.replace("msad-pca", "hotelling")))
    for table in ("contributions", "residuals"):
        lowest = query(tmp_path, f"SELECT tag, min(expected) AS low FROM {table} GROUP BY tag")
        assert lowest.set_index("tag")["low"]["a"] == 0 > lowest.set_index("tag")["low"]["d"]
