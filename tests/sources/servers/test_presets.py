"""Tables made after the vendors' manuals. None of the products was at hand."""

from datetime import UTC, datetime
from uuid import UUID

import pandas as pd
import pytest
from historians import naive, server_site, source
from sites import day

from plantwatch.storage.series import NEVER, to_stamp
from plantwatch.tasks.ingest import Connections
from plantwatch.tasks.ingest.mirror import Mirror

every_database = pytest.mark.parametrize("server", ["sqlite", "postgres", "mariadb"], indirect=True)
MINUTES = pd.date_range("2024-03-01 22:00", periods=240, freq="min", tz="UTC")


def milliseconds(month, number, hour=0):
    return int(datetime(2024, month, number, hour, tzinfo=UTC).timestamp() * 1_000)


@every_database
def test_ignition_is_read_across_partitions_and_retired_ids(server, opened, read_all):
    server.create("sqlth_scinfo", "id INT, drvid INT", [(1, 1), (2, 2)])
    tags = [(1, "basin/ph", 1), (2, "basin/ph", 1), (3, "basin/pump", 1), (4, "basin/ph", 2)]
    server.create("sqlth_te", "id INT, tagpath VARCHAR(99), scid INT", tags)
    march, april, may = (milliseconds(month, 1) for month in (3, 4, 5))
    parts = [("older", 1, march, april), ("newer", 1, april, may), ("newer", 1, may, may + 1)]
    columns = "pname VARCHAR(99), drvid INT, start_time BIGINT, end_time BIGINT"
    server.create("sqlth_partitions", columns, [*parts, ("remote", 2, march, may)])
    columns = """tagid INT, intvalue BIGINT, floatvalue DOUBLE PRECISION, stringvalue VARCHAR(9),
                 dataintegrity INT, t_stamp BIGINT"""
    server.create("older", columns, [(1, None, 7.1, None, 192, milliseconds(3, 31))])
    rows = [(2, None, 7.2, None, 200, april), (2, None, 0.0, None, 0, april + 1)]
    server.create("newer", columns, [*rows, (3, 1, None, None, 192, april + 2)])
    server.create("remote", columns, [(4, None, 5.5, None, 192, april + 3)])

    found = read_all(source(server)).fillna({"value": -1, "quality": ""})

    assert found[["tag", "value", "quality"]].values.tolist() == [
        ["basin/ph", 7.1, ""],
        ["basin/ph", 7.2, ""],
        ["basin/ph", -1, "0"],
        ["basin/pump", 1, ""],
        ["basin/ph (2)", 5.5, ""],
    ]
    pumps = opened(source(server, preset="ignition", tags="*/Pump"))
    assert pumps.earliest(to_stamp(day(0)), to_stamp(day(99))) == (april + 2) * 1_000


def test_aveva_is_asked_for_every_value_in_utc(postgres, read_all):
    """No SQL Server is at hand, so a table with a row for each choice stands in for the view."""
    postgres.create("tag", "tagname TEXT", [("FT101",), ("SysTimeSec",)])
    values = [(1.5, 133), (2.5, 0), (2.5, 0), (3.5, 16), (None, 1), (None, 0)]
    rows = [
        ("FT101", naive(t), *own, "Full", "UTC") for t, own in zip(MINUTES, values, strict=False)
    ]
    rows += [("FT101", naive(MINUTES[9]), 9.5, 0, *how) for how in (("Delta", "UTC"), ("Full", ""))]
    rows += [("SysTimeSec", naive(MINUTES[0]), 1, 0, "Full", "UTC")]
    columns = "tagname TEXT, datetime TIMESTAMP, value FLOAT, quality INT"
    postgres.create("history", f"{columns}, wwretrievalmode TEXT, wwtimezone TEXT", rows)
    postgres.execute("ALTER TABLE history ADD vvalue TEXT, ADD opcquality INT")

    found = read_all(source(postgres, preset="aveva"))

    assert found.time.tolist() == MINUTES[1:6].tolist()
    assert found.value[:2].tolist() == [2.5, 2.5]
    assert found.quality.fillna("").tolist() == ["", "", "Doubtful", "Bad", "No Data"]


MARCH, HOUR = milliseconds(3, 1), 3_600_000


