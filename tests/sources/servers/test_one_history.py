"""Every kind of server against an export of the same readings."""

import subprocess
import sys

import pandas as pd
import pytest
from historians import PASSWORD, VARIABLE, as_rows, long_rows, server_site, wait_for
from sites import RESULTS, assert_same_tables, day, make_site, query, simulate, tables

from plantwatch.flows.chain import catch_up
from plantwatch.sources.connect import open_source
from plantwatch.storage.series import to_stamp
from plantwatch.tasks.common.gates import failures
from plantwatch.tasks.ingest import Connections
from plantwatch.tasks.ingest.mirror import Mirror

KINDS = ["sqlite", "postgres", "mariadb", "asyncua", "asyncua_secure", "node_opcua", "pi", "influx"]
every_server = pytest.mark.parametrize("server", KINDS, indirect=True)

# Killed outright as it is about to note its second page.
KILLED = """
import os, sys
from pathlib import Path
from plantwatch.config import load_site
from plantwatch.tasks.ingest import Connections
from plantwatch.tasks.ingest.mirror import Mirror

save = Mirror.save
Mirror.save = lambda self: os._exit(9) if len(self.files.segments) > 1 else save(self)
folder = Path(sys.argv[1], ".plantwatch", "readings")
folder.mkdir(parents=True)
Connections(listens=False).pull(load_site(sys.argv[1]), folder)
"""


def plant():
    """With a fault, bad readings, and a `mode` that is logged on change."""
    frame = simulate(6, fault=(5, 5.3))
    frame["mode"] = frame["mode"].where(frame["mode"].diff() != 0)
    rows = long_rows(frame)
    return rows.assign(is_good=~((rows.tag == "c") & rows.time.between(day(4), day(4.1))))


def exported(folder, rows, bad):
    flags = rows.is_good.map({True: "Good", False: bad})
    return make_site(folder, rows.drop(columns="is_good").assign(quality=flags).set_index("time"))


@every_server
def test_a_server_and_an_export_answer_alike(server, opened, tmp_path):
    server.hold(rows := plant())
    site = exported(tmp_path / "file", rows, server.BAD)
    file, live = open_source(site.sources[0], site.folder, "UTC"), opened(server.settings)

    assert live.tags() == file.tags() == ["a", "b", "c", "d", "mode"]
    start, end = to_stamp(day(0.5)), to_stamp(day(5.5))
    for tags, count in ((None, 4 * 720 + 40), (["C"], 720)):
        found = as_rows(live.read(start, end, tags))
        pd.testing.assert_frame_equal(found, as_rows(file.read(start, end, tags)))
        assert len(found) == count
    assert found.quality.value_counts().to_dict() == {server.BAD: 15}
    for source in (file, live):
        assert source.earliest(to_stamp(day(-900)), end) == to_stamp(day(0))
        assert source.earliest(to_stamp(day(7)), to_stamp(day(900))) is None
    assert opened(server.settings + 'tags = ["[AB]", "m*"]').tags() == ["a", "b", "mode"]


@every_server
def test_late_rows_a_restart_and_a_kill_leave_the_history_of_the_export(server, tmp_path):
    rows, folder = plant(), tmp_path / "live"
    site = server_site(folder, server.settings)
    is_late = (rows.tag == "d") & (rows.time > day(2)) | rows.time.between(day(3.5), day(3.6))
    is_wrong = (rows.tag == "a") & (rows.time == day(3))
    early = rows.assign(value=rows.value + 5 * is_wrong)[~is_late & (rows.time < day(4.5))]
    withdrawn = early[early.tag == "b"].iloc[[300]].assign(time=day(2.001), value=99.0)
    server.hold(pd.concat([early, withdrawn]).sort_values("time"))

    assert subprocess.run([sys.executable, "-c", KILLED, folder]).returncode == 9
    assert not failures(catch_up(site).checks, "set_aside", "stop")
    before = tables(folder)

    server.stop()
    try:
        [down] = failures(catch_up(site).checks, "set_aside")
    finally:
        server.start()
    assert (down.expectation, down.subject) == ("can be reached", site.sources[0].name)
    assert_same_tables(tables(folder), before)

    server.hold(rows)
    assert not failures(catch_up(site).checks, "set_aside", "stop")
    catch_up(exported(tmp_path / "file", rows, server.BAD))
    assert_same_tables(tables(folder), tables(tmp_path / "file"))
    tags = "SELECT * EXCLUDE (source) FROM tags ORDER BY tag"
    pd.testing.assert_frame_equal(query(folder, tags), query(tmp_path / "file", tags))
    assert all(len(query(folder, f"FROM {name}")) for name in RESULTS[:5])


