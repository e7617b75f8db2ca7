"""What files say about themselves: zone, date order, start and placeholders."""

import pytest
from exports import column, read, values, write

from plantwatch.sources.exports import ReadError

JULY = "time,x\n2024-07-15 12:00,1.5\n2024-07-15 12:10,2.5\n"


def first_stamp(path, zone="UTC", **options):
    return next(iter(read(path, zone, **options)[1].values()))[0][0]


@pytest.mark.parametrize(
    ("line", "utc"),
    [
        ("Time Offset = -07:00:00", "19:00"),
        ("# UTC offset: +5.5", "06:30"),
        ("UTC Offset (min),-300", "17:00"),
        ("GMT offset;+0200", "10:00"),
        ("Time Zone,W. Europe Standard Time", "10:00"),
        ('Time Zone,"(UTC-06:00) Central Time (US & Canada)"', "17:00"),
        ('Timezone:,"(UTC+01:00) Amsterdam, Berlin, Bern, Rome"', "10:00"),
        ("Time zone: (UTC+10:00) Brisbane", "02:00"),
        ("Time Zone: Pacific Daylight Time", "19:00"),
        ("Time zone: GMT Standard Time", "11:00"),
        ("Time zone: Central Standard Time (UTC+9:30)", "02:30"),
        ("Zeitzone: Mitteleuropäische Zeit", "10:00"),
        ("Zeitzone: MESZ", "10:00"),
        ("Fuseau horaire : Europe/Paris", "10:00"),
        ("# tz=EST", "17:00"),
        ("Station,North,Time zone,UTC-3", "15:00"),
        ("Station: North; Time zone: Asia/Kolkata", "06:30"),
        ("# All times are in UTC.", "12:00"),
        ("# Timestamps are reported in Mountain Standard Time", "18:00"),
        ("latitude,longitude,utc_offset_seconds\n52.5,13.4,7200\n", "10:00"),
        # None of these is a zone, so the site's holds.
        ("Time zone: local", "03:00"),
        ("Time offset: 3", "03:00"),
        ("Zone: 2", "03:00"),
        ("Exported 2024-07-16 08:00 UTC", "03:00"),
        ("# Times are not in UTC", "03:00"),
    ],
)
def test_a_zone_above_the_table_is_used(tmp_path, line, utc):
    assert first_stamp(write(tmp_path, f"{line}\n{JULY}"), "Asia/Tokyo") == f"2024-07-15 {utc}:00"


@pytest.mark.parametrize("name", ["Time (Europe/Oslo)", "Date Time [CEST]", "Timestamp_CEST"])
def test_a_zone_in_the_heading_is_used(tmp_path, name):
    assert first_stamp(write(tmp_path, JULY.replace("time", name))) == "2024-07-15 10:00:00"


def test_the_sources_zone_overrules_the_files_and_says_so(tmp_path):
    export, tags = read(write(tmp_path, "Time zone: UTC\n" + JULY), timezone="Europe/Oslo")
    assert tags["x"][0][0] == "2024-07-15 10:00:00"
    assert "in UTC, but timezone is set to Europe/Oslo" in export.notes[0]


def test_an_unknown_zone_is_named(tmp_path):
    assert (
        '"Plant time" is not' in read(write(tmp_path, "Time zone: Plant time\n" + JULY))[0].notes[0]
    )


@pytest.mark.parametrize(
    ("name", "one", "other"),
    [
        ("timezone", "Europe/Warsaw", "America/Chicago"),
        ("Zeitzone", "W. Europe Standard Time", "Central Standard Time"),
        ("utc_offset_minutes", "120", "-300"),
        ("GMT Offset", "2", "-5"),
    ],
)
def test_each_row_may_name_its_zone(tmp_path, name, one, other):
    rows = f"time,{name},x\n2024-07-15 12:00,{one},1\n2024-07-15 12:00,{other},2\n"
    expected = [("2024-07-15 10:00:00", 1), ("2024-07-15 17:00:00", 2)]
    assert read(write(tmp_path, rows))[1] == {"x": expected}


