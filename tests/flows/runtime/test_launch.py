"""The commands that run a flow, as a user with no Prefect server meets them."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack

import httpx
import pytest
from processes import descendants, environment, eventually, finish, free_port, is_alive, running
from sites import MONITOR, make_site, query, simulate

from plantwatch.config import load_site
from plantwatch.flows.runtime import launch
from plantwatch.flows.runtime.environment import provide_a_home, readable_working_folder
from plantwatch.flows.runtime.private_server import PrivateServer, Records
from plantwatch.models.errors import SettingsError
from plantwatch.storage.journal import Journal
from plantwatch.storage.lock import writer_lock
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import RUNS
from plantwatch.tasks.common.failure import is_transient

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path / "site", simulate(4, interval="20min")).folder


def statuses(site):
    return [run.status for run in Journal(SitePaths(site)).rows(RUNS)]


@posix
def test_two_sites_run_at_once_without_a_home_behind_a_proxy_and_one_is_interrupted(site, tmp_path):
    long = make_site(tmp_path / "long", simulate(400), MONITOR.replace('"2d"', '"1d"')).folder
    nowhere = f"127.0.0.1:{free_port()}"
    (tmp_path / "home").write_text("a file, so nothing can be made in it")
    env = environment(tmp_path, HTTP_PROXY=f"http://{nowhere}", ALL_PROXY=f"socks://{nowhere}")
    with ExitStack() as stack:
        first, second = (
            stack.enter_context(running("plantwatch.app", "run", folder, env=env))
            for folder in (site, long)
        )
        servers = [
            server for run in (first, second) for server in eventually(lambda r=run: descendants(r))
        ]
        eventually(lambda: statuses(long) or second.poll() is not None)
        second.send_signal(signal.SIGINT)
        endings = finish(first), finish(second)

    status, output, errors = endings[0]
    assert status == 0 and output.startswith("site: 72 rows scored, 1 model trained")
    assert [line for line in errors.splitlines() if not line.endswith("%")] == []
    assert len(query(site, "FROM scores")) == 288
    status, output, errors = endings[1]
    assert (status, output) == (130, "") and statuses(long) == ["interrupted"]
    assert [line for line in errors.splitlines() if not line.endswith("%")] == ["Interrupted."]
    assert not any(map(is_alive, servers)) and not list((tmp_path / "tmp").iterdir())


def test_no_server_is_left_when_the_command_is_killed(site, tmp_path):
    with running("plantwatch.app", "run", site, env=environment(tmp_path)) as command:
        servers = eventually(lambda: descendants(command))
        command.kill()
        command.wait()  # Or leaving the block would end the server, and prove nothing.
    eventually(lambda: not any(map(is_alive, servers)), seconds=60)
    assert sys.platform == "win32" or not list((tmp_path / "tmp").iterdir())


def test_the_next_server_removes_an_abandoned_folder_and_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name in ("abandoned", "demo"):
        (tmp_path / f"plantwatch-{name}").mkdir()
    (tmp_path / "plantwatch-abandoned" / "server.lock").touch()
    with ExitStack() as stack:
        stack.callback((live := PrivateServer()).stop)
        for lock in tmp_path.glob("*/server.lock"):
            os.utime(lock, (0, 0))
        PrivateServer().stop()
        assert set(tmp_path.iterdir()) == {live.folder, tmp_path / "plantwatch-demo"}


def test_damaged_records_and_a_taken_port_do_not_keep_the_server_from_starting(tmp_path, capsys):
    (tmp_path / "prefect.db").write_text("damaged " * 200)
    with socket.create_server(("127.0.0.1", 0)) as taken, ExitStack() as stack:
        server = PrivateServer(Records(tmp_path, taken.getsockname()[1]))
        stack.callback(server.stop)
        assert httpx.get(f"{server.address}/api/health", trust_env=False, timeout=120).is_success
    assert "cannot be used: (sqlite3.DatabaseError) file is not a" in capsys.readouterr().err


def test_a_run_whose_server_dies_still_publishes_and_ends(site, tmp_path):
    with running("plantwatch.app", "run", site, env=environment(tmp_path)) as run:
        eventually(lambda: statuses(site) or run.poll() is not None)
        for server in descendants(run):
            server.kill()
        status, _, errors = finish(run)
    assert status == 1 and "Prefect server stopped answering" in errors
    assert "Traceback" not in errors and statuses(site) == ["done"]


def test_a_server_in_the_profile_that_cannot_be_reached_is_named(site, tmp_path, command):
    address = f"127.0.0.1:{free_port()}/api"
    (tmp_path / "home" / ".prefect").mkdir(parents=True)
    (tmp_path / "home" / ".prefect" / "profiles.toml").write_text(
        f'active = "plant"\n[profiles.plant]\nPREFECT_API_URL = "http://me:secret@{address}"'
    )
    with running("plantwatch.app", "run", site, env=environment(tmp_path)) as run:
        status, output, errors = finish(run)
    assert (status, output) == (1, "") and len(errors.splitlines()) == 2
    assert errors.startswith(f"The Prefect server at http://{address} cannot be reached")
    assert "failed. The Prefect server" in command("status", site)[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "--until", "yesterday"], "is not a time"),
        (["retrain", "--monitor", "unti"], 'Did you mean "unit"?'),
        (["backfill", "--from", "2024-03-05", "--to", "2024-03-02"], "must be before"),
        (["backfill", "--dask", "lokal"], '--dask takes "local"'),
        (["schedule", "--cron", "0 25 * * *"], "Bad hour"),
        (["schedule", "--cron", "0 0 2 * * *"], "five fields"),
        (["schedule", "--cron", "0 0 31 2 *"], "is not a cron expression"),
    ],
)
def test_wrong_arguments_are_refused_before_prefect_starts(
    site, command, monkeypatch, words, message
):
    monkeypatch.delattr(launch, "prefect_session")
    status, _, errors = command(words[0], site, *words[1:])
    assert status == 2 and message in errors


@pytest.mark.parametrize("name", ["run", "retrain", "backfill"])
def test_a_held_lock_is_reported_before_prefect_starts(site, command, monkeypatch, name):
    monkeypatch.delattr(launch, "prefect_session")
    with writer_lock(SitePaths(site), "nightly"):
        status, _, errors = command(name, site)
    assert status == 1 and f"locked by a nightly run (process {os.getpid()}" in errors
    assert statuses(site) == []


@pytest.mark.parametrize("trouble", ["a .env in UTF-16", "a broken pyproject.toml", "deleted"])
def test_prefect_can_read_its_settings_whatever_the_working_folder(tmp_path, monkeypatch, trouble):
    from prefect.settings import Settings

    monkeypatch.chdir(tmp_path)
    if trouble == "deleted":
        if sys.platform == "win32":
            pytest.skip("Windows deletes no working folder")
        tmp_path.rmdir()
    else:
        name = ".env" if "env" in trouble else "pyproject.toml"
        (tmp_path / name).write_text("[A=1", "utf-16" if name == ".env" else "utf-8")
    with readable_working_folder():
        assert Settings().home


def test_a_readable_working_folder_stays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".env").write_text("A=1")
    with readable_working_folder():
        assert tmp_path.samefile(".")


def test_a_service_is_restarted_for_a_missing_site_but_not_for_wrong_settings(tmp_path, command):
    status, _, errors = command("schedule", tmp_path / "away")
    assert status == 1 and "share is mounted" in errors and not (tmp_path / "away").exists()
    with pytest.raises(SettingsError) as missing:
        load_site(tmp_path)
    assert is_transient(missing.value)
    (tmp_path / "site.toml").write_text("[site]")
    assert command("schedule", tmp_path)[0] == 2


def test_output_and_errors_are_both_utf8_under_a_cp1252_pipe(tmp_path):
    words = [sys.executable, "-m", "plantwatch.app", "status", tmp_path / "Düse 流量"]
    env = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    assert "Düse 流量" in subprocess.run(words, env=env, capture_output=True).stderr.decode("utf-8")


@posix
def test_an_account_without_a_home_is_given_one(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(os, "getuid", lambda: 2**31 - 7)
    assert os.path.expanduser("~") == "~"  # noqa: PTH111
    provide_a_home()
    assert os.path.expanduser("~") == os.devnull  # noqa: PTH111
