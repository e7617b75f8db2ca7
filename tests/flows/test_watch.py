import errno
import io
import shutil
import signal
import sqlite3
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, redirect_stdout
from pathlib import Path
from threading import Event

import duckdb
import pytest
from mail_boxes import Webhook, listening
from processes import descendants, environment, eventually, finish, is_alive, running
from sites import MONITOR, assert_same_tables, day, make_site, query, simulate, tables
from watching import TWO_MONITORS, GrowingSite, watching

from plantwatch.config import load_site
from plantwatch.flows import chain, watch
from plantwatch.flows.chain import recompute, train_now
from plantwatch.flows.runtime import watched_site
from plantwatch.flows.runtime import watcher as pacing
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import RUNS
from plantwatch.storage.schema.migrations import PUBLISHED
from plantwatch.storage.snapshot.publishing import recent_files
from plantwatch.tasks.common.output import tolerant_output
from plantwatch.tasks.plan import task as plan_task
from plantwatch.tasks.score import job

pytestmark = pytest.mark.usefixtures("quick_gates")
ROW = 1 / 144  # Of a day.


def assert_equals_a_backfill(folder):
    fresh = folder.with_name("fresh")
    results = shutil.ignore_patterns("results.duckdb", "work.duckdb*", "readings", "recent-*")
    shutil.copytree(folder, fresh, ignore=results)
    recompute(load_site(fresh))
    assert_same_tables(tables(folder), tables(fresh))


def assert_published_is_the_work_database(watcher, folder):
    db = watcher.sites[folder].run.store.db
    assert recent_files(SitePaths(folder))
    names = [table.name for table in PUBLISHED]
    own = {name: db.execute(f"FROM {name} ORDER BY ALL").df() for name in names}
    assert_same_tables(tables(folder, names), own)


def run_log(folder):
    return Journal(SitePaths(folder)).rows(RUNS)


def edit_settings(folder, old, new):
    path = folder / "site.toml"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def notifying(hook):
    address = hook.address
    return f'[notifications]\nurls = ["json://{address}"]\nheartbeat_url = "http://{address}/beat"'


def test_the_history_equals_a_backfill_through_a_training_a_correction_and_a_label(
    tmp_path, command
):
    frame = simulate(6, fault=(5 + 2 * ROW, 5 + 8 * ROW))
    site = GrowingSite(tmp_path / "site", frame, 5 - 4 * ROW, TWO_MONITORS)
    with watching(site.folder) as watcher:
        watcher.tick()
        snapshot = (site.folder / "results.duckdb").stat().st_mtime_ns
        for tick in range(16):
            if tick == 7:
                site.rest.iloc[1, 0] += 0.5
            if tick == 13:
                alarm = site.one("SELECT max(alarm_id) FROM alarms WHERE monitor = 'unit'")
                assert command("label", site.folder, "normal", "--alarm", alarm)[0] == 0
            site.grow(1 + (tick == 0))
            watcher.tick()
            assert site.is_scored_to_the_end
            if tick % 3 == 1:
                assert_published_is_the_work_database(watcher, site.folder)
        assert (site.folder / "results.duckdb").stat().st_mtime_ns == snapshot
        joined = tables(site.folder)
    assert not recent_files(SitePaths(site.folder))
    assert_same_tables(tables(site.folder), joined)
    assert site.one(f"SELECT count(*) FROM models WHERE trained_to = '{day(5)}'") >= 1
    assert_equals_a_backfill(site.folder)


def test_quiet_ticks_read_no_model_and_add_nothing_to_the_logs(tmp_path, monkeypatch, capsys):
    site = GrowingSite(tmp_path, simulate(5), 4)
    with watching(tmp_path) as watcher:
        sizes = []
        for tick in range(8):
            site.grow(2)
            watcher.tick()
            if tick == 1:
                monkeypatch.setattr(plan_task, "load_monitor", None)
                capsys.readouterr()
            files = len(list(tmp_path.rglob("*")))
            sizes.append((site.one("SELECT count(*) FROM checks"), len(run_log(tmp_path)), files))
        assert site.is_scored_to_the_end and capsys.readouterr() == ("", "")
        checks, runs, files = zip(*sizes[3:], strict=True)
        assert len(set(checks)) == len(set(runs)) == 1
        assert max(files) - min(files) <= 1  # One file appears by the clock; a leak would add four.
        published = recent_files(SitePaths(tmp_path))
        watcher.tick()
        assert recent_files(SitePaths(tmp_path)) == published
        last = run_log(tmp_path)[-1]
        assert (last.status, last.message.split(",")[0]) == ("done", "14 rows scored")