def test_a_column_of_zones_does_not_move_stamps_that_are_in_utc(tmp_path):
    path = write(tmp_path, "time_utc,timezone,x\n2024-07-15 12:00,Europe/Oslo,1\n")
    assert read(path)[1] == {"x": [("2024-07-15 12:00:00", 1)]}


@pytest.mark.parametrize(
    ("heading", "date", "expected"),
    [
        ("Date (DD/MM/YYYY);x", "03/04/2024", "2024-04-03"),
        ("Timestamp [M/d/yyyy h:mm];x", "3/4/2024", "2024-03-04"),
        ("Datum (TT.MM.JJ);x", "03.04.24", "2024-04-03"),
        ("Datum;x\nJJ.MM.TT;bar", "24.05.14", "2024-05-14"),
        ("Date;x\nJJ/MM/AAAA;bar", "03/04/2024", "2024-04-03"),
        ("Fecha (dd/mm/aa);x", "03/04/24", "2024-04-03"),
        ("Date format: %m/%d/%Y\ntime;x", "03/04/2024", "2024-03-04"),
        ("Date order;MDY\ntime;x", "03/04/2024", "2024-03-04"),
        ("Date (MM/DD/YYYY);x", "23/04/2024", "2024-04-23"),  # Saved again in another country.
    ],
)
def test_a_stated_order_of_dates_is_used(tmp_path, heading, date, expected):
    assert first_stamp(write(tmp_path, f"{heading}\n{date} 10:00;1\n")) == f"{expected} 10:00:00"


def test_the_setting_overrules_a_stated_order(tmp_path):
    path = write(tmp_path, "Date (MM/DD/YYYY),x\n03/04/2024,1\n")
    assert first_stamp(path, day_first=True) == "2024-04-03 00:00:00"


@pytest.mark.parametrize(
    ("line", "cell"),
    [
        ("# NODATA_value -1", "-1"),
        ("Fehlwert;-7,5", "-7,5"),
        ("Missing value code: 0", "0"),
        ("# _FillValue = 255", "255"),
        ("# bad_flag = -9.990e-29", "-9.990e-29"),
        ("# -99 indicates missing data", "-99"),
        ("Missing values are shown as -99.", "-99"),
    ],
)
def test_a_declared_placeholder_is_no_reading(tmp_path, line, cell):
    path = write(tmp_path, f"{line}\n" + column(["-120", cell, "300"]))
    assert values(path) == {"x": [-120, f"!{cell}", 300]}


def test_a_count_of_missing_values_is_no_placeholder(tmp_path):
    assert values(write(tmp_path, "Missing values: 0\n" + column([0, 1, 2]))) == {"x": [0, 1, 2]}


@pytest.mark.parametrize(
    "number",
    [-127, -99.9, -999, 999.9, -6999, 9999, -32768, 3276.7, 6553.5, 65535, 4294967295, -1e10],
)
def test_a_placeholder_far_from_the_other_values_is_no_reading(tmp_path, number):
    path = write(tmp_path, column([21.5, number, 22.5, "3.4028235e38"]))
    assert values(path) == {"x": [21.5, f"!{number:.12g}", 22.5, "!3.4028235e+38"]}
    assert values(path, keep_placeholders=True)["x"][1] == number


@pytest.mark.parametrize(
    "cells",
    [
        [1003, 999, 1001],
        [9000, 9500, 9999],
        [-100, -127, 40],
        [20, 9999, 25000],
        [0, 32767, 0],
        [9999, 9999, 9999],
        [35, 99.9, 40],
        [3, 12345, 4],
    ],
)
def test_a_like_number_among_real_values_is_a_reading(tmp_path, cells):
    assert values(write(tmp_path, column(cells))) == {"x": cells}


def test_a_sensor_that_starts_dead_is_judged_by_its_later_values(tmp_path, small_blocks):
    found = values(write(tmp_path, column([65535] * 90 + [20, 21] * 5)))["x"]
    assert found == ["!65535"] * 90 + [20, 21] * 5


