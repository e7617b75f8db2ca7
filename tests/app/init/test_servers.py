import os
import tomllib
from contextlib import closing

import pytest
from historians import PASSWORD, Sqlite, free_port, long_rows
from pi_fake import PiFake
from sites import simulate

from plantwatch.app import server_preview as preview
from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up
from plantwatch.sources.servers import paging
from plantwatch.tasks.common.gates import failures


@pytest.fixture
def sqlite(tmp_path):
    server = Sqlite(tmp_path)
    server.hold(long_rows(frame := simulate(3)))
    frame.to_csv(tmp_path / "all.csv")
    return server


def test_a_database_is_inspected_and_proposed_as_its_export_is(command, sqlite, tmp_path):
    given = {"live": sqlite.url, "file": tmp_path / "all.csv"}
    live, file = (command("inspect", each, "--readings")[1] for each in given.values())
    assert live == file
    live, file = (command("inspect", each, "--timezone", "UTC")[1] for each in given.values())
    assert live.split("  Period")[1] == file.split("  Period")[1]
    assert "2,160 read, 0 rejected" in live
    assert 'long, with tags in "tag" and values in "value"' in live

    for name, each in given.items():
        assert command("init", tmp_path / name, each)[0] == 0
    live, file = (tomllib.loads((tmp_path / name / "site.toml").read_text()) for name in given)
    assert live["sources"] == [{"sql": "sqlite:///../plant #1.db", "table": "history"}]
    assert (live["monitors"], live["site"]["interval"]) == (file["monitors"], "10min")


def test_a_password_in_the_address_is_used_and_written_nowhere(
    command, tmp_path, monkeypatch, quick_gates
):
    monkeypatch.delenv("HISTORIAN_PASSWORD", raising=False)
    with closing(PiFake()) as pi:
        pi.hold(long_rows(simulate(1)))
        url = pi.url.replace("://", f"://reader:{PASSWORD}@")
        said = [command("init", tmp_path, url, "--tags", "[abc]"), command("inspect", url)]
        assert "HISTORIAN_PASSWORD" not in os.environ
        monkeypatch.setenv("HISTORIAN_PASSWORD", PASSWORD)
        assert not failures(catch_up(load_site(tmp_path)).checks, "set_aside")
    said += [command("inspect", url), command("inspect", url, "--table", "t")]
    said += [command("inspect", f"nosuch://me:{PASSWORD}@127.0.0.1:{free_port()}/x")]
    said += [command("init", url, url), command("init", tmp_path / "farm", url, "--fleet")]
    said += [command("inspect", f"jdbc:postgresql://127.0.0.1:{free_port()}/x?password={PASSWORD}")]

    assert [status for status, _, _ in said] == [0, 0, 1, 2, 2, 2, 2, 2]
    assert "environment variable HISTORIAN_PASSWORD" in said[0][1]
    assert "3 tags: a, b and c" in said[0][1]
    assert "Connection refused" in said[2][2]
    assert "s3cret" not in str(said) + (tmp_path / "site.toml").read_text()


def test_of_a_long_history_only_the_start_is_inspected(command, sqlite, monkeypatch):
    monkeypatch.setattr(preview, "_MOST_READINGS", 500)
    monkeypatch.setattr(paging, "_LONGEST", paging._FIRST)
    assert "only that before 2024-03-02 and its last day" in command("inspect", sqlite.url)[1]
