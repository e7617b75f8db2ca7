"""The flows in this process, on the temporary server, and on real Dask workers."""

import errno
import shutil
from contextlib import ExitStack
from itertools import count

import psutil
import pytest
from mail_boxes import Webhook, listening
from processes import environment, eventually, free_port, running
from sites import (
    MONITOR,
    assert_same_tables,
    between,
    day,
    make_site,
    query,
    simulate,
    tables,
    write_export,
)
from threadpoolctl import threadpool_info, threadpool_limits

from plantwatch.config import load_site
from plantwatch.flows import chain
from plantwatch.flows.runtime.session import prefect_session
from plantwatch.storage.database import connect
from plantwatch.storage.paths import SitePaths
from plantwatch.tasks.common import dask_executor
from plantwatch.tasks.common.dask_executor import ClusterError, DaskExecutor
from plantwatch.tasks.common.executor import on_threads
from plantwatch.tasks.notify import run_report

pytestmark = pytest.mark.usefixtures("quick_gates")
DATA = simulate(8, interval="20min", fault=(5.5, 5.8))
TWO_MONITORS = MONITOR + MONITOR.replace("unit", "other") + 'tags = ["a", "b", "c"]'


def new_site(folder, settings=MONITOR):
    make_site(folder, settings=settings)
    for first in range(0, 8, 2):
        write_export(folder, f"{first}.csv", DATA[between(DATA, first, first + 2)])
    return folder


@pytest.fixture
def site(tmp_path):
    return new_site(tmp_path / "site")


@pytest.fixture
def notified(monkeypatch):
    calls = []

    def record(site, *, is_backfill, failure, **_):
        calls.append((site.name, is_backfill, failure and str(failure)))
        return ["The chat server is down."]

    monkeypatch.setattr(run_report, "notify", record)
    return calls


@pytest.fixture
def break_call(monkeypatch):
    """Makes a stage raise on its calls with these numbers."""
    with prefect_session():
        monkeypatch.setattr("plantwatch.flows.runtime.attempt._DELAYS_AT_A_COMMAND", [0.01, 0.01])

    def install(name, error, numbers):
        stage, calls = getattr(chain, name), count(1)

        def failing(*arguments, **keywords):
            if next(calls) in numbers:
                raise error
            return stage(*arguments, **keywords)

        monkeypatch.setattr(chain, name, failing)

    return install


def statuses(site):
    return query(site, "FROM runs ORDER BY started_at")["status"].tolist()


def test_a_passing_failure_is_retried_and_its_alarms_are_still_news(
    site, command, break_call, notified
):
    break_call("publish", OSError(errno.EIO, "Input/output error", "/mnt/share"), {1})
    status, output, errors = command("run", site)
    assert status == 0 and "/mnt/share: Input/output error.\nTrying again." in errors
    assert "1 new alarm" in output and "The chat server is down." in output
    assert statuses(site) == ["failed", "done"] and notified == [("site", False, None)]


@pytest.mark.parametrize(
    ("error", "attempts", "words"),
    [
        (TimeoutError("The share timed out"), 3, "timed out"),
        (OSError(errno.ENOSPC, "No space left on device"), 1, "The disk is full"),
        (KeyError("oops"), 1, "last-failure.txt"),
    ],
)
def test_a_lasting_failure_is_told_once_and_status_shows_it(
    site, command, break_call, notified, error, attempts, words
):
    break_call("ingest", error, range(1, 4))
    status, output, errors = command("run", site)
    assert (status, output) == (1, "") and words in errors and "Traceback" not in errors
    assert errors.count("Trying again.") == attempts - 1
    assert len(notified) == 1 and words in notified[0][2]
    assert "failed. " in (said := command("status", site)[1]) and words in said


def test_wrong_settings_are_not_retried_and_do_not_stop_the_other_sites(
    site, tmp_path, command, notified
):
    wrong_tag = new_site(tmp_path / "wrong", MONITOR + 'tags = ["a", "bb"]')
    status, output, errors = command("backfill", tmp_path / "absent", wrong_tag, site)
    assert status == 2 and output.startswith("site: 360 rows scored")
    assert "does not exist" in errors and '"bb"' in errors and "Trying again" not in errors
    assert [(name, is_backfill) for name, is_backfill, _ in notified] == [
        ("wrong", True),
        ("site", True),
    ]


def test_a_fleets_run_goes_on_while_a_receiver_hangs(tmp_path, command, monkeypatch):
    """The first site's receiver answers only once the second site's message has come."""
    answer = Webhook.do_POST
    with listening(Webhook) as slow, listening(Webhook) as quick:

        def answer_in_turn(handler):
            assert handler.server is quick or eventually(lambda: quick.received, seconds=120)
            answer(handler)

        monkeypatch.setattr(Webhook, "do_POST", answer_in_turn)
        for name, hook in (("T1", slow), ("T2", quick)):
            urls = f'urls = "json://{hook.address}?rto=400"\nevents = "process"'
            new_site(tmp_path / name, f"{MONITOR}[notifications]\n{urls}")
        status, output, _ = command("run", tmp_path)
        assert status == 0 and "Notification" not in output
        assert len(slow.received) == len(quick.received) > 0


