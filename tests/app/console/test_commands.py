import re
import socket
import subprocess
import sys
from html import unescape

import httpx
import pytest
from odd_site import MONITOR, NOTE, TAG, episodes_of, process_alarms


def test_ack_lists_what_waits_and_shows_in_the_console(own, command, visit):
    key = process_alarms(own)[0]["alarm_id"]
    assert command("ack", own)[1].endswith("3 alarms waiting.\n")
    assert command("ack", own, key, "--note", NOTE, "--author", "Ana")[0] == 0
    assert NOTE in unescape(visit(own).get(f"/alarms/{key}").text)
    assert command("ack", own, "--all")[1].endswith("2 alarms acknowledged.\n")
    status, _, error = command("ack", own, key[:-1])
    assert status == 2 and f'Did you mean "{key}"' in error


def test_shelve_lists_and_ends_shelves(own, command):
    key = list(episodes_of(own).by_id)[1]
    assert command("shelve", own, key, "--for", "8h", "--note", "probe away")[0] == 0
    assert command("shelve", own, "--monitor", MONITOR, "--until", "2d")[0] == 0
    assert all(words in command("shelve", own)[1] for words in (key, MONITOR, "probe away"))
    assert command("ack", own)[1].endswith("1 alarm waiting.\n")
    command("shelve", own, key, "--end")
    command("shelve", own, "--monitor", MONITOR, "--end")
    assert command("shelve", own)[1] == "Nothing is shelved.\n"
    for wrong in (
        [key],
        ["--for", "8h"],
        [key, "--until", "2020-01-01"],
        ["--monitor", "x", "--end"],
    ):
        assert command("shelve", own, *wrong)[0] == 2


def test_report_is_one_file_about_its_period(odd, command, tmp_path):
    out = tmp_path / "new folder" / "week.html"
    assert command("report", odd, "--from", "2024-03-05", "--to", "2024-03-07", "-o", out)[0] == 0
    html = out.read_text("utf-8")
    assert not re.search(r"<script|<link|<img|\b(src|href)=\"|url\(|@import", html)
    assert "2024-03-05 00:00 to 2024-03-07 00:00" in html and "<h2>1 alarm " in html
    assert "100% watched." in html and re.search(r"In alarm for 5\.\d\sh", html)
    assert TAG in unescape(html) and 'class="expected" d="M' in html
    assert 'class="verdict' not in html  # How the plant is now says nothing of that period.
    command("report", odd, "--last", "1d", "-o", out)
    assert "2024-03-09 17:00 to 2024-03-10 18:00" in out.read_text("utf-8")
    assert 'class="verdict alarm"' in out.read_text("utf-8")


def test_report_refuses_an_empty_period_and_spares_other_files(own, command):
    status, _, error = command("report", own, "--from", "2030-01-01")
    assert status == 2 and "The data runs from 2024-02-29 17:00" in error
    assert command("report", own, "-o", own / "site.toml")[0] == 2
    assert (own / "site.toml").read_text("utf-8").startswith("[[sources]]")


@pytest.mark.parametrize("words", [("--host", "192.0.2.7"), ("--allow-host", "proxy.example")])
def test_serving_beyond_loopback_needs_a_password(odd, command, monkeypatch, words):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("It would listen."))
    for password in ("", "short"):
        monkeypatch.setenv("PLANTWATCH_PASSWORD", password)
        status, _, error = command("serve", odd, *words)
        assert status == 2 and "PLANTWATCH_PASSWORD" in error


def test_serve_names_what_is_wrong(odd, command, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, error = command("serve", odd, "--port", taken.getsockname()[1])
    assert status == 2 and "Choose another --port" in error
    assert "is not a site" in command("serve", tmp_path)[2]
    assert "in PEM" in command("serve", odd, "--certificate", odd / "site.toml")[2]


def test_serve_listens_on_loopback_and_says_where(odd):
    words = [sys.executable, "-m", "plantwatch.app", "serve", odd, "--port", "0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
            assert "Alarm on" in httpx.get(address, timeout=60, trust_env=False).text
        finally:
            server.terminate()
