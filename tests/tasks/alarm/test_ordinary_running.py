"""What a plant does in the course of things raises no alarm, or one that says what it is."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sites import between, day, make_site, query

from plantwatch.flows.chain import catch_up

pytestmark = pytest.mark.usefixtures("quick_gates")

DEFAULT = "[monitors.unit]\n"


def pump(days, seed=0):
    generator, rows = np.random.default_rng(seed), days * 48
    load = np.sin(np.arange(rows) * np.pi / 24) + lfilter(
        [0.2], [1, -0.9], generator.normal(size=rows)
    )
    slopes = {"flow": (80, 9), "current": (26, 2), "pressure": (5, -0.3), "bearing": (50, 2)}
    columns = {
        tag: level + slope * (load + generator.normal(0, 0.08, rows))
        for tag, (level, slope) in slopes.items()
    }
    return pd.DataFrame(
        columns, pd.date_range(day(0), periods=rows, freq="30min", name="time")
    ).round(3)


def leading_tags(folder):
    alarms = query(folder, "FROM alarms WHERE kind = 'process' ORDER BY started_at")
    return [tags[0] for tags in alarms["top_tags"]]


@pytest.mark.parametrize(("hours", "seed"), [(24, 0), (24, 1), (56, 2)])
def test_lab_samples_raise_nothing_and_hide_no_fault(tmp_path, hours, seed):
    frame = pump(30, seed)
    samples = pd.Series(np.random.default_rng(seed).normal(300, 30, len(frame)), frame.index)
    frame["cod"] = samples[16 :: 2 * hours].round()
    frame.loc[between(frame, 27, 30), "bearing"] += 5
    catch_up(make_site(tmp_path, frame, DEFAULT))
    assert leading_tags(tmp_path) == ["bearing"]


def test_a_standby_pump_taking_over_is_one_case_that_blames_no_sound_tag(tmp_path):
    frame = pump(30)
    is_standby, noise = between(frame, 12, 30), np.random.default_rng(1).normal(0, 0.2, len(frame))
    for tag, idle in (("current", 0.0), ("bearing", 20 + noise)):
        frame[f"standby_{tag}"] = frame[tag].where(is_standby, idle)
        frame[tag] = frame[tag].mask(is_standby, idle)
    catch_up(make_site(tmp_path, frame, DEFAULT))
    (case,) = query(tmp_path, "FROM cases WHERE kind = 'process'").itertuples()
    assert "a mode that training never showed" in case.summary and case.outcome == "unmeasurable"
    assert not {"flow", "pressure"} & set(case.top_tags)


def test_a_tag_is_held_to_a_set_point_that_has_moved(tmp_path):
    frame = pump(34)
    frame["wanted"] = np.select([between(frame, 0, 15), between(frame, 15, 26)], [60.0, 65.0], 62.0)
    frame["supply"] = frame["wanted"] + np.random.default_rng(1).normal(0, 0.2, len(frame))
    frame.loc[between(frame, 31, 34), "supply"] -= 3
    catch_up(make_site(tmp_path, frame, DEFAULT + '[tags.wanted]\nrole = "input"'))
    first, second = query(tmp_path, "FROM cases ORDER BY started_at").itertuples()
    assert "a mode that training never showed" in first.summary
    assert second.started_at >= day(31) and second.deviation == pytest.approx(-3, abs=0.5)


def test_a_restart_after_weeks_raises_nothing_and_a_later_fault_is_found_at_once(tmp_path):
    frame = pump(70)
    frame.loc[between(frame, 20, 60), ["flow", "current"]] = 0.0
    frame.loc[between(frame, 67, 70), "bearing"] += 5
    catch_up(make_site(tmp_path, frame, DEFAULT + 'when = "flow > 10"'))
    (alarm,) = query(tmp_path, "FROM alarms WHERE kind = 'process'").itertuples()
    assert alarm.top_tags[0] == "bearing" and day(67) <= alarm.started_at < day(67.5)


def test_an_input_may_take_any_value_unless_the_tags_that_predict_it_contradict_it(tmp_path):
    frame = pump(30)
    frame["rain"] = np.random.default_rng(1).normal(size=len(frame)) + 40 * between(frame, 20, 23)
    frame.loc[between(frame, 26, 30), "flow"] += 9
    roles = '[tags.rain]\nrole = "input"\n[tags.flow]\nrole = "input"'
    catch_up(make_site(tmp_path, frame, DEFAULT + roles))
    assert leading_tags(tmp_path) == ["flow"]
    assert "input" in query(tmp_path, "FROM tag_health WHERE tag = 'rain'")["reason"].item()
