"""Layouts and habits of reports: pairs, day rows, intervals, keys, and what like files show."""

import zipfile
from datetime import datetime, timedelta

import pytest
from exports import column, read, values, write

from plantwatch.sources.exports import ReadError

START = datetime(2024, 5, 14)


def at(minutes):
    return START + timedelta(minutes=minutes)


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


FLOW = [(at(15 * n), 40.5 + n) for n in range(40)]
LEVEL = [(at(7 + 61 * n), 3.25 + n) for n in range(3)]


def side_by_side(header, *tables, gap=("", "")):
    rows = [[c for t in tables for c in (t[n] if n < len(t) else gap)] for n in range(40)]
    return lines(header.split(","), *rows)


@pytest.mark.parametrize(
    "content",
    [
        side_by_side("Time,flow,Time,level", FLOW, LEVEL),
        side_by_side("Time,level,Time,flow", LEVEL, FLOW),
        side_by_side("Time,flow,Time.1,level", FLOW, LEVEL),
        side_by_side("level,Time,flow,Time", *([r[::-1] for r in own] for own in (LEVEL, FLOW))),
        side_by_side("Logged,flow,Sampled on,level", FLOW, LEVEL),
        side_by_side("flow time,flow,level time,level", FLOW, LEVEL),
        side_by_side("Time,flow,Time,spare,Time,level", FLOW, [], LEVEL),
        side_by_side("Time,flow,Time,level", FLOW, LEVEL, gap=("#N/A", "#N/A")),
        side_by_side("Time,flow,Time,level", FLOW, LEVEL).replace(",,\n", "\n"),
        side_by_side("Time,flow,,Time,level", [(*row, "") for row in FLOW], LEVEL),
        side_by_side("No,Time,flow,Time,level", [(n, *r) for n, r in enumerate(FLOW)], LEVEL),
        side_by_side(
            "Time,flow,Time,level",
            *(
                [(int((t - datetime(1970, 1, 1)).total_seconds()), v) for t, v in own]
                for own in (FLOW, LEVEL)
            ),
        ),
    ],
    ids=lambda content: content.split("\n")[0],
)
def test_each_pair_keeps_its_own_stamps(tmp_path, content):
    export, tags = read(write(tmp_path, content))
    assert tags == {
        name: [(str(time), value) for time, value in own]
        for name, own in (("flow", FLOW), ("level", LEVEL))
    }
    assert not export.counts.rejected


def test_pairs_of_one_length_are_known_by_their_names(tmp_path):
    later = [(time + timedelta(minutes=2), value) for time, value in FLOW]
    tags = read(write(tmp_path, side_by_side("Time A,A,Time B,B", FLOW, later)))[1]
    assert (tags["A"][0][0], tags["B"][0][0]) == (str(at(0)), str(at(2)))


def test_a_date_of_service_makes_no_second_table(tmp_path):
    rows = [(t, v, at(-9_000) if n == 3 else "", v + 1) for n, (t, v) in enumerate(FLOW)]
    tags = read(write(tmp_path, lines(("Time", "a", "Serviced", "b"), *rows)))[1]
    assert [time for time, _ in tags["b"]] == [str(time) for time, _ in FLOW]


@pytest.mark.parametrize("null", ["NULL", "null", r"\N", "NA", "None", "NaN", "(null)", "-", "N/A"])
@pytest.mark.parametrize("header", ["a,a_qual,b,b_qual", "a,a_flag,b,b_flag"])
def test_null_among_flags_is_an_empty_cell(tmp_path, null, header):
    rows = [(t, v, null, v, "Bad" if n == 2 else null) for n, (t, v) in enumerate(FLOW)]
    found = values(write(tmp_path, lines(("time", header), *rows)))
    numbers = [value for _, value in FLOW]
    assert found == {"a": numbers, "b": [*numbers[:2], "!Bad", *numbers[3:]]}


