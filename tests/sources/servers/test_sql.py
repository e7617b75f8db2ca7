from datetime import timedelta

import pandas as pd
import pytest
from historians import as_rows, naive, source
from sites import day

from plantwatch.models.errors import PlantwatchError, SettingsError
from plantwatch.sources.servers.protocol import SourceError
from plantwatch.storage.series import to_stamp

every_database = pytest.mark.parametrize("server", ["sqlite", "postgres", "mariadb"], indirect=True)
MINUTES = pd.date_range("2024-03-01 22:00", periods=240, freq="min", tz="UTC")


@every_database
def test_a_wide_table_gives_numbers_switches_and_modes_but_no_row_numbers(server, read_all):
    flow = '"Flow % (m3/h)"' if server.engine.name != "mysql" else "`Flow % (m3/h)`"
    rows = [
        (1_000 - n, naive(t), n + 0.25, None if n == 1 else 7, ["Auto", "Hand"][n % 2])
        for n, t in enumerate(MINUTES)
    ]
    columns = f"ndx INT PRIMARY KEY, t {server.TIME}, flow DECIMAL(9, 2), n INT, mode VARCHAR(9)"
    server.create("wide", columns, rows)
    server.execute(
        f"ALTER TABLE wide RENAME COLUMN flow TO {flow}".replace(
            "%", "%%" * (server.engine.name != "sqlite") or "%"
        )
    )

    found = read_all(source(server, table="WIDE"))

    assert found.tag.value_counts().to_dict() == {"Flow % (m3/h)": 240, "mode": 240, "n": 239}
    assert found.value[found.tag == "Flow % (m3/h)"].tolist() == [n + 0.25 for n in range(240)]
    assert found.text[found.tag == "mode"].tolist() == ["Auto", "Hand"] * 120


@pytest.mark.parametrize(
    ("server", "kind", "spelt"),
    [
        ("sqlite", "TEXT", lambda t: f"{t:%Y-%m-%dT%H:%M:%S}Z"),
        ("sqlite", "TEXT", lambda t: t.tz_convert("America/Denver").isoformat()),
        (
            "sqlite",
            "TEXT",
            lambda t: naive(t.tz_convert("Europe/Berlin")).replace(" ", " T"[t.minute % 2]),
        ),
        ("sqlite", "INTEGER", lambda t: int(t.timestamp())),
        ("sqlite", "TEXT", lambda t: str(int(t.timestamp()))),
        ("postgres", "BIGINT", lambda t: int(t.timestamp()) * 1_000),
        ("postgres", "TIMESTAMPTZ", lambda t: t.isoformat()),
        ("postgres", "TIMESTAMP", lambda t: naive(t.tz_convert("Europe/Berlin"))),
        ("mariadb", "DATETIME", lambda t: naive(t.tz_convert("Europe/Berlin"))),
        ("mariadb", "TIMESTAMP", lambda t: naive(t + timedelta(hours=9))),  # The server's zone.
    ],
    indirect=["server"],
)
def test_a_period_is_found_however_time_is_kept(server, kind, spelt, opened):
    rows = [(spelt(t), n + 0.5, 1.5) for n, t in enumerate(MINUTES)]
    server.create("timed", f"stamp {kind}, x DOUBLE PRECISION, y DOUBLE PRECISION", rows)
    table = opened(source(server, table="timed"), "Europe/Berlin")

    found = as_rows(table.read(to_stamp(MINUTES[50]), to_stamp(MINUTES[130]), ["x"]))

    assert found.time.tolist() == MINUTES[50:130].tolist()
    assert found.value.tolist() == [n + 0.5 for n in range(50, 130)]
    assert table.earliest(to_stamp(day(-99)), to_stamp(day(99))) is not None


def test_date_and_time_may_have_a_column_each(postgres, opened):
    rows = [(f"{t:%Y-%m-%d}", f"{t:%H:%M:%S}", n + 0.5, 1.5) for n, t in enumerate(MINUTES)]
    postgres.create("parted", "date DATE, time TIME, x REAL, y REAL", rows)
    table = opened(source(postgres, table="public.parted"))
    found = as_rows(table.read(to_stamp(MINUTES[50]), to_stamp(MINUTES[130]), ["x"]))
    assert found.time.tolist() == MINUTES[50:130].tolist()


