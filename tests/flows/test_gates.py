"""Each gate that a monitor passes, failing under Great Expectations, and what follows."""

from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pytest
from sites import MONITOR, assert_same_tables, between, day, make_site, query, simulate, tables

from plantwatch.flows.chain import catch_up
from plantwatch.models.errors import SettingsError
from plantwatch.storage.paths import SitePaths
from plantwatch.tasks.alarm import task as alarm
from plantwatch.tasks.score import task as score
from plantwatch.tasks.train import candidate

TWO = MONITOR + MONITOR.replace("unit", "other")


def failed(folder, stage):
    return query(folder, f"FROM checks WHERE stage = '{stage}' AND NOT is_passed")


def results_of(folder, monitor):
    names = ("scores", "statistics", "contributions", "alarms", "models")
    return {
        name: rows[rows["monitor"] == monitor].reset_index(drop=True)
        for name, rows in tables(folder, names).items()
    }


def test_every_stage_stores_its_checks(tmp_path):
    catch_up(make_site(tmp_path, simulate(4)))
    assert set(query(tmp_path, "FROM checks")["stage"]) == {
        *("ingest", "align", "prefilter", "partition", "train", "score", "alarm", "publish")
    }


def test_prefilter_gate_sets_aside_a_constant_tag(tmp_path):
    site = make_site(tmp_path, simulate(4).assign(e=2.5), MONITOR + 'tags = ["a", "b", "c", "e"]')
    outcome = catch_up(site)
    assert failed(tmp_path, "prefilter")[["subject", "effect"]].values.tolist() == [
        ["e", "set_aside"]
    ]
    assert list(query(tmp_path, "FROM models WHERE status = 'active'")["tags"][0]) == list("abc")
    assert outcome.exit_status == 1


def test_partition_gate_refuses_a_candidate_that_lost_a_state_to_alarms(tmp_path):
    frame = simulate(7)
    frame.loc[between(frame, 3.5, 7), "mode"] = 0
    frame.loc[between(frame, 3.5, 7), list("abcd")] = (
        simulate(7, seed=1)[lambda rows: rows["mode"] == 0].iloc[:504, :4].to_numpy()
    )
    frame.loc[between(frame, 6, 6.5), "mode"] = 1  # Unlike any earlier row of that mode.
    catch_up(make_site(tmp_path, frame, MONITOR.replace('"2d"', '"4d"')))
    assert failed(tmp_path, "partition")[["subject", "effect"]].values.tolist() == [
        ["1", "set_aside"]
    ]
    assert query(tmp_path, "FROM models ORDER BY trained_to")["status"].tolist() == [
        "active",
        "refused",
    ]


def test_train_gate_leaves_a_monitor_without_a_model_until_one_can_be_fitted(tmp_path):
    frame = simulate(5).assign(power=lambda rows: 100 * between(rows, 3, 5))
    outcome = catch_up(make_site(tmp_path, frame, MONITOR + 'when = "power > 50"'))
    assert "every row is off" in failed(tmp_path, "train")["message"].item()
    scores = query(tmp_path, "FROM scores ORDER BY ts").set_index("ts")
    assert set(scores.loc[between(scores, 3, 4), "reason"]) == {"no_model"}
    assert scores.loc[between(scores, 4, 5), "reason"].isna().all()
    assert outcome.exit_status == 0 and "every row is off" in str(outcome)


def break_training(patch, folder):
    fit = candidate._fit
    patch.setattr(candidate, "_fit", lambda job: 1 / 0 if job.settings.tags else fit(job))


def break_scoring(patch, folder):
    score_rows = score.score_rows

    def without_an_index(job):
        rows = score_rows(job)
        is_spoilt = job.monitor == "other" and job.rows.values.index[-1] >= day(5)
        return replace(rows, fault_index=rows.fault_index * np.nan) if is_spoilt else rows

    patch.setattr(score, "score_rows", without_an_index)


def break_episodes(patch, folder):
    advance = alarm.join_flags

    def losing_them(step, stored):
        joined = advance(step, stored)
        return replace(joined, alarms=[]) if step.monitor == "other" else joined

    patch.setattr(alarm, "join_flags", losing_them)


def break_the_store(patch, folder):
    with duckdb.connect(SitePaths.of(folder).database) as db:
        db.execute("DELETE FROM scores WHERE monitor = 'other' AND hour(ts) = 3")


@pytest.mark.parametrize(
    ("stage", "sabotage"),
    [
        ("train", break_training),
        ("score", break_scoring),
        ("alarm", break_episodes),
        ("publish", break_the_store),
    ],
)
def test_a_stopped_monitor_keeps_its_published_results(tmp_path, command, stage, sabotage):
    site = make_site(tmp_path, simulate(6, fault=(5.5, 5.7)), TWO + 'tags = ["a", "b", "c", "d"]')
    catch_up(site, until=day(4))
    before = results_of(tmp_path, "other")
    with pytest.MonkeyPatch.context() as patch:
        sabotage(patch, tmp_path)
        outcome = catch_up(site)
    assert outcome.exit_status == 1
    assert set(map(tuple, failed(tmp_path, stage)[["monitor", "effect"]].values)) == {
        ("other", "stop")
    }
    assert_same_tables(results_of(tmp_path, "other"), before)
    assert len(results_of(tmp_path, "unit")["scores"]) == 6 * 144
    assert "other: STOPPED" in command("status", tmp_path)[1]

    assert catch_up(site).exit_status == 0
    mended, twin = (results_of(tmp_path, name)["scores"] for name in ("other", "unit"))
    pd.testing.assert_series_equal(mended["fault_index"], twin["fault_index"])
    assert failed(tmp_path, stage).empty


def test_an_unknown_tag_is_a_wrong_setting_unless_a_file_was_set_aside(tmp_path):
    site = make_site(tmp_path, simulate(4), TWO + 'tags = ["a", "bb"]')
    with pytest.raises(SettingsError, match=r'monitors.other.tags.*"bb". Did you mean "b"'):
        catch_up(site)
    (tmp_path / "data" / "broken.parquet").write_bytes(b"PAR1 and no more")
    outcome = catch_up(site)
    assert "broken.parquet" in str(outcome)
    assert "other was stopped" in str(outcome)
    assert set(query(tmp_path, "FROM scores")["monitor"]) == {"unit"}