def test_an_interrupted_backfill_goes_on_where_it_was(site, tmp_path, command, break_call):
    chain.catch_up(load_site(site))
    expected, second = tables(site), shutil.copytree(site, tmp_path / "second")
    rounds = len(query(site, "FROM models")) + 1
    break_call("train", KeyboardInterrupt(), {2 * rounds})  # The second site's last.
    assert command("backfill", site, second)[0] == 130
    assert_same_tables(tables(second), expected)

    status, output, errors = command("backfill", site, second)
    assert status == 0 and f"{site}: done before this backfill was interrupted" in errors
    assert output.startswith("second: 72 rows scored, 1 model trained")
    assert_same_tables(tables(second), expected)
    assert command("backfill", site, second)[1].count("360 rows scored") == 2


def test_a_backfill_replaces_its_range_and_what_follows_but_nothing_before(site):
    chain.catch_up(load_site(site))
    expected = tables(site)
    with connect(SitePaths(site).database) as db:
        db.execute("UPDATE scores SET tags_used = 99")

    chain.recompute(load_site(site), start=day(5), end=day(6))

    marked = query(site, "SELECT ts FROM scores WHERE tags_used = 99")["ts"]
    assert len(marked) == 5 * 72 and marked.max() < day(5)
    found = tables(site)
    for both in (found, expected):
        both["scores"] = both["scores"].drop(columns="tags_used")
    assert_same_tables(found, expected)


def test_jobs_have_one_blas_thread_whatever_the_machine(site):
    seen = set()

    def spread(function, items):
        seen.update(pool["num_threads"] for pool in threadpool_info())
        return on_threads(function, items)

    with threadpool_limits(2):
        chain.recompute(load_site(site), spread=spread)
    assert seen == {1}


@pytest.fixture
def alone(tmp_path):
    """What a single process publishes."""
    chain.catch_up(load_site(new_site(tmp_path / "alone", TWO_MONITORS)))
    return tables(tmp_path / "alone")


def test_a_local_cluster_gives_the_results_of_one_process(tmp_path, command, alone, monkeypatch):
    monkeypatch.setattr("plantwatch.flows.runtime.cluster._MOST_LOCAL_WORKERS", 1)
    site = new_site(tmp_path / "site", TWO_MONITORS)
    assert command("backfill", site, "--dask", "local")[0] == 0
    assert_same_tables(tables(site), alone)
    programs = [" ".join(child.cmdline()) for child in psutil.Process().children(recursive=True)]
    assert not [program for program in programs if "spawn_main" in program]


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(
    tmp_path, command, alone, monkeypatch
):
    site, address = new_site(tmp_path / "site", TWO_MONITORS), f"tcp://127.0.0.1:{free_port()}"
    loopback = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    result, hosts = DaskExecutor._result, []

    def kill_a_worker_that_holds_a_job(spread, future):
        """In the midst of training and scoring, with its result not fetched."""
        spread._client.wait_for_workers(1 if len(hosts) > 8 else 2)
        future.exception()
        hosts.append(spread._client.who_has([future])[future.key][0])
        if len(hosts) == 9:
            workers[int(spread._client.scheduler_info()["workers"][hosts[-1]]["name"])].kill()
        return result(spread, future)

    monkeypatch.setattr(DaskExecutor, "_result", kill_a_worker_that_holds_a_job)
    with ExitStack() as stack:

        def start(name, *words):
            log, env = tmp_path / f"{name}.log", environment(tmp_path)
            return stack.enter_context(running("dask", *words, *loopback, env=env, log=log))

        monkeypatch.setattr("plantwatch.flows.runtime.cluster._CONNECT_SECONDS", 300)
        start("scheduler", "scheduler", "--host", address)
        options = ("--host", "127.0.0.1", "--nthreads", 1, "--no-nanny")
        workers = [start(n, "worker", address, "--name", n, *options) for n in range(2)]
        status, _, errors = command("backfill", site, "--dask", address)
        assert sorted(worker.poll() is None for worker in workers) == [False, True]

    assert status == 0 and "Trying again" not in errors
    assert len(set(hosts)) == 2 and len(hosts) > 12
    assert_same_tables(tables(site), alone)


def test_a_cluster_that_cannot_be_reached_is_named(site, command, monkeypatch):
    monkeypatch.setattr("plantwatch.flows.runtime.cluster._CONNECT_SECONDS", 0.3)
    address = f"127.0.0.1:{free_port()}"
    status, _, errors = command("backfill", site, "--dask", address)
    assert status == 1 and errors.startswith(f"The Dask cluster ({address}) cannot be reached")


def test_a_cluster_without_workers_is_not_awaited_for_ever(tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(dask_executor, "_WORKERS_AWAITED_SECONDS", 0.2)
    monkeypatch.setattr(dask_executor, "_LOOK_EVERY_SECONDS", 0.1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.raises(ClusterError, match="has no workers"),
    ):
        list(DaskExecutor(client, tmp_path)(abs, [-1]))


def test_a_worker_refuses_a_site_that_it_cannot_see_and_another_release(tmp_path):
    with pytest.raises(ClusterError, match="cannot see"):
        dask_executor.work(b"", str(tmp_path / "elsewhere"), dask_executor._release())
    with pytest.raises(ClusterError, match="Install the same"):
        dask_executor.work(b"", str(tmp_path), "0.0.1")