def test_no_quality_beside_good_is_not_good(tmp_path):
    rows = [(t, "x", v, "N/A" if n == 1 else "Good") for n, (t, v) in enumerate(FLOW[:3])]
    content = lines(("time", "tag", "value", "quality"), *rows)
    assert values(write(tmp_path, content)) == {"x": [40.5, "!N/A", 42.5]}


@pytest.mark.parametrize(
    "cells",
    [
        ["+  23.5", "-   6.25"],
        ["+ 23,5", "- 6,25"],
        ["  23.5", "−  6.25"],
        ["+ 2.35E+01", "- 6.25E+00"],
        ["+ 23.5 bar", "-  6.25 bar"],
    ],
)
def test_a_sign_may_stand_apart_from_its_digits(tmp_path, cells):
    assert values(write(tmp_path, column(cells))) == {"x": [23.5, -6.25]}


@pytest.mark.parametrize("flags", ["Trend Flags", "TRENDFLAGS", "Record flags"])
def test_a_controllers_status_counts_and_its_trend_flags_are_no_tag(tmp_path, flags):
    statuses = [
        "{ok}",
        '"{down,stale}"',
        "{fault}",
        '"{alarm,unackedAlarm}"',
        "{ok} @ 16",
        "{null}",
    ]
    rows = [(at(n), "{ }" if n else "{start}", own, n + 0.5) for n, own in enumerate(statuses)]
    content = "history:Campus/Supply\n\n" + lines(
        ("Timestamp", flags, "Status", "Value (°F)"), *rows
    )
    expected = [0.5, "!{down,stale}", "!{fault}", 3.5, 4.5, "!{null}"]
    assert values(write(tmp_path, content)) == {"Campus/Supply": expected}


HOURS = range(24)


@pytest.mark.parametrize(
    ("names", "shift"),
    [
        ([f"{h:02}:00-{(h + 1) % 24:02}:00" for h in HOURS], 0),
        ([f"{h}:00 - {h + 1}:00" for h in HOURS], 0),
        ([f"{h:02}:00" for h in HOURS], 0),
        ([f"{h:02}:00 {h + 1:02}:00" for h in HOURS], 0),
        ([f"{(h + 1) % 24:02}:00" for h in HOURS], 1),
        ([f"{h % 12 or 12}:00 {'AP'[h // 12]}M" for h in HOURS], 0),
        ([f"kWh {h:02}:00" for h in HOURS], 0),
        ([f"H{h + 1:02}" for h in HOURS], 0),
        (list(HOURS), 0),
    ],
    ids=lambda names: str(names[1]) if isinstance(names, list) else "",
)
def test_a_row_for_each_day_is_one_series(tmp_path, names, shift):
    days = [
        (f"{14 + d}/05/2024", *(24 * d + h + 0.5 for h in HOURS), 999, ["Tue", "Wed", "Thu"][d])
        for d in range(3)
    ]
    content = "Load profile\n" + lines(
        ("Day", *names, "Total", "Weekday"), *days, ("Sum", *[7] * 25, "")
    )
    export, tags = read(write(tmp_path, content, "meter.csv"))
    assert tags == {"meter": [(str(at(60 * (n + shift))), n + 0.5) for n in range(72)]}
    assert 'without "Total"' in export.notes[0]
    assert len(values(tmp_path / "meter.csv", layout="wide")) == 26


def test_two_rows_for_each_day_are_two_series(tmp_path):
    rows = [(f"2024-05-{d}", way, 1.5, 2.5, 3.5, 4.5) for d in (14, 15) for way in ("in", "out")]
    content = lines(("Date", "Direction", "00:00", "06:00", "12:00", "18:00"), *rows)
    assert values(write(tmp_path, content)) == dict.fromkeys(
        ["in", "out"], [1.5, 2.5, 3.5, 4.5] * 2
    )


