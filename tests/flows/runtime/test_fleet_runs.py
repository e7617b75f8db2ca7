"""A fleet through the commands that run flows, each with its one temporary Prefect server."""

import signal
import sys

import pytest
from processes import descendants, environment, eventually, finish, running
from sites import MONITOR, query, simulate, write_export

from plantwatch.flows.runtime import launch


@pytest.fixture
def fleet(tmp_path):
    """Site 1 has wrong settings, site 2 fails in its run, and the others are sound."""
    folder = tmp_path / "farm"
    for number, own in enumerate(["site.interval = 'often'", "", "", ""], 1):
        write_export(folder / f"T{number}", "all.csv", simulate(4, seed=number, interval="20min"))
        (folder / f"T{number}" / "site.toml").write_text(own)
    (folder / "fleet.toml").write_text('[[sources]]\nfiles = "{site}/data/*"\n' + MONITOR)
    (folder / "T2" / ".plantwatch").mkdir()
    (folder / "T2" / ".plantwatch" / "journal.sqlite").write_text("damaged " * 200)
    return folder


def test_run_goes_on_past_sites_that_fail_with_one_server(fleet, tmp_path):
    servers = set()
    with running("plantwatch.app", "run", "farm", env=environment(tmp_path), cwd=tmp_path) as run:
        eventually(lambda: servers.update(descendants(run)) or run.poll() is not None)
        status, output, errors = finish(run)
    assert (status, len(servers)) == (2, 1)
    assert "T3: 72 rows scored" in output and "T4: 72 rows scored" in output
    assert output.endswith("2 of 4 sites done. Look at T1 and T2.\n")
    assert "T1 failed. " in errors and "T2 failed. " in errors and "Traceback" not in errors


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_schedule_serves_every_site_that_it_can(fleet, tmp_path):
    (fleet / "T4" / "site.toml").unlink()
    log = tmp_path / "log"
    with running(
        "plantwatch.app", "schedule", fleet, "--prefect-port", 0, env=environment(tmp_path), log=log
    ) as serving:
        eventually(lambda: "T3: Next run" in log.read_text() or serving.poll() is not None)
        assert len(descendants(serving)) == 1
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(120) == 0
    said = log.read_text()
    assert "T1 failed. " in said and "T2: Running." in said and "Traceback" not in said
    assert len(query(fleet / "T3", "FROM scores")) == 288


@pytest.mark.parametrize("name", ["run", "retrain", "schedule"])
def test_a_mistake_in_the_shared_settings_is_said_once(fleet, command, monkeypatch, name):
    monkeypatch.delattr(launch, "prefect_session")
    (fleet / "fleet.toml").write_text("[")
    status, output, errors = command(name, fleet)
    assert (status, errors.count("not valid TOML"), errors.count("failed as T1 did")) == (2, 1, 3)
    assert output.startswith("0 of 4 sites done.")


def test_backfill_takes_the_sites_of_a_fleet(fleet, command, monkeypatch):
    asked = []
    monkeypatch.setattr(launch, "backfill", lambda sites, *_: (asked.extend(sites) or [], None))
    assert command("backfill", fleet)[0] == 2
    assert asked == [fleet / "T2", fleet / "T3", fleet / "T4"]