def test_a_late_row_has_few_rows_scored_again(tmp_path, monkeypatch):
    frame, scored = simulate(1.1, interval="1min"), []
    site = GrowingSite(tmp_path, frame, 1, MONITOR.replace('"3d"', '"12h"'))
    whole = site.rest
    with watching(tmp_path) as watcher:
        for _ in range(14):
            site.rest = whole.drop(whole.index[5])
            site.grow()
            watcher.tick()
        score = job._score
        monkeypatch.setattr(job, "_score", lambda *a: scored.append(len(a[2].reason)) or score(*a))
        site.rest = whole
        site.grow()
        watcher.tick()
    assert 10 <= sum(scored) <= 20


def test_others_are_published_before_a_monitor_is_trained(tmp_path):
    other = MONITOR.replace("unit", "other").replace('"2d"', '"3d"')
    site = GrowingSite(tmp_path, simulate(6), 5 - ROW, MONITOR + other)
    with watching(tmp_path) as watcher:
        watcher.tick()
        site.grow(3)
        (watched := watcher.sites[tmp_path]).look(watch.look)
        reached = query(tmp_path, "FROM monitors").set_index("monitor")["scored_until"]
        assert reached["unit"] == day(5) < reached["other"]
        assert watched.waiting_for_training == ["unit"]
        watched.attend(watch.do_chore)
        assert site.is_scored_to_the_end and not watched.has_chore


def test_an_alarm_is_sent_and_printed_once_and_each_tick_has_a_heartbeat(tmp_path, capsys):
    with listening(Webhook) as hook, watching(tmp_path) as watcher:
        frame = simulate(5, fault=(4, 5))
        site = GrowingSite(tmp_path, frame, 4, MONITOR + notifying(hook))
        watcher.tick()
        capsys.readouterr()
        hook.received.clear()
        for _ in range(4):
            site.grow(2)
            watcher.tick()
        watcher.tick()
        assert len(hook.received) == 1 and "b read" in hook.received[0]["message"]
        assert hook.called == ["/beat"] * 6
        assert capsys.readouterr().out.count("ALARM") == 1


def test_entries_on_a_case_are_published_at_the_next_tick_and_stay(tmp_path, command):
    with watching(tmp_path) as watcher:
        site = GrowingSite(tmp_path, simulate(5, fault=(3.9, 5)), 4)
        watcher.tick()
        key = site.one("SELECT case_id FROM cases WHERE ended_at IS NULL")
        command("case", tmp_path, key, "--owner", "Ana")
        for rows in (0, 1, 1):
            if rows:
                site.grow(rows)
            watcher.tick()
            assert site.one(f"SELECT owner FROM cases WHERE case_id = '{key}'") == "Ana"
        assert recent_files(SitePaths(tmp_path))


@pytest.mark.parametrize("slip", ["consecutive = = 3", 'consecutive = 3\ntags = ["a", "bb"]'])
def test_settings_take_effect_and_wrong_ones_are_passed_over(tmp_path, capsys, slip):
    with listening(Webhook) as hook, watching(tmp_path) as watcher:
        site = GrowingSite(tmp_path, simulate(5), 4, MONITOR + notifying(hook))
        watcher.tick()
        hook.received.clear()
        edit_settings(tmp_path, "consecutive = 3", slip)
        for _ in range(2):
            site.grow(2)
            watcher.tick()
        assert site.is_scored_to_the_end and run_log(tmp_path)[-1].status == "set_aside"
        assert capsys.readouterr().err.count("goes on with the settings that it had") == 1
        assert [each["title"].split(": ")[1] for each in hook.received] == ["settings not in use"]
        edit_settings(tmp_path, slip, "consecutive = 5")
        watcher.tick()
        assert site.one("SELECT consecutive FROM monitors") == 5
        assert run_log(tmp_path)[-1].status == "done"


