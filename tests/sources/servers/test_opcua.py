import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from asyncua import ua
from asyncua.client.ua_client import UaClient
from historians import LOGIN, as_rows, long_rows, server_site, wait_for
from sites import query, simulate
from watching import watching

from plantwatch.app import server_preview as preview
from plantwatch.config import load_site
from plantwatch.models.errors import SettingsError
from plantwatch.sources.servers.opcua import server as opcua
from plantwatch.sources.servers.opcua import subscription as opcua_subscription
from plantwatch.sources.servers.protocol import SourceError
from plantwatch.storage.series import NEVER
from plantwatch.tasks.ingest import Connections
from plantwatch.tasks.ingest.mirror import Mirror

TIMES = pd.date_range("2024-03-01", periods=1_000, freq="min", tz="UTC")
both_servers = pytest.mark.parametrize("server", ["asyncua", "node_opcua"], indirect=True)


def test_tags_are_paths_and_keep_their_types_units_and_statuses(asyncua, opened, read_all):
    statuses = ["Good", "GoodLocalOverride", "UncertainLastUsableValue", "BadDeviceFailure"]
    single = ua.Variant(7.1, ua.VariantType.Float)
    asyncua.log("Basin1/pH", [(t, single, s) for t, s in zip(TIMES, statuses, strict=False)])
    asyncua.describe("Basin1/pH", "pH")
    asyncua.log("Basin1/Pump/On", [(TIMES[0], True, "Good"), (TIMES[1], False, "Good")])
    asyncua.log("Basin1/Phase", [(TIMES[0], "Aerate", "Good"), (TIMES[1], "Settle", "Good")])
    asyncua.log("Basin1/Spectrum", [(TIMES[0], [1.0, 2.0], "Good")])
    asyncua.log("Basin2/pH", [(TIMES[0], 6.5, "Good")])
    asyncua.write("Basin1/Unlogged", TIMES[0], 1.5)
    settings = asyncua.settings + 'tags = ["basin1/*", "Basin3/*"]'

    found, findings = read_all(settings).set_index("tag"), opened(settings).findings

    assert set(found.index) == {"Basin1/pH", "Basin1/Pump/On", "Basin1/Phase"}
    assert found.value["Basin1/pH"].dropna().tolist() == [7.1, 7.1]
    assert found.quality["Basin1/pH"].dropna().tolist() == statuses[2:]
    assert found.value["Basin1/Pump/On"].tolist() == [1, 0]
    assert found.text["Basin1/Phase"].tolist() == ["Aerate", "Settle"]
    assert (findings.units, findings.without_history) == ({"basin1/ph": "pH"}, ["Basin1/Unlogged"])
    assert findings.warnings == ['No tag matches "basin3/*".']


@both_servers
def test_small_pages_lose_nothing(server, read_all, monkeypatch):
    monkeypatch.setattr(opcua, "_MOST_VALUES", 100)
    server.hold(rows := long_rows(simulate(8)[["a"]]))
    assert read_all(server.settings + 'tags = "a"').value.tolist() == rows.value.tolist()


def test_a_history_that_is_cut_and_out_of_order_is_read_whole(asyncua, read_all):
    values = [(t, n + 0.5, "Good") for n, t in enumerate(TIMES)]
    asyncua.log("late", values[::-1])
    assert read_all(asyncua.settings + 'tags = "late"').time.tolist() == TIMES.tolist()


def test_a_password_goes_encrypted_once_the_server_trusts_our_certificate(node_opcua, opened):
    node_opcua.hold(long_rows(simulate(0.1)))
    settings = f'{node_opcua.settings}tags = "a"\nuser = "reader"\n{LOGIN}'
    with pytest.raises(SourceError, match=r"Have the server trust .*opcua-certificate\.der"):
        opened(settings)
    for rejected in node_opcua.rejected.iterdir():
        shutil.move(rejected, node_opcua.trusted)
    node_opcua.stop()
    node_opcua.start()

    server = opened(settings)

    assert server.findings.facts["Format"] == "OPC UA, security sign-and-encrypt"
    assert server.tags() == ["a"]
    assert not (Path.home() / ".plantwatch/opcua-key.pem").stat().st_mode & 0o077


def test_the_servers_certificate_can_be_pinned(asyncua_secure, opened):
    asyncua_secure.hold(long_rows(simulate(0.1)[["a"]]))
    pinned = asyncua_secure.settings + "server_certificate = '{}'"
    assert opened(pinned.format(asyncua_secure.certificate)).tags() == ["a"]
    with pytest.raises(SourceError, match="its certificate is not the one"):
        opened(pinned.format("~/.plantwatch/opcua-certificate.der"))
    with pytest.raises(SettingsError, match="offers only sign-and-encrypt"):
        opened(asyncua_secure.settings + 'security = "None"')


@both_servers
def test_a_variable_without_history_is_subscribed_to_across_a_restart(server, tmp_path):
    site, now = server_site(tmp_path, server.settings + 'tags = "live"'), pd.Timestamp.now("UTC")
    server.write("live", now, 0.5)
    with Connections(listens=False) as once:
        assert "keeps no history" in once.pull(site, tmp_path).visits[0].failure

    def stored():
        assert connections.pull(site, tmp_path).visits[0].failure is None
        series = Mirror(tmp_path, site.sources[0].name).files.read(0, NEVER).get("live")
        return series.value.tolist() if series else []

    with Connections() as connections:
        wait_for(lambda: stored() == [0.5])
        for number in range(1, 9):
            server.write("live", now + pd.Timedelta(seconds=number), number + 0.5)
            wait_for(lambda n=number: n % 4 or len(stored()) > n)
        server.stop()
        assert connections.pull(site, tmp_path).visits[0].failure
        server.start()
        server.write("live", now + pd.Timedelta(seconds=9), 9.5)
        wait_for(lambda: len(stored()) == 10)
        assert stored() == [number + 0.5 for number in range(10)]


