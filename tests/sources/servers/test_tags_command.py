import pandas as pd
from exports import write
from historians import VARIABLE, naive
from sites import day

HEADER = "tag,description,unit\n"
LOGIN = ("--user", "reader", "--password-env", VARIABLE, "--format", "csv")


def test_pi_is_listed_without_reading_its_history(pi, command):
    for tag in ("DO", "Basin1.pH", "Basin2.pH"):
        pi.add(tag, day(0), Value=2.5)
    pi.attributes["DO"] = {"Descriptor": "Dissolved oxygen"}
    assert command("tags", pi.url, *LOGIN) == (
        0,
        HEADER + "Basin1.pH,,\nBasin2.pH,,\nDO,Dissolved oxygen,mg/L\n",
        "",
    )
    assert command("tags", pi.url, "n2", *LOGIN)[1] == HEADER + "Basin2.pH,,\n"
    assert command("tags", pi.url, "x*", *LOGIN) == (0, HEADER, 'No tag matches "x*".\n')
    assert not [request for request in pi.requests if "stream" in request]


def test_opcua_gives_descriptions_and_units(asyncua, command):
    asyncua.write("Basin/Flow", pd.Timestamp(day(0)), 1.5)
    asyncua.describe("Basin/Flow", "m3/h", "Inlet flow")
    assert (
        command("tags", asyncua.url, "--format", "csv")[1]
        == HEADER + "Basin/Flow,Inlet flow,m3/h\n"
    )


def test_a_table_gives_its_comments_or_its_column_of_units(postgres, command):
    postgres.create("wide", "ts TIMESTAMP, a FLOAT, b FLOAT", [(naive(day(0)), 1.5, 2.5)])
    postgres.execute("COMMENT ON COLUMN wide.a IS 'Air flow'")
    assert (
        command("tags", postgres.url, "--table", "wide", *LOGIN)[1] == HEADER + "a,Air flow,\nb,,\n"
    )
    rows = [(naive(day(0)), "p", 1.5, "bar"), (naive(day(0)), "q", 2.5, None)]
    postgres.create("long", "ts TIMESTAMP, tag TEXT, value FLOAT, unit TEXT", rows)
    assert command("tags", postgres.url, "--table", "long", *LOGIN)[1] == HEADER + "p,,bar\nq,,\n"


def test_a_broker_is_listened_to(broker, command):
    broker.publish(("plant/level", {"value": 2.5, "unit": "m"}), retain=True)
    assert command("tags", broker.url, "--listen", "2s", *LOGIN)[1] == HEADER + "plant/level,,m\n"


def test_exports_are_listed_and_a_slip_is_named(command, tmp_path):
    path = write(tmp_path, "time,flow (L/s),level\n2024-03-01 00:00,1.5,2.5\n")
    assert command("tags", path, "flow", "--format", "csv")[1] == HEADER + "flow (L/s),,L/s\n"
    status, _, said = command("tags", "historian:5432")
    assert (status, "is no file, and no address" in said) == (2, True)