def test_a_decision_takes_effect_without_new_data(tmp_path, command):
    site = GrowingSite(tmp_path, simulate(6), 5 - ROW)
    with watching(tmp_path) as watcher:
        watcher.tick()
        first = site.one("SELECT model_id FROM monitors")
        site.grow(3)
        watcher.tick()
        assert site.one("SELECT model_id FROM monitors") != first
        assert command("models", tmp_path, "rollback", "unit")[0] == 0
        watcher.tick()
        assert site.one("SELECT model_id FROM monitors") == first


def test_failed_ticks_are_said_once_and_made_up_for(tmp_path, monkeypatch, capsys):
    folder = tmp_path / "site"
    with listening(Webhook) as hook, watching(folder) as watcher:
        site = GrowingSite(folder, simulate(5), 4, MONITOR + notifying(hook))
        watcher.tick()
        hook.received.clear()
        with monkeypatch.context() as patch:
            patch.setattr(chain, "alarm", lambda *_: 1 / 0)
            for _ in range(5):
                site.grow(2)
                watcher.tick()
        assert [run.status for run in run_log(folder)] == ["done", "failed", "failed"]
        assert len(hook.called) == 1 and len(hook.received) == 1
        watcher.tick()
        said = capsys.readouterr().err
        assert said.count("ZeroDivisionError") == 1 and "Watching again." in said
        assert site.is_scored_to_the_end and len(hook.called) == 2
    assert_equals_a_backfill(folder)


def test_a_stopped_monitor_keeps_its_latest_results_and_is_not_tried_every_minute(
    tmp_path, monkeypatch
):
    site, tries = GrowingSite(tmp_path, simulate(5), 4, TWO_MONITORS), []
    score = job._score

    def failing(work, *more):
        return score(work, *more) if work.monitor != "unit" else tries.append(1) or 1 / 0

    with watching(tmp_path) as watcher:
        for _ in range(2):
            site.grow(2)
            watcher.tick()
        before = query(tmp_path, "FROM scores WHERE monitor = 'unit' ORDER BY ts")
        monkeypatch.setattr(job, "_score", failing)
        for _ in range(5):
            site.grow()
            watcher.tick()
        assert len(tries) == 1
        assert before.equals(query(tmp_path, "FROM scores WHERE monitor = 'unit' ORDER BY ts"))
        assert "ZeroDivision" in site.one("SELECT problem FROM monitors WHERE monitor = 'unit'")
        assert site.one("SELECT max(ts) FROM scores") == site.rest.index[site.rows - 1]
        assert_published_is_the_work_database(watcher, tmp_path)


def test_a_stopped_monitor_is_tried_again_from_where_it_was_and_heeds_a_correction(
    tmp_path, monkeypatch
):
    frame, folder = simulate(10, fault=(9 + 2 * ROW, 9 + 8 * ROW)), tmp_path / "site"
    site, score, tries = GrowingSite(folder, frame, 9), job._score, []

    with watching(folder) as watcher:
        for _ in range(3):
            site.grow(4)
            watcher.tick()
        with monkeypatch.context() as patch:
            patch.setattr(job, "_score", lambda *_: tries.append(1) or 1 / 0)
            for is_retry_due in (False, True, True, True, False):
                patch.setattr(watched_site, "_RETRY_SECONDS", -1 if is_retry_due else 3_600)
                if len(tries) == 4:
                    site.rest.iloc[1, 0] += 0.5
                site.grow()
                watcher.tick()
            assert len(tries) == 4 and site.one("SELECT problem FROM monitors")
        scored = []
        monkeypatch.setattr(job, "_score", lambda *a: scored.append(len(a[2].reason)) or score(*a))
        monkeypatch.setattr(watched_site, "_RETRY_SECONDS", -1)
        watcher.tick()
        assert site.is_scored_to_the_end and sum(scored) < 144  # Under a day, of seven.
    assert_equals_a_backfill(folder)