def ignition(server, drivers, partitions):
    """Each driver logs basin/ph: (gateway, provider, first hour). A partition is
    (driver, first hour, last hour, block size), and holds each hour as its value."""
    numbered = list(enumerate(drivers, 1))
    server.create(
        "sqlth_drv", "id INT, name TEXT, provider TEXT", [(n, *d[:2]) for n, d in numbered]
    )
    server.create("sqlth_scinfo", "id INT, drvid INT", [(n, n) for n, _ in numbered])
    tags = [(n, "basin/ph", n, MARCH + own[2] * HOUR) for n, own in numbered]
    server.create("sqlth_te", "id INT, tagpath TEXT, scid INT, created BIGINT", tags)
    columns = """tagid INT, floatvalue FLOAT, dataintegrity INT, t_stamp BIGINT, intvalue INT,
                 stringvalue TEXT"""
    listed = []
    for number, (driver, first, last, size) in enumerate(partitions):
        rows = [
            (driver, h + 0.5, 192, MARCH + h * HOUR + size, None, None) for h in range(first, last)
        ]
        server.create(f"part{number}", columns, rows)
        listed.append((f"part{number}", driver, MARCH + first * HOUR, MARCH + last * HOUR, size))
    columns = "pname TEXT, drvid INT, start_time BIGINT, end_time BIGINT, blocksize INT"
    server.create("sqlth_partitions", columns, listed)


def counts(rows):
    return rows.tag.value_counts().to_dict()


@every_database
def test_a_renamed_gateway_carries_on_its_tags(server, read_all):
    ignition(server, [("old", "default", 0), ("new", "default", 5)], [(1, 0, 5, 0), (2, 5, 9, 0)])
    assert counts(read_all(source(server, preset="ignition", tags="basin/ph"))) == {"basin/ph": 9}
    apart = source(server, preset="ignition", tags="basin/ph (2)")
    assert counts(read_all(apart)) == {"basin/ph (2)": 4}
    server.execute("DROP TABLE sqlth_drv")


def test_a_second_gateway_is_kept_apart_and_told_of(sqlite, opened, read_all):
    ignition(
        sqlite, [("north", "default", 0), ("south", "default", 3)], [(1, 0, 9, 0), (2, 3, 9, 0)]
    )
    assert counts(read_all(source(sqlite))) == {"basin/ph": 9, "basin/ph (2)": 6}
    [warning] = opened(source(sqlite, tags="basin/ph")).findings.warnings
    assert 'The gateway "south" logs "basin/ph" too' in warning and "basin/ph (2)" in warning


def pulled(folder, settings, **how):
    site = server_site(folder, settings)
    with Connections() as connections:
        found = connections.pull(site, folder, **how)
    stored = Mirror(folder, site.sources[0].name).files.read(0, NEVER)
    return {tag.tag: len(stored[tag.key]) for tag in found.tags}, found.visits[0].warnings


@pytest.mark.parametrize(
    ("glob", "expected"),
    [
        ("[default]Basin/pH", {"basin/ph": 5}),
        ("[Edge]Basin/*", {"basin/ph (2)": 4}),
        ("[history/gw:edge]Basin/pH", {"basin/ph (2)": 4}),
        ("[ab]asin/*", {"basin/ph": 5, "basin/ph (2)": 4}),
    ],
)
def test_a_path_may_begin_with_its_provider(sqlite, tmp_path, glob, expected):
    ignition(sqlite, [("gw", "default", 0), ("gw", "edge", 5)], [(1, 0, 5, 0), (2, 5, 9, 0)])
    assert pulled(tmp_path / "site", source(sqlite, tags=glob)) == (expected, [])


@every_database
def test_summaries_and_dropped_partitions_are_passed_over(server, tmp_path):
    partitions = [(1, 0, 3, 0), (1, 3, 6, 0), (1, 6, 9, 0), (1, 0, 9, 60_000)]
    ignition(server, [("gw", "default", 0)], partitions)
    settings = source(server, preset="ignition")
    assert pulled(tmp_path / "old", settings) == ({"basin/ph": 9}, [])
    server.execute("DROP TABLE part1")
    told = ['Its partition "part1" is listed but gone, so it is passed over.']
    assert pulled(tmp_path / "new", settings) == ({"basin/ph": 6}, told)
    assert pulled(tmp_path / "old", settings, reread_from=day(-1)) == ({"basin/ph": 9}, told)
    server.execute("DROP TABLE sqlth_drv")


