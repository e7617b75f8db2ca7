import json

import httpx
import pytest
from historians import VARIABLE, as_rows, long_rows
from sites import day, simulate

from plantwatch.config import load_site
from plantwatch.models.errors import SettingsError
from plantwatch.sources.servers.protocol import SourceError
from plantwatch.storage.series import to_stamp

START, END = to_stamp(day(0)), to_stamp(day(9))
AT = START * 1_000


def test_each_field_of_each_series_is_a_tag(influx, opened, read_all):
    influx.clear()
    influx.write(
        [
            f'pumps,hall=B,pump=P1 speed=1.5,on=true,mode="Auto",starts=3i {AT}',
            f"pumps,hall=B,pump=P2 speed=2.5 {AT + 1_999}",
            f"pumps,pump=O'Neil\\ 3 speed=3.5 {AT}",
            f'tank\\ "7" value=4.5,Quality="The operation succeeded. StatusGood (0x0)" {AT}',
            f'tank\\ "7" value=5.5,Quality="Bad" {AT + 10**9}',
        ]
    )
    found = read_all(influx.settings).fillna({"value": -1, "text": "", "quality": ""})
    assert sorted(found.drop(columns="time").values.tolist()) == [
        ["pumps.B.P1.mode", -1, "", "Auto"],
        ["pumps.B.P1.on", 1, "", ""],
        ["pumps.B.P1.speed", 1.5, "", ""],
        ["pumps.B.P1.starts", 3, "", ""],
        ["pumps.B.P2.speed", 2.5, "", ""],
        ["pumps.O'Neil 3.speed", 3.5, "", ""],
        ['tank "7"', -1, "Bad", ""],
        ['tank "7"', 4.5, "", ""],
    ]
    assert opened(influx.settings).tags() == sorted(set(found.tag))
    chosen = read_all(influx.settings + 'tags = ["*Neil*", "pumps.b.p2.speed"]')
    assert chosen.value.tolist() == [3.5, 2.5]


def test_many_chosen_series_are_read_whole_and_a_new_measurement_is_seen(influx, opened):
    influx.clear()
    influx.write(
        f"meters,id=M{n:03} value={n}.5 {AT + k * 10**9}" for n in range(400) for k in range(3)
    )
    server = opened(influx.settings + 'tags = ["meters.M*[0-8]", "later"]')
    assert len(as_rows(server.read(START, END))) == 360 * 3
    influx.write([f"later value=1.5 {AT}"])
    assert as_rows(server.read(START, END, ["later"])).value.tolist() == [1.5]


def test_a_wrong_database_is_named(influx, opened):
    influx.clear()
    assert opened(influx.settings).tags() == []
    for ending in ("/plnat", ""):
        with pytest.raises((SettingsError, SourceError), match="database"):
            opened(influx.settings.replace("/plant", ending))


@pytest.mark.parametrize(
    "change",
    [
        lambda lines: lines[:-1],
        lambda lines: [*lines[:-1], lines[-1][:-9]],
        lambda lines: [*lines[:-1], json.dumps({"results": [{"error": "query interrupted"}]})],
    ],
)
def test_an_answer_that_breaks_off_is_an_error(influx, opened, monkeypatch, change):
    influx.hold(long_rows(simulate(0.1)))
    server, whole = opened(influx.settings), httpx.Response.iter_bytes

    def broken(answer):
        lines = b"".join(whole(answer)).decode().splitlines()
        yield "\n".join(change(lines) if "time" in lines[0] else lines).encode()

    monkeypatch.setattr(httpx.Response, "iter_bytes", broken)
    with pytest.raises(SourceError, match=r"cut short|not to the end|interrupted"):
        list(server.read(START, END))


def test_init_tells_influxdb_from_pi_by_asking(influx, command, tmp_path):
    influx.hold(long_rows(simulate(1)))
    status, said, _ = command(
        "init", tmp_path, influx.url, "--user", "reader", "--password-env", VARIABLE
    )
    assert (status, load_site(tmp_path).sources[0].influx) == (0, influx.url)
    assert "a, b, c" in said