def test_the_watch_gives_way_to_another_run(tmp_path):
    site = GrowingSite(tmp_path, simulate(5), 4)
    with watching(tmp_path) as watcher, ThreadPoolExecutor(1) as other:
        for _ in range(2):
            site.grow(2)
            watcher.tick()
        retrained = other.submit(train_now, load_site(tmp_path))
        eventually(lambda: watcher.sites[tmp_path].give_way() or retrained.done())
        assert "1 model trained" in retrained.result().headline
        site.grow()
        watcher.tick()
        assert site.is_scored_to_the_end
        assert site.one("SELECT cause FROM models JOIN monitors USING (model_id)") == "manual"


def test_a_fleets_sites_are_watched_apart_and_new_ones_join(tmp_path, capsys):
    good = GrowingSite(tmp_path / "T1", simulate(5), 4)
    make_site(tmp_path / "T2")
    edit_settings(tmp_path / "T2", "consecutive", "consecutiv")
    with watching(tmp_path) as watcher:
        watcher.tick()
        joined = GrowingSite(tmp_path / "T3", simulate(5, seed=1), 4)
        for site in (good, joined):
            site.grow(2)
        watcher.tick()
        assert good.is_scored_to_the_end and joined.is_scored_to_the_end
        assert capsys.readouterr().err.count(" T2: ") == 1


def titles(hook):
    return [message["title"].split(": ")[1] for message in hook.received]


@pytest.mark.parametrize("error", [KeyError("a bug"), TimeoutError("may pass")])
def test_a_chore_that_keeps_failing_is_told_once_and_holds_back_the_heartbeat(
    tmp_path, monkeypatch, capsys, error
):
    def failing(*_, **__):
        raise error

    with listening(Webhook) as hook, watching(tmp_path) as watcher:
        site = GrowingSite(tmp_path, simulate(5), 4, MONITOR + notifying(hook))
        watcher.tick()
        hook.received.clear()
        with monkeypatch.context() as patch:
            patch.setattr(watched_site, "is_snapshot_due", lambda *_, **__: True)
            patch.setattr("plantwatch.tasks.publish.task.begin_snapshot", failing)
            for tick in range(5):
                site.grow()
                watcher.tick()
                if tick == 1:
                    hook.called.clear()
        assert titles(hook) == ["run failed"] and not hook.called and site.is_scored_to_the_end
        assert run_log(tmp_path)[-1].status == "failed"
        assert "Watching again." not in capsys.readouterr().err
        watcher.tick()
        assert hook.called and "Watching again." in capsys.readouterr().err


