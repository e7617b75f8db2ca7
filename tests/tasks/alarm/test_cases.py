"""A fault's whole life as a case of the default monitor, with and without people's word."""

import numpy as np
import pandas as pd
import pytest
from sites import assert_same_tables, between, day, make_site, query, simulate, tables

from plantwatch.flows.chain import catch_up, recompute

pytestmark = pytest.mark.usefixtures("quick_gates")

DEFAULT = '[monitors.unit]\n[tags.b]\nlabel = "Bearing"\nunit = "°C"\n'
DAY = pd.Timedelta(days=1)


def plant(days, offsets=None):
    """`offsets` gives what is added to `b`, from the days since the start."""
    frame = simulate(days, interval="30min")
    ages = np.asarray((frame.index - day(0)) / DAY)
    return frame.assign(b=frame["b"] + offsets(ages)) if offsets else frame


def cases(folder):
    return list(query(folder, "FROM cases WHERE kind = 'process' ORDER BY started_at").itertuples())


def step_of_b(folder):
    sql = "FROM sensitivity JOIN monitors USING (model_id) WHERE tag = 'b'"
    return query(folder, sql)["step"].item()


def assert_one_history(site):
    lived = tables(site.folder)
    recompute(site)
    assert_same_tables(tables(site.folder), lived)


def test_a_fault_that_nobody_marks_stays_one_case_until_it_is_repaired(tmp_path):
    catch_up(make_site(tmp_path / "sound", plant(85), DEFAULT))
    site = make_site(tmp_path, plant(95, lambda days: 4 * (days > 30) * (days < 85)), DEFAULT)
    catch_up(site, until=day(85))
    (case,) = cases(tmp_path)
    assert (case.priority, pd.isna(case.ended_at), list(case.top_tags)) == ("standing", True, ["b"])
    assert case.deviation == pytest.approx(4, rel=0.1) and pd.isna(case.deviation_per_day)
    assert abs(case.since - day(30)) < DAY / 4 and case.summary.endswith("hot since 31 March.")
    assert query(tmp_path, "FROM alarms WHERE ended_at IS NULL").empty
    assert step_of_b(tmp_path) < 1.5 * step_of_b(tmp_path / "sound")
    catch_up(site)
    (case,) = cases(tmp_path)
    assert case.outcome == "recovered" and day(85) < case.ended_at < day(87)
    assert len(query(tmp_path, "FROM alarms")) == 1
    assert_one_history(site)


def test_a_ramp_has_its_onset_its_rate_and_the_day_on_which_it_reaches_its_limit(tmp_path):
    frame = plant(80, lambda days: 0.2 * np.maximum(days - 30, 0))
    highs = frame["b"].resample("D").max().rolling(7, center=True).median()
    limit = round(highs[day(70)], 1)
    catch_up(make_site(tmp_path, frame, DEFAULT + f"alarm_above = {limit}"), until=day(52))
    (case,) = cases(tmp_path)
    assert case.deviation == pytest.approx(4.3, rel=0.15) and abs(case.since - day(30)) < 3 * DAY
    assert case.deviation_per_day == pytest.approx(0.2, rel=0.15)
    assert abs(case.limit_at - day(70)) < 5 * DAY and case.priority == "high"
    assert "°C hot, rising 0.2" in case.summary and f"reaches {limit:g} °C around" in case.summary


def test_an_accepted_offset_is_the_new_level_and_its_growth_is_news(tmp_path, command):
    site = make_site(tmp_path, plant(60, lambda days: 3.0 * (days > 30) + 3 * (days > 57)), DEFAULT)
    catch_up(site, until=day(33))
    before = step_of_b(tmp_path)
    command("case", tmp_path, cases(tmp_path)[0].case_id, "--accept")
    catch_up(site, until=day(33))
    assert (cases(tmp_path)[0].outcome, cases(tmp_path)[0].ended_at) == ("accepted", day(33))
    assert query(tmp_path, "FROM alarms WHERE ended_at IS NULL").empty
    catch_up(site)
    accepted, grown = cases(tmp_path)
    assert accepted.outcome == "accepted" and grown.started_at > day(57)
    assert grown.deviation == pytest.approx(3, rel=0.15) and step_of_b(tmp_path) < 1.5 * before
    assert_one_history(site)


@pytest.mark.parametrize(("mended", "outcome"), [(38, "repaired"), (99, None)])
def test_a_repair_is_checked(tmp_path, command, mended, outcome):
    site = make_site(tmp_path, plant(45, lambda days: 3 * (days > 30) * (days < mended)), DEFAULT)
    catch_up(site, until=day(38))
    command("case", tmp_path, cases(tmp_path)[0].case_id, "--repaired")
    catch_up(site, until=day(39))
    assert cases(tmp_path)[0].outcome == "repaired"
    catch_up(site)
    (case,) = cases(tmp_path)
    assert (None if pd.isna(case.outcome) else case.outcome) == outcome
    assert_one_history(site)


def test_a_change_that_cannot_be_measured_is_learnt_unless_it_is_confirmed(tmp_path, command):
    frame = plant(75)
    frame["level"] = np.sin(np.arange(len(frame)) / 48 * 2 * np.pi / 4.3) + 12 * between(
        frame, 30, 75
    )
    site = make_site(tmp_path, frame, DEFAULT)
    assert "The change in level has lasted since" in str(catch_up(site))
    case = cases(tmp_path)[0]
    assert case.outcome == "unmeasurable" and pd.isna(case.deviation)
    assert "can no longer be measured" in case.summary
    command("case", tmp_path, case.case_id, "--confirm")
    catch_up(site)
    (case,) = cases(tmp_path)
    assert pd.isna(case.ended_at) and case.deviation == pytest.approx(12, abs=1.5)
    assert query(tmp_path, "FROM alarms")["ended_at"].isna().tolist() == [True]


@pytest.mark.parametrize(
    ("words", "shape"),
    [
        (
            "is noisier than usual",
            lambda b, days: b + np.random.default_rng(0).normal(0, 2, len(b)),
        ),
        ("cycles about every 4 h", lambda b, days: b + 2 * np.sin(2 * np.pi * days * 6)),
        ("has stopped following the others", lambda b, days: b.mean() + (b - b.mean()) / 8),
    ],
)
def test_a_case_says_how_the_behaviour_changed_and_that_is_not_learnt(tmp_path, words, shape):
    frame = plant(60)
    rows = between(frame, 30, 60)
    frame.loc[rows, "b"] = shape(frame["b"][rows], np.arange(rows.sum()) / 48)
    catch_up(make_site(tmp_path, frame, DEFAULT))
    (case,) = cases(tmp_path)
    assert case.summary.startswith(f"Bearing {words} since") and pd.isna(case.ended_at)


def test_a_method_without_offsets_gets_cases_that_end_when_the_change_is_learnt(tmp_path):
    settings = '[monitors.unit]\nmethod = "hotelling"\ntrain_window = "3d"\nadopt_after = "4d"'
    site = make_site(tmp_path, plant(16, lambda days: 8 * (days > 5)), settings)
    catch_up(site, until=day(7))
    (case,) = cases(tmp_path)
    assert case.top_tags[0] == "b" and pd.isna(case.deviation) and pd.isna(case.outcome)
    catch_up(site)
    assert [case.outcome for case in cases(tmp_path)] == ["unmeasurable"]
