from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from exports import read, write

from plantwatch.sources.exports import ReadError, read_cells, read_times

CHANGES = [
    ("America/Denver", datetime(2023, 11, 5, 8)),
    ("America/Denver", datetime(2023, 3, 12, 9)),
    ("Europe/Dublin", datetime(2023, 10, 29, 1)),
    ("Australia/Adelaide", datetime(2024, 4, 6, 16, 30)),
]


def local(moment, zone):
    return f"{moment.replace(tzinfo=UTC).astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}"


def around(change, minutes):
    count = 180 // minutes
    return [change + timedelta(minutes=minutes * n) for n in range(-count, count)]


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(("zone", "change"), CHANGES)
@pytest.mark.parametrize("minutes", [5, 7, 60])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "tag by tag"])
def test_local_time_crosses_both_clock_changes(tmp_path, zone, change, minutes, order):
    moments = around(change, minutes)
    rows = [f"{tag},{local(m, zone)},{n}\n" for n, m in enumerate(moments) for tag in "ab"]
    rows = {"oldest first": rows, "newest first": rows[::-1], "tag by tag": rows[::2] + rows[1::2]}
    tags = read(write(tmp_path, "tag,time,value\n" + "".join(rows[order])), zone)[1]
    assert tags["a"] == tags["b"] == [(str(moment), n) for n, moment in enumerate(moments)]


def test_a_doubled_row_does_not_turn_the_clock_back(tmp_path):
    zone, change = CHANGES[0]
    moments = around(change, 15)
    moments.insert(8, moments[8])
    rows = "".join(f"{local(moment, zone)},1\n" for moment in moments)
    tags = read(write(tmp_path, "time,x\n" + rows), zone)[1]
    assert [stamp for stamp, _ in tags["x"]] == list(map(str, moments))


def test_a_time_that_never_was_is_rejected_with_a_hint(tmp_path):
    path = write(tmp_path, "time,x\n2023-03-12 01:30,1\n2023-03-12 02:30,2\n2023-03-12 03:30,3\n")
    export, tags = read(path, "America/Denver")
    assert tags["x"] == [("2023-03-12 08:30:00", 1), ("2023-03-12 09:30:00", 3)]
    assert export.counts.rejected == {"time skipped by the clock change": 1}
    assert "Etc/GMT" in export.notes[0]


@pytest.mark.parametrize(
    ("above", "stamp", "hour"),
    [
        ("time,x", "2024-01-15 12:00", 4),
        ("time,x", "2024-01-15 12:00 CST", 4),
        ("time,x", "2024-01-15 12:00Z", 12),
        ("time,x", "1705320000", 12),
        ("time,x", "45306.5", 4),
        ("Time (UTC),x", "2024-01-15 12:00", 12),
        ("Time zone: Europe/Oslo\ntime,x", "2024-01-15 12:00", 11),
    ],
)
def test_the_site_zone_applies_only_where_the_file_names_none(tmp_path, above, stamp, hour):
    tags = read(write(tmp_path, f"{above}\n{stamp},1\n"), "Asia/Shanghai")[1]
    assert tags["x"] == [(f"2024-01-15 {hour:02}:00:00", 1)]


def test_day_and_month_that_cannot_be_told_apart_name_the_setting(tmp_path):
    path = write(tmp_path, "time,x\n03/04/2024 10:00,1\n04/04/2024 10:00,2\n")
    with pytest.raises(ReadError, match=r"export.csv: dates such as 03/04/2024 .*\nSet day_first"):
        read(path)
    assert read(path, day_first=True)[1]["x"][0][0] == "2024-04-03 10:00:00"
    assert read(path, day_first=False)[1]["x"][0][0] == "2024-03-04 10:00:00"


@pytest.mark.usefixtures("small_blocks")
def test_the_last_row_can_settle_day_and_month(tmp_path):
    rows = "".join(f"03/04/2024 10:{n:02},1\n" for n in range(60)) + "03/13/2024 10:00,2\n"
    assert read(write(tmp_path, "time,x\n" + rows))[1]["x"][0][0] == "2024-03-04 10:00:00"


def test_dates_of_both_orders_are_refused(tmp_path):
    with pytest.raises(ReadError, match="13/04/2024 has the day first, but 04/14/2024 the month"):
        read(write(tmp_path, "time,x\n13/04/2024,1\n04/14/2024,2\n"))


def test_fractions_of_a_second_are_kept(tmp_path):
    expected = ["2024-03-13 00:00:00.250000", "2024-03-13 00:00:00.500000"]
    for stamps in (
        ("13.03.2024 00:00:00,25", "13.03.2024 00:00:00:500"),
        ("45364.0000028935", "45364.0000057870"),
        ("1710288000.25", "1710288000.5"),
    ):
        tags = read(write(tmp_path, "time;x\n{};1\n{};2\n".format(*stamps)))[1]
        assert [stamp for stamp, _ in tags["x"]] == expected


def test_a_typed_table_gives_its_cells_and_times(tmp_path):
    content = "start;note\n\n13.03.2024 10:00;pump 1, 2 and 3\n02.04.2024;\n".encode("utf-16")
    rows = read_cells(write(tmp_path, content))
    assert rows == [["start", "note"], ["13.03.2024 10:00", "pump 1, 2 and 3"], ["02.04.2024", ""]]
    assert read_times([row[0] for row in rows], timezone="Europe/Oslo", day_first=None) == [
        None,
        datetime(2024, 3, 13, 9, tzinfo=UTC),
        datetime(2024, 4, 1, 22, tzinfo=UTC),
    ]
    with pytest.raises(ReadError, match="--day-first"):
        read_times(["02.04.2024"], timezone="UTC", day_first=None)