@pytest.mark.parametrize("word", ["unavailable", "Unknown", "UNDEF", "nicht verfügbar", "inconnu"])
@pytest.mark.parametrize(("cells", "good"), [(["on", "off"], [1, 0]), (["heat", "cool"], None)])
def test_unavailable_is_no_mode(tmp_path, word, cells, good):
    found = values(write(tmp_path, column([*cells, word, word, word])))["x"]
    assert found == [*(good or cells), *[f"!{word}"] * 3]


def test_one_word_among_whole_numbers_is_a_bad_reading(tmp_path):
    found = values(write(tmp_path, column([7, 8, *["Spülen"] * 3])))["x"]
    assert found == [7, 8, *["!Spülen"] * 3]


@pytest.mark.parametrize(
    ("above", "name", "cells"),
    [
        ("Start time,2024-04-18 09:30:00", "Elapsed time (s)", "0 90"),
        ("Start Date:,18.04.2024\nStart Time:,09:30:00", "Time [min]", "0 1.5"),
        ("# Started: Apr 18 2024 11:30:00 +02:00", "time_ms", "0 90000"),
        ("Messbeginn: 18.04.2024 09:30", "Laufzeit", "00:00:00 00:01:30"),
        ("Trigger Time,2024/04/18,09:30:00", "Time", "00:00:00 00:01:30"),
        ("Date,2024-04-18\nTime,09:00", "Hours", "0.5 0.525"),
        ("Start,2024-04-17 22:23:20", "Time (s)", "40000 40090"),
        ("", "time (seconds since 2024-04-18 09:00:00)", "1800 1890"),
        ("", "Seconds since 2000-01-01", "766747800 766747890"),
        ("Date: 2024-04-18", "Time", "09:30:00 09:31:30"),
        ("Date: 2024-04-18", "Uhrzeit", "093000 093130"),
        ("Date: 2024-04-18", "HHMMSS", "93000 93130"),
    ],
)
def test_rows_count_from_a_stated_start(tmp_path, above, name, cells):
    rows = "".join(f"{cell},{n}.5\n" for n, cell in enumerate(cells.split()))
    expected = [("2024-04-18 09:30:00", 0.5), ("2024-04-18 09:31:30", 1.5)]
    assert read(write(tmp_path, f"{above}\n\n{name},x\n{rows}"))[1] == {"x": expected}


def test_elapsed_time_runs_on_through_a_clock_change(tmp_path):
    path = write(tmp_path, "Start: 2024-03-31 01:30\nTime (h),x\n0,1\n1,2\n")
    stamps = [stamp for stamp, _ in read(path, "Europe/Oslo")[1]["x"]]
    assert stamps == ["2024-03-31 00:30:00", "2024-03-31 01:30:00"]


def test_labview_channels_may_each_have_their_own_x(tmp_path):
    text = (
        "LabVIEW Measurement\t\nDate\t2016/12/12\nTime\t09:54:07,25\n***End_of_Header***\t\n\t\n"
        "Samples\t3\t\t3\t\nDate\t2016/12/12\t\t2016/12/12\t\n"
        "Time\t09:54:08,5000000000000000012\t\t09:54:08,5000000000000000012\t\n"
        "Y_Unit_Label\tg\t\tV\t\nX_Dimension\tTime\t\tTime\t\n***End_of_Header***\t\t\t\t\n"
        "X_Value\tax\tX_Value\tay\tComment\n0,0\t1,5\t0,0\t4,5\n0,5\t2,5\t1,5\t5,5\n1,0\t3,5\t2,5\t6,5\n"
    )
    export, tags = read(write(tmp_path, text, "run.lvm"))
    assert (tags["ax"][1], tags["ay"][1]) == (
        ("2016-12-12 09:54:09", 2.5),
        ("2016-12-12 09:54:10", 5.5),
    )
    assert export.units == {"ax": "g", "ay": "V"}


def test_elapsed_time_without_a_start_names_the_setting(tmp_path):
    path = write(tmp_path, "Elapsed (s),x\n0,1\n5,2\n", "run_2024-04-18.csv")
    with pytest.raises(ReadError, match="Set start_time"):
        read(path)
    assert first_stamp(path, start_time="2024-04-18 09:30") == "2024-04-18 09:30:00"
    assert first_stamp(path.rename(tmp_path / "run_20240418_093000.csv")) == "2024-04-18 09:30:00"
