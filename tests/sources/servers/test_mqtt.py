import os
import random
import time
from contextlib import closing
from queue import SimpleQueue

import pandas as pd
import pytest
from daemons import Mosquitto, sparkplug
from historians import PASSWORD, VARIABLE, as_rows, server_site, wait_for
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from pi_fake import self_signed
from sites import query
from watching import watching

from plantwatch.sources.connect import open_source
from plantwatch.sources.servers.mqtt import listener
from plantwatch.sources.servers.mqtt.spool import Message, Spool
from plantwatch.sources.servers.protocol import SourceError
from plantwatch.tasks.ingest import Connections


class Subscriber:
    """A source with a lasting session, which has begun to listen."""

    def __init__(self, settings, folder):
        [source] = server_site(folder, settings).sources
        self.source, self.batches = open_source(source, folder, "UTC", spool=folder / "spool"), []
        self.close = self.source.close
        self.take()

    def take(self):
        self.batches += self.source.received()
        self.source.confirm()
        return sum(len(batch.ts) for batch in self.batches)

    def rows(self, count):
        wait_for(lambda: self.take() >= count)
        found = as_rows(self.batches).fillna({"value": -1, "quality": "", "text": ""})
        return found.drop(columns="time").values.tolist()

    @property
    def said(self):
        return " ".join(self.source.findings.warnings)


def test_a_payload_that_cannot_be_read_is_counted_and_stops_nothing(broker, tmp_path):
    broker.publish(("plant/old", "9.5"), retain=True)
    with closing(Subscriber(broker.settings + 'topics = "plant/#"', tmp_path)) as heard:
        broker.publish(
            ("plant/flow", "1.5"),
            ("office/flow", "7.5"),
            ("plant/camera", b"\xff\xd8"),
            ("plant/huge", '{"value": 1' + "0" * 400 + "}"),
            ("plant/pump", '{"on": tr'),
            ("plant/pump", {"mode": "Auto"}),
            ("plant/level", {"value": 2.5, "unit": "m", "time": "2099-01-01T00:00:00Z"}),
        )
        rows = heard.rows(4)
        assert [row for row in rows if row[0] != "plant/huge"] == [
            ["plant/flow", 1.5, "", ""],
            ["plant/pump/mode", -1, "", "Auto"],
            ["plant/level", 2.5, "", ""],
        ]
        assert as_rows(heard.batches).time.max() < pd.Timestamp.now("UTC")
        assert heard.source.findings.units == {"plant/level": "m"}
        assert '2 payloads could not be read, the latest on "plant/pump"' in heard.said
        assert "1 value had a time that cannot be right" in heard.said


def test_an_absence_is_told_and_what_waited_long_has_no_time(broker, tmp_path, monkeypatch):
    with closing(Subscriber(broker.settings, tmp_path)) as heard:
        assert not heard.said
    broker.publish(("flow", "1.5"))
    with closing(Subscriber(broker.settings, tmp_path)) as heard:
        assert heard.rows(1) == [["flow", 1.5, "", ""]]
        assert "Nobody listened from" in heard.said and "QoS 0" in heard.said

    monkeypatch.setattr(listener, "_LONG_ABSENCE", 0)
    monkeypatch.setattr(listener, "_PAUSE", 10**7)
    broker.publish(("flow", "2.5"), ("level", {"ts": 1_709_294_400, "value": 3.5}))
    with closing(Subscriber(broker.settings, tmp_path)) as heard:
        assert heard.rows(2) == [["level", 3.5, "", ""], ["flow", -1, "Time unknown", ""]]

    broker.stop()
    broker.start()
    with closing(Subscriber(broker.settings, tmp_path)) as heard:
        assert "had not kept our session" in heard.said