@every_database
def test_the_hour_that_the_clock_repeats_is_read_while_it_passes(server, opened):
    moments = pd.date_range("2024-10-26 23:00", periods=15, freq="10min", tz="UTC")
    rows = [(n, naive(t.tz_convert("Europe/Berlin")), n + 0.5, 1.5) for n, t in enumerate(moments)]
    server.create("autumn", f"id INT PRIMARY KEY, ts {server.TIME}, x FLOAT, y FLOAT", rows)
    table = opened(source(server, table="autumn"), "Europe/Berlin")
    for first in (0, 8, 13):
        found = as_rows(table.read(to_stamp(moments[first]), to_stamp(day(300)), ["x"]))
        assert found.time.tolist() == moments[first:].tolist()
        assert found.value.tolist() == [n + 0.5 for n in range(first, 15)]


@every_database
def test_a_query_may_join_and_hold_colons_and_per_cent_signs(server, read_all):
    server.create("names", "id INT, name VARCHAR(20)", [(1, "pH :in"), (2, "other")])
    rows = [(naive(t), 1 + n % 2, n + 0.5) for n, t in enumerate(MINUTES)]
    server.create("numbers", f"ts {server.TIME}, point INT, value DOUBLE PRECISION", rows)
    text = """SELECT ts, name AS tag, value FROM numbers JOIN names ON id = point
              WHERE name LIKE '% :in' -- only this one"""
    found = read_all(source(server, query=text))
    assert (set(found.tag), len(found)) == ({"pH :in"}, 120)


@every_database
def test_a_kept_connection_sees_new_rows(server, opened):
    server.create("growing", f"ts {server.TIME}, x FLOAT, y FLOAT", [])
    table, period = opened(source(server, table="growing")), (to_stamp(day(0)), to_stamp(day(2)))
    assert not list(table.read(*period))
    for count, moment in enumerate(MINUTES[:3], 1):
        server.insert("growing", [(naive(moment), 1.5, 2.5)])
        assert len(as_rows(table.read(*period))) == 2 * count


def test_a_float_of_mariadb_keeps_its_digits(mariadb, read_all):
    rows = [(naive(MINUTES[0]), 1234567.9, 0.1), (naive(MINUTES[1]), 0.0, None)]
    mariadb.create("single", "ts DATETIME, x FLOAT, y FLOAT", rows)
    assert read_all(source(mariadb, table="single")).value.tolist() == [1234567.9, 0.1, 0.0]


def test_a_few_rows_that_are_all_bad_are_judged_by_the_rest_of_the_table(sqlite, opened):
    rows = [(naive(t), "pH", 7.5, 192 if n < 200 else 0) for n, t in enumerate(MINUTES)]
    sqlite.create("history", "ts TEXT, tag TEXT, value REAL, quality INT", rows)
    found = as_rows(opened(sqlite.settings).read(to_stamp(MINUTES[220]), to_stamp(day(9))))
    assert found.quality.tolist() == ["0"] * 20


def test_a_query_cannot_write(postgres, read_all):
    postgres.execute("CREATE SEQUENCE counter")
    with pytest.raises(Exception, match="read-only transaction"):
        read_all(source(postgres, query="SELECT now() AS ts, nextval('counter') AS x"))


def test_a_slip_is_named(sqlite, opened, read_all, tmp_path):
    with pytest.raises(SourceError, match="does not exist"):
        opened(sqlite.settings)
    assert not list(tmp_path.glob("*.db"))
    sqlite.create("history", "ts TEXT, x REAL", [("31/03/2024 10:00", 1.5)])
    with pytest.raises(PlantwatchError, match='"31/03/2024 10:00" do not sort by time'):
        read_all(source(sqlite))
    sqlite.create("events", "ts TEXT, what TEXT", [])
    with pytest.raises(SettingsError, match=r'no table "histroy"\. Did you mean "history"'):
        opened(source(sqlite, table="histroy"))
    with pytest.raises(SettingsError, match=r"the tables events and history.\nSet table"):
        opened(source(sqlite))