def test_rows_for_each_day_keep_meters_apart_and_follow_the_clock_change(tmp_path):
    names = [f"{h:02}:00" for h in (0, 1, 2, 2, 3)]
    rows = [
        (meter, "2024-10-27", *(base + n for n in range(5)))
        for meter, base in (("M1", 1.5), ("M2", 11.5))
    ]
    tags = read(write(tmp_path, lines(("Meter", "Date", *names), *rows)), "Europe/Berlin")[1]
    first = datetime(2024, 10, 26, 22)
    assert tags["M2"] == [(str(first + timedelta(hours=n)), 11.5 + n) for n in range(5)]
    assert len(tags) == 2


@pytest.mark.parametrize(
    "form",
    [
        "{0:%Y-%m-%d %H:%M} to {1:%Y-%m-%d %H:%M}",
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
        "{0:%d.%m.%Y %H:%M} bis {1:%H:%M}",
        "{0:%d/%m/%Y %H:%M}-{1:%H:%M}",
        "{0:%m/%d/%Y %I:%M %p} – {1:%m/%d/%Y %I:%M %p}",
        "{0:%Y-%m-%dT%H:%M:%S}Z/{1:%Y-%m-%dT%H:%M:%S}Z",
        "{0:%Y-%m-%dT%H:%M}-00:00/{1:%Y-%m-%dT%H:%M}-00:00",
        "{0:%Y-%m-%d},{0:%H:%M}-{1:%H:%M}",
        "{0:%Y-%m-%d},{0:%H:%M} - {1:%H:%M}",
    ],
)
def test_an_interval_is_stamped_with_its_start(tmp_path, form):
    rows = [(form.format(at(60 * n), at(60 * n + 60)), n + 0.5) for n in range(30)]
    header = "Date,Time,energy" if "," in form else "Period,energy"
    tags = read(write(tmp_path, lines([header], *rows)))[1]
    assert tags == {"energy": [(str(at(60 * n)), n + 0.5) for n in range(30)]}


def test_an_offset_is_no_interval_and_an_intervals_zone_counts(tmp_path):
    for form, hours in (
        ("{0:%Y-%m-%d %H:%M}-05:00", 5),
        ("{0:%Y-%m-%d %H:%M} - {1:%H:%M} CEST", -2),
    ):
        rows = [(form.format(at(60 * n), at(60 * n + 60)), 1.5) for n in range(9)]
        tags = read(write(tmp_path, lines(("time", "x"), *rows)))[1]
        assert [time for time, _ in tags["x"]] == [str(at(60 * (n + hours))) for n in range(9)]


def report(key, names=("Point_1", "Point_2"), day=0):
    return (
        key + "\n\n" + lines(("Time", *names), *((at(1440 * day + n), 1.5, 2.5) for n in range(3)))
    )


KEY = '"Point_1:","AH3.SUPPLY","","15 minutes"\n"Point_2:","AH3.RETURN","","15 minutes"'


@pytest.mark.parametrize(
    "content",
    [
        report(KEY),
        report("Point_2,AH3.RETURN\nPoint_1,AH3.SUPPLY"),
        report("# Pen 1 = AH3.SUPPLY\n# Pen 2 = AH3.RETURN", ("Pen1", "Pen2")),
        report("CH1: AH3.SUPPLY,CH2: AH3.RETURN", ("CH1", "CH2")),
    ],
)
def test_columns_take_their_names_from_a_key(tmp_path, content):
    assert values(write(tmp_path, content)) == {"AH3.SUPPLY": [1.5] * 3, "AH3.RETURN": [2.5] * 3}


@pytest.mark.parametrize(
    "key", ["CH1: °C\nCH2: bar", "CH1,TEMP\nCH2,TEMP", "CH1: 0-10V\nCH2: TC-K"]
)
def test_the_settings_of_channels_are_not_their_names(tmp_path, key):
    assert list(values(write(tmp_path, report(key, ("CH1", "CH2"))))) == ["CH1", "CH2"]