def test_a_message_that_cannot_be_kept_is_not_acknowledged(broker, tmp_path, monkeypatch):
    write = Spool.write

    def full_disk(self, added=(), **facts):
        if added:
            raise OSError("No space left on device")
        write(self, **facts)

    def has_failed():
        try:
            return heard.source.earliest(0, 1)
        except SourceError as error:
            return "cannot be kept on disk" in str(error)

    with monkeypatch.context() as patch, closing(Subscriber(broker.settings, tmp_path)) as heard:
        patch.setattr(Spool, "write", full_disk)
        broker.publish(("flow", "1.5"))
        wait_for(has_failed)
    with closing(Subscriber(broker.settings, tmp_path)) as heard:
        assert heard.rows(1) == [["flow", 1.5, "", ""]]


def test_a_message_that_was_kept_but_comes_again_counts_once(broker, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, closing(Subscriber(broker.settings, tmp_path)):
        patch.setattr(Client, "ack", lambda *_: None)
        broker.publish(("flow", "1.5"))
        with closing(Spool(tmp_path / "spool")) as spool:
            wait_for(lambda: spool.messages(1))
    with closing(Subscriber(broker.settings, tmp_path)) as heard:
        broker.publish(("flow", "2.5"))
        assert [row[1] for row in heard.rows(2)] == [1.5, 2.5]


@pytest.fixture(scope="module")
def payloads():
    """A node's birth, its device's birth and data, more data after a gap, and two deaths."""
    now = int(time.time() * 1_000) - 60_000

    def metric(at, name, kind, value, more=""):
        return f"sp.Metric({now + at}, {name!r}, sp.DataType.{kind}, value={value!r}, {more})"

    born = [metric(0, "Temp", "INT16", 4, "alias=1"), metric(0, "pH", "FLOAT", 7.1, "alias=2")]
    data = [
        metric(5, None, "INT16", -40, "alias=1"),
        metric(5, None, "FLOAT", None, "alias=2, is_null=True"),
    ]
    control = metric(0, "Node Control/Rebirth", "BOOLEAN", False)
    return sparkplug(f"""[
        sp.NBirth({now}, 0, ({metric(0, "bdSeq", "INT64", 3)}, {control})),
        sp.DBirth({now}, 1, ({", ".join(born)})),
        sp.DData({now + 5}, 2, ({", ".join(data)})),
        sp.DData({now + 9}, 7, ({metric(9, None, "FLOAT", 7.3, "alias=2")},)),
        sp.NDeath(None, {metric(0, "bdSeq", "INT64", 2)}),
        sp.NDeath(None, {metric(0, "bdSeq", "INT64", 3)}),
    ]""")


def topic(kind):
    return f"spBv1.0/Works/{kind}/Edge" + "/Basin" * kind.startswith("D")


def test_sparkplug_names_outlast_a_restart_and_gaps_and_deaths_show(broker, payloads, tmp_path):
    kinds = ["NBIRTH", "DBIRTH", "DDATA", "DDATA", "NDEATH", "NDEATH"]
    messages = list(zip(map(topic, kinds), payloads, strict=True))
    temperature, acidity = "Works/Edge/Basin/Temp", "Works/Edge/Basin/pH"
    with closing(Subscriber(broker.settings, tmp_path)) as heard:
        broker.publish(("spBv1.0/STATE/scada", {"online": True}), *messages[:3])
        assert [row[:3] for row in heard.rows(4)] == [
            [temperature, 4, ""],
            [acidity, 7.1, ""],
            [temperature, -40, ""],
            [acidity, -1, "No Data"],
        ]
        assert not heard.said
    with closing(Subscriber(broker.settings, tmp_path)) as heard:
        broker.publish((topic("DDATA"), b"\xff\xff"), *messages[3:])
        assert [row[:3] for row in heard.rows(3)] == [
            [acidity, 7.3, ""],
            [temperature, -1, "Stale"],
            [acidity, -1, "Stale"],
        ]
        for words in ("1 gap in", "not Sparkplug B", "birth from before an absence"):
            assert words in heard.said


def test_no_mutation_of_a_message_blocks_the_spool(broker, payloads, tmp_path):
    draw, texts = (
        random.Random(0),
        [b"1,5", b"ON", b'{"value": -2.5, "unit": "bar", "ts": 1709294400}'],
    )
    samples = [*zip(map(topic, ["NBIRTH", "DBIRTH", "DDATA"]), payloads, strict=False)]
    samples += [(name, text) for name in ("time", " ", "a/b", "spBv1.0/") for text in texts]
    with (
        closing(Subscriber(broker.settings, tmp_path)) as heard,
        closing(Spool(tmp_path / "spool")) as spool,
    ):
        for size in [1, 2, 3, 200] * int(os.environ.get("PLANTWATCH_MUTATIONS", 5)):
            messages = []
            for name, payload in draw.choices(samples, k=size):
                place = draw.randrange(len(payload))
                payload = payload[:place] + draw.randbytes(draw.randrange(2)) + payload[place + 1 :]
                messages.append(Message(time.time_ns() // 1_000, name, payload))
            spool.write(messages)
            heard.take()
            assert not spool.messages(1)
        assert heard.batches and "could not be read" in heard.said


@pytest.mark.parametrize("may_ask", [False, True])
def test_a_rebirth_is_asked_for_only_if_allowed(broker, payloads, tmp_path, may_ask):
    commands, node = SimpleQueue(), Client(CallbackAPIVersion.VERSION2)
    node.username_pw_set("reader", PASSWORD)
    node.on_message = lambda _, __, message: commands.put(message.payload)
    node.on_subscribe = lambda *_: commands.put(None)
    node.connect("127.0.0.1", broker.port)
    node.subscribe(topic("NCMD"))
    node.loop_start()
    commands.get(timeout=60)
    with closing(Subscriber(broker.settings + "rebirth = true" * may_ask, tmp_path)) as heard:
        broker.publish((topic("DDATA"), payloads[2]))
        wait_for(lambda: heard.take() or "2 values of" in heard.said)
        assert not heard.batches
    broker.publish((topic("NCMD"), "the end"))
    assert (b"Node Control/Rebirth" in commands.get(timeout=60)) == may_ask
    node.disconnect()
    node.loop_stop()


def test_a_wrong_password_and_a_run_without_a_watch_are_explained(broker, tmp_path, monkeypatch):
    site = server_site(tmp_path, broker.settings)
    with Connections(listens=False) as once:
        assert "Run plantwatch watch" in once.pull(site, tmp_path).visits[0].failure
    monkeypatch.setenv(VARIABLE, "wr0ng")
    with Connections() as connections:
        assert "refused the login" in connections.pull(site, tmp_path).visits[0].failure


def test_tls_needs_a_certificate_that_is_trusted(tmp_path):
    with closing(Mosquitto()) as broker:
        broker.stop()
        certificate, key = self_signed(broker.folder)
        with (broker.folder / "broker.conf").open("a") as settings:
            settings.write(f"certfile {certificate}\nkeyfile {key}\n")
        broker.start()
        secure = broker.settings.replace("mqtt://", "mqtts://")
        for more, is_trusted in (("", False), (f"server_certificate = '{certificate}'", True)):
            with Connections() as connections:
                [visit] = connections.pull(server_site(tmp_path, secure + more), tmp_path).visits
            assert visit.failure is None if is_trusted else "certificate" in visit.failure


def test_a_watch_publishes_what_it_hears(broker, tmp_path):
    site = server_site(
        tmp_path, broker.settings, settings='[site]\ninterval = "1min"\n[monitors.m]'
    )
    now = int(time.time()) // 60 * 60

    def measured():
        watcher.tick()
        return query(tmp_path, "FROM measurements WHERE tag = 'p/a' ORDER BY ts").value.tolist()

    with watching(site.folder) as watcher:
        watcher.tick()
        broker.publish(
            *(("p", {"ts": now - 60 * n, "a": n + 0.5, "b": 1}) for n in range(5, 0, -1))
        )
        wait_for(lambda: measured() == [5.5, 4.5, 3.5, 2.5, 1.5])