@pytest.mark.parametrize(
    "server", ["postgres", "mariadb", "asyncua_secure", "pi", "influx"], indirect=True
)
def test_a_refused_login_is_named_and_no_password_is(server, tmp_path, monkeypatch, caplog, capfd):
    server.hold(plant())
    site, wrong = server_site(tmp_path, server.settings), "wr0ng/p@ss"
    caplog.set_level("INFO")
    monkeypatch.setenv(VARIABLE, wrong)
    [refused] = failures(catch_up(site).checks, "set_aside")
    monkeypatch.setenv(VARIABLE, PASSWORD)
    catch_up(site, until=day(1))

    causes = ("password authentication failed", "Access denied", "refused the login")
    assert any(cause in refused.message for cause in causes)
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    said = "".join([refused.message, caplog.text, *capfd.readouterr()]).encode()
    assert not [word for word in (b"wr0ng", b"s3cret") if word in stored + said]


# Killed outright with messages that it has acknowledged, before or after it stores their readings.
KILLED_LISTENER = """
import os, sys, time
from pathlib import Path
from plantwatch.config import load_site
from plantwatch.sources.servers.mqtt.broker import MqttBroker
from plantwatch.tasks.ingest import Connections
from plantwatch.tasks.ingest.mirror import Mirror
take = Mirror.take
def take_and_die(self, batches, **how):
    keys = take(self, batches, **how)
    if batches:
        self.save() if sys.argv[2] == "after" else None
        os._exit(9)
    return keys
Mirror.take = take_and_die
connections = Connections()
for _ in range(600):
    connections.pull(load_site(sys.argv[1]), Path(sys.argv[1], ".plantwatch", "readings"))
    time.sleep(0.1)
"""


def test_messages_across_kills_and_a_restart_leave_the_history_of_the_export(broker, tmp_path):
    rows, folder = plant(), tmp_path / "live"
    site, readings = server_site(folder, broker.settings), folder / ".plantwatch/readings"
    readings.mkdir(parents=True)
    is_late = (rows.tag == "d") & rows.time.between(day(2), day(3))
    first, second, third, last = (
        rows[~is_late & (rows.time < day(2))],
        rows[~is_late & rows.time.between(day(2), day(3), "left")],
        rows[~is_late & (rows.time >= day(3))],
        rows[is_late],
    )

    def publish(part):
        broker.publish(
            *(
                (
                    tag,
                    {
                        "time": time.isoformat(),
                        "value": value,
                        "quality": "Good" if good else "Bad",
                    },
                )
                for time, tag, value, good in part.itertuples(index=False)
            )
        )

    def stored():
        connections.pull(site, readings)
        return sum(tag.readings for tag in Mirror(readings, broker.url).tags.values())

    with Connections() as connections:
        assert stored() == 0
    for part, when in ((first, "before"), (second, "after")):
        publish(part)
        assert subprocess.run([sys.executable, "-c", KILLED_LISTENER, folder, when]).returncode == 9
    with Connections() as connections:
        publish(third)
        wait_for(lambda: stored() == len(rows) - len(last))
        catch_up(site)
        broker.stop()
        wait_for(lambda: connections.pull(site, readings).visits[0].failure)
        broker.start()
        wait_for(lambda: not connections.pull(site, readings).visits[0].failure)
        publish(last)
        wait_for(lambda: stored() == len(rows))
    assert not failures(catch_up(site).checks, "set_aside", "stop")
    catch_up(exported(tmp_path / "file", rows, "Bad"))
    assert_same_tables(tables(folder), tables(tmp_path / "file"))