def test_aveva_gives_strings_the_devices_quality_and_descriptions(sqlite, opened, read_all):
    sqlite.create("Tag", "TagName, Description", [("FT101", "Inlet flow"), ("Recipe", None)])
    sqlite.create("AnalogTag", "TagName, EUKey", [("FT101", 4)])
    sqlite.create("EngineeringUnit", "EUKey, Unit", [(1, "None"), (4, "m3/h")])
    values = [("FT101", 1.5, "1.5", code) for code in (192, 216, 64, 24)]
    values += [("Recipe", None, word, 192) for word in ("Lager", "Stout")]
    rows = [(naive(t), *own, 0, "Full", "UTC") for t, own in zip(MINUTES, values, strict=False)]
    columns = "DateTime, TagName, Value, vValue, OPCQuality, Quality, wwRetrievalMode, wwTimeZone"
    sqlite.create("History", columns, rows)
    found, findings = read_all(source(sqlite)), opened(source(sqlite)).findings
    assert found.quality.fillna("").tolist() == ["", "", "Uncertain", "Bad", "", ""]
    assert found.text[4:].tolist() == ["Lager", "Stout"]
    assert (findings.descriptions, findings.units) == ({"ft101": "Inlet flow"}, {"ft101": "m3/h"})


@every_database
def test_factorytalk_has_milliseconds_names_strings_and_statuses(server, read_all):
    server.create("TagTable", "TagName VARCHAR(99), TagIndex INT", [("[PLC]Flow", 0), ("Step", 1)])
    columns = (
        f"DateAndTime {server.TIME}, Millitm INT, TagIndex INT, Val {{}}, Status CHAR, Marker CHAR"
    )
    rows = [
        (naive(t), 50, 0, n + 0.5, " E"[n == 2], "B "[n > 0]) for n, t in enumerate(MINUTES[:4])
    ]
    server.create("FloatTable", columns.format("DOUBLE PRECISION"), rows)
    rows = [(naive(MINUTES[n]), 0, 1, word, " ", " ") for n, word in ((5, "Fill"), (6, "Drain"))]
    server.create("StringTable", columns.format("VARCHAR(82)"), rows)

    found = read_all(source(server, preset="factorytalk", timezone="Etc/GMT-1"))
    first = MINUTES[0] - pd.Timedelta(hours=1)
    assert found.time[0] == first + pd.Timedelta(milliseconds=50)
    assert found.tag.tolist() == ["[PLC]Flow"] * 4 + ["Step"] * 2
    assert found.quality.fillna("").tolist() == ["", "", "E", "", "", ""]
    assert found.text[4:].tolist() == ["Fill", "Drain"]
    assert read_all(source(server, table="FloatTable")).value.dropna().tolist() == [0.5, 1.5, 3.5]


def test_thingsboard_names_its_devices_and_keys(postgres, opened, read_all):
    pump, tank, platform = (UUID(int=n) for n in (1, 2, 3))
    postgres.create("device", "id UUID, name TEXT", [(pump, "Pump 1"), (tank, "Tank")])
    postgres.create(
        "key_dictionary", "key TEXT, key_id INT", [("speed", 1), ("on", 2), ("mode", 3)]
    )
    series = [(pump, 1, None, None, 7, None), (pump, 1, None, None, None, 7.5)]
    series += [(pump, 2, True, None, None, None), (tank, 3, None, "Fill", None, None)]
    series += [(tank, 1, None, None, None, 2.5), (platform, 1, None, None, 9, None)]
    columns = (
        "entity_id UUID, key INT, bool_v BOOL, str_v TEXT, long_v BIGINT, dbl_v FLOAT, ts BIGINT"
    )
    postgres.create("ts_kv", columns, [(*own, MARCH + n * HOUR) for n, own in enumerate(series)])

    found = read_all(source(postgres, preset="thingsboard")).fillna({"value": -1, "text": ""})
    assert found[["tag", "value", "text"]].values.tolist() == [
        ["Pump 1.speed", 7, ""],
        ["Pump 1.speed", 7.5, ""],
        ["Pump 1.on", 1, ""],
        ["Tank.mode", -1, "Fill"],
        ["Tank.speed", 2.5, ""],
    ]
    tanks = opened(source(postgres, preset="thingsboard", tags="tank.*"))
    assert tanks.earliest(to_stamp(day(0)), to_stamp(day(9))) == (MARCH + 3 * HOUR) * 1_000


def test_ts_kv_by_itself_is_a_long_table(sqlite, read_all):
    rows = [
        (
            device,
            key,
            MARCH + n * HOUR,
            None,
            None,
            *((n, None) if key == 1 else (None, n + 0.5)),
            None,
        )
        for n in range(12)
        for device in ("a1", "b2")
        for key in (1, 2)
    ]
    sqlite.create("ts_kv", "entity_id, key, ts, bool_v, str_v, long_v, dbl_v, json_v", rows)
    assert counts(read_all(source(sqlite))) == dict.fromkeys(["a1.1", "a1.2", "b2.1", "b2.2"], 12)