def test_joined_reports_each_follow_their_own_key(tmp_path):
    content = report(KEY) + report(KEY.replace("AH3", "AH4"), day=1)
    found = values(write(tmp_path, content))
    assert {tag: len(own) for tag, own in found.items()} == {
        f"AH{n}.{name}": 3 for n in (3, 4) for name in ("SUPPLY", "RETURN")
    }


@pytest.mark.parametrize("form", ["%m/%d/%Y %H:%M", "%d.%m.%y %H:%M", "%d/%m/%Y,%I:%M %p"])
@pytest.mark.parametrize("step", [1, -1])
def test_rows_that_run_through_midnight_show_the_order_of_dates(tmp_path, form, step):
    times = [datetime(2024, 2, 3, 18) + timedelta(hours=n) for n in range(12)]
    header = "date,time,x" if "," in form else "time,x"
    content = lines([header], *((f"{time:{form}}", 1.5) for time in times[::step]))
    assert [time for time, _ in read(write(tmp_path, content))[1]["x"]] == list(map(str, times))


@pytest.mark.parametrize("hours", [[0], range(9, 16)])
def test_days_that_do_not_join_leave_the_order_in_doubt(tmp_path, hours):
    rows = [(f"01/{n:02}/2024 {hour}:00", 1.5) for n in range(1, 9) for hour in hours]
    with pytest.raises(ReadError, match="day-first or month-first"):
        read(write(tmp_path, lines(("time", "x"), *rows)))


@pytest.mark.parametrize("other", ["log_2024-03-02.csv", "older.csv"])
def test_like_files_show_the_decimal_mark(tmp_path, other):
    path = write(tmp_path, column(["1.250", "1.300"]), "log_2024-03-01.csv")
    write(tmp_path, column(["0,5"]).replace("x", "y"), "unrelated.csv")
    assert values(path) == {"x": [1.25, 1.3]}
    write(tmp_path, column(["1.250,5", "998,5"]), other)
    export, tags = read(path)
    assert [value for _, value in tags["x"]] == [1250, 1300]
    assert "as in other files like it" in export.notes[0]


def test_like_files_show_the_order_of_dates_unless_they_disagree(tmp_path):
    path = write(tmp_path, "time,x\n03/04/2024 10:00,1\n", "a1.csv")
    write(tmp_path, "time,x\n13/04/2024 10:00,1\n", "a2.csv")
    assert read(path)[1]["x"][0][0] == "2024-04-03 10:00:00"
    write(tmp_path, "time,x\n04/14/2024 10:00,1\n", "a3.csv")
    with pytest.raises(ReadError, match="day-first or month-first"):
        read(path)


def test_the_files_of_an_archive_share_their_decimal_mark(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.csv", column(["998", "1.002"]))
        archive.writestr("b.csv", column(["0,5"]).replace("03-13", "03-14"))
    assert values(tmp_path / "all.zip") == {"x": [998, 1002, 0.5]}


def test_a_name_that_changes_its_unit_stays_one_tag(tmp_path):
    days = [("W", 1500), ("kW", 1.25), ("W", 900)]
    content = "".join(
        lines(("Time", f"Load [{unit}]"), *((at(1440 * d + n), value) for n in range(2)))
        for d, (unit, value) in enumerate(days)
    )
    export, tags = read(write(tmp_path, content))
    assert [value for _, value in tags["Load [W]"]] == [1500, 1500, 1250, 1250, 900, 900]
    assert (len(tags), export.left_out) == (1, {})


def test_two_units_in_one_table_are_two_tags(tmp_path):
    rows = [(at(0), 1.5, ""), (at(1), "", 5.5)]
    found = values(write(tmp_path, lines(("Time", "Flow (L/s)", "Flow (m3/h)"), *rows)))
    assert found == {"Flow (L/s)": [1.5], "Flow (m3/h)": [5.5]}