def test_a_watch_trains_on_what_it_hears_and_raises_the_alarm(asyncua, tmp_path):
    frame, start = simulate(2)[["a", "b", "c"]].iloc[:160], pd.Timestamp.now("UTC").ceil("min")
    frame.index = pd.date_range(start, periods=len(frame), freq="min")
    frame.loc[frame.index[140] :, "b"] += 50
    monitor = '[site]\ninterval = "1min"\n[monitors.heard]\ntags = "*"\ntrain_window = "2h"'
    site = server_site(tmp_path, asyncua.settings + 'tags = "Heard/*"', settings=monitor).folder

    def has_heard_of(moment):
        watcher.tick()
        return query(site, "FROM tags").last_reading_at.min() >= moment

    for tag, value in frame.iloc[0].items():
        asyncua.write(f"Heard/{tag}", start, value)
    with watching(site) as watcher:
        watcher.tick()
        for rows in (frame.iloc[1:80], frame.iloc[80:]):
            for (moment, tag), value in rows.stack().items():
                asyncua.write(f"Heard/{tag}", moment, value)
            wait_for(lambda rows=rows: has_heard_of(rows.index[-1]))
        watcher.tick()
        [alarm] = query(site, "FROM alarms WHERE kind = 'process'").itertuples()
    assert alarm.top_tags[0] == "Heard/b"
    assert frame.index[140] <= alarm.started_at <= frame.index[150]


def test_init_listens_to_a_server_without_history(asyncua, command, tmp_path, monkeypatch):
    def let_values_change(_):
        for number in range(1, 6):
            asyncua.write("Plc/Flow", now + pd.Timedelta(seconds=number), 3.1 * number)
        time.sleep(2)

    asyncua.write("Plc/Flow", now := pd.Timestamp.now("UTC"), 1.5)
    asyncua.write("Plc/Level", now, 2.5)
    monkeypatch.setattr(
        preview, "time", SimpleNamespace(sleep=let_values_change, time_ns=time.time_ns)
    )

    status, said, _ = command("init", tmp_path, asyncua.url, "--tags", "Plc/*")

    assert (status, load_site(tmp_path).sources[0].tags) == (0, ("Plc/*",))
    assert "2 tags: Plc/Flow and Plc/Level" in said
    assert "Only plantwatch watch can read it" in said


def test_a_steady_value_is_read_again_and_not_dated_back(asyncua, opened, monkeypatch):
    monkeypatch.setattr(opcua_subscription, "_QUIET_SECONDS", 1.0)
    asyncua.write("steady", TIMES[0], 4.5)
    server, batches = opened(asyncua.settings + 'tags = "steady"'), []
    wait_for(lambda: batches.extend(server.received()) or len(batches) > 1)
    found = as_rows(batches)
    assert found.value.tolist() == [4.5, 4.5]
    assert found.time.min() > pd.Timestamp.now("UTC") - pd.Timedelta(minutes=5)


def test_one_wrong_clock_moves_no_other_stamps(asyncua, opened, monkeypatch):
    monkeypatch.setattr(opcua_subscription, "_QUIET_SECONDS", 1.0)
    now = pd.Timestamp.now("UTC")
    for tag in ("steady", "hours", "days"):
        asyncua.write(f"Clocks/{tag}", now, 0.5)
    server, batches = opened(asyncua.settings + 'tags = "Clocks/*"'), []
    wait_for(lambda: batches.extend(server.received()) or len(batches) >= 3)
    asyncua.write("Clocks/hours", now + pd.Timedelta(hours=2), 1.5)
    asyncua.write("Clocks/days", now + pd.Timedelta(days=3), 1.5)

    def has_repeated_both():
        batches.extend(server.received())
        return as_rows(batches).query("value == 1.5").tag.value_counts().ge(2).sum() == 2

    wait_for(has_repeated_both)
    ahead = (as_rows(batches).groupby("tag").time.max() - now).dt.round("h")
    assert (ahead / pd.Timedelta(hours=1)).tolist() == [0, 2, 0]
    assert server.findings.warnings == [
        'The clock of "Clocks/days" is over a day off, so it gets the server\'s time.'
    ]


@both_servers
@pytest.mark.parametrize("most_nodes", [100, 7])
def test_histories_are_probed_many_at_a_time(server, opened, monkeypatch, most_nodes):
    frame = pd.DataFrame(
        {f"many{n:02}": [n + 0.5, 1.5] for n in range(60)}, TIMES[:2].rename("time")
    )
    server.hold(long_rows(frame))
    server.write("many unlogged", TIMES[0], 1.5)
    requests, history_read = [], UaClient.history_read

    async def counted(client, asked):
        if len(asked.NodesToRead) > most_nodes:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadTooManyOperations)
        requests.extend([asked] * (not asked.ReleaseContinuationPoints))
        return await history_read(client, asked)

    monkeypatch.setattr(UaClient, "history_read", counted)
    found = opened(server.settings + 'tags = "many*"')
    assert (len(found.tags()), found.findings.without_history) == (61, ["many unlogged"])
    assert len(requests) <= (2 if most_nodes > 60 else 16)