def test_a_full_disk_is_told_at_once_and_the_reserve_comes_back(tmp_path, monkeypatch):
    def failing(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    reserve = SitePaths(tmp_path).store / "reserve"
    with listening(Webhook) as hook, watching(tmp_path) as watcher:
        site = GrowingSite(tmp_path, simulate(5), 4, MONITOR + notifying(hook))
        watcher.tick()
        hook.received.clear()
        site.grow(2)
        with monkeypatch.context() as patch:
            patch.setattr(chain, "alarm", failing)
            watcher.tick()
        assert "The disk is full" in hook.received[0]["message"] and not reserve.exists()
        watcher.tick()
        assert reserve.exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's full device")
def test_a_log_that_cannot_be_written_is_told_and_holds_back_no_alarm(tmp_path):
    with (
        listening(Webhook) as hook,
        io.TextIOWrapper(io.FileIO("/dev/full", "w"), write_through=True) as full,
        redirect_stdout(full),
        tolerant_output(),
        watching(tmp_path) as watcher,
    ):
        site = GrowingSite(tmp_path, simulate(5, fault=(3.9, 5)), 4, MONITOR + notifying(hook))
        for _ in range(3):
            site.grow(2)
            watcher.tick()
        assert site.is_scored_to_the_end and len(hook.called) == 3
    assert (
        titles(hook).count("log cannot be written") == titles(hook).count("alarm on unit, b") == 1
    )


def tick_until(watcher, condition):
    eventually(lambda: watcher.tick(until=time.monotonic() + 0.1) or condition())


def test_an_alarm_waits_for_no_other_site_and_a_stop_interrupts_that(tmp_path, monkeypatch):
    is_held, alarm = Event(), chain.alarm

    def endless_at_the_first_site(store, *more):
        while any("T1" in str(row) for row in store.db.execute("PRAGMA database_list").fetchall()):
            is_held.set()
            time.sleep(0.05)
        return alarm(store, *more)

    monkeypatch.setattr(chain, "alarm", endless_at_the_first_site)
    monkeypatch.setattr(pacing, "_GRACE_SECONDS", 0.1)
    make_site(tmp_path / "T1", simulate(4))
    with listening(Webhook) as hook, watching(tmp_path) as watcher:
        site = GrowingSite(tmp_path / "T2", simulate(5, fault=(4, 5)), 4, MONITOR + notifying(hook))
        tick_until(watcher, lambda: is_held.is_set() and hook.called)
        site.grow(8)
        tick_until(watcher, lambda: "alarm on unit, b" in titles(hook))
    assert [run.status for run in run_log(tmp_path / "T1")] == ["interrupted"]


def test_a_receiver_that_hangs_holds_up_no_tick_and_no_other_address(tmp_path, monkeypatch):
    is_released, answer = Event(), Webhook.do_POST
    with listening(Webhook) as slow, listening(Webhook) as quick, watching(tmp_path) as watcher:

        def answer_when_released(handler):
            assert handler.server is quick or is_released.wait(400)
            answer(handler)

        monkeypatch.setattr(Webhook, "do_POST", answer_when_released)
        urls = f'["json://{slow.address}?rto=400", "json://{quick.address}"]'
        settings = f'{MONITOR}[notifications]\nurls = {urls}\nevents = "process"'
        site = GrowingSite(tmp_path, simulate(5, fault=(3.9, 5)), 4, settings)
        try:
            tick_until(watcher, lambda: quick.received)
            site.grow(2)
            tick_until(watcher, lambda: site.is_scored_to_the_end)
            assert not slow.received
        finally:
            is_released.set()
        watcher.tick()
        assert titles(slow) == titles(quick) == ["alarm on unit, b"]


def test_a_wrong_period_is_refused_at_once(tmp_path, command):
    make_site(tmp_path)
    assert command("watch", tmp_path, "--every", "0s")[0] == 2
    with pytest.raises(SystemExit):
        command("watch", tmp_path, "--prefect-port", "70000")
    assert "not a duration" in command("watch", tmp_path, "--every", "soon")[2]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM")
def test_the_command_goes_on_after_a_kill_and_stops_with_a_whole_snapshot(tmp_path, command):
    site = GrowingSite(tmp_path / "site", simulate(5), 4)
    paths, words = (
        SitePaths(site.folder),
        ("watch", site.folder, "--every", "1s", "--prefect-port", 0),
    )
    for stop in (signal.SIGKILL, signal.SIGTERM):
        runs = len(run_log(site.folder))
        with running("plantwatch.app", *words, env=environment(tmp_path)) as process:
            eventually(lambda runs=runs: len(run_log(site.folder)) > runs + 1)
            site.grow(3)
            eventually(lambda: site.is_scored_to_the_end)
            assert recent_files(paths)
            assert "another `plantwatch watch`" in command(*words)[2]
            children = descendants(process)
            process.send_signal(stop)
            status, output, errors = finish(process)
            eventually(lambda children=children: not any(map(is_alive, children)))
    page, last = errors.splitlines()
    assert (status, last) == (0, "Stopped.") and "0 rows scored" in output
    with closing(sqlite3.connect(paths.store / "prefect-watch" / "prefect.db")) as records:
        states = records.execute("SELECT state_name FROM flow_run ORDER BY start_time").fetchall()
        assert page.startswith("Prefect's page: ") and states == [("Crashed",), ("Completed",)]
        assert records.execute("SELECT 1 FROM task_run WHERE name = 'ingest: site'").fetchall()
    with closing(duckdb.connect(paths.results, read_only=True)) as db:
        assert db.execute("SELECT count(*) FROM scores").fetchall() == [(4 * 144 + 6,)]
    assert {run.status for run in run_log(site.folder)} == {"done"}
    assert_equals_a_backfill(site.folder)
