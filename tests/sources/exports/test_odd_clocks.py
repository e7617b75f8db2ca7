"""Clocks without AM and PM, without a date, or with another epoch."""

from datetime import datetime, timedelta

import pytest
from exports import read, write

from plantwatch.sources.exports import ReadError


def moments(start, minutes, count):
    return [datetime.fromisoformat(start) + n * timedelta(minutes=minutes) for n in range(count)]


def numbered(times):
    return [(str(moment), n) for n, moment in enumerate(times)]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "times",
    [
        moments("2024-05-21 00:00", 30, 96),
        moments("2024-05-21 17:10", 10, 200),
        moments("2024-05-21 08:00", 60, 10),
        moments("2024-05-21 08:00", 60, 10) + moments("2024-05-22 08:00", 60, 10),
        moments("2024-05-21 21:00", 20, 20),
    ],
)
def test_the_order_of_rows_tells_morning_from_afternoon(tmp_path, small_blocks, times, order):
    rows = [f"{moment:%m/%d/%Y,%I:%M},{n}\n" for n, moment in enumerate(times)][::order]
    export, tags = read(write(tmp_path, "Date,Time,x\n" + "".join(rows)))
    assert tags == {"x": numbered(times)}
    assert "12-hour clock" in export.notes[0]


@pytest.mark.parametrize("form", ["%Y-%m-%d %I:%M", "%Y-%m-%d %H:%M"])
def test_a_long_table_by_tag_is_judged_tag_by_tag(tmp_path, form):
    times = moments("2024-05-21 01:00", 30, 24 if "%H" in form else 40)
    rows = "".join(f"{tag},{t:{form}},{n}\n" for tag in "ab" for n, t in enumerate(times))
    tags = read(write(tmp_path, "tag,time,value\n" + rows))[1]
    assert tags == {"a": numbered(times), "b": numbered(times)}


def test_shuffled_mornings_stay_mornings(tmp_path):
    hours = [3, 12, 1, 7, 2, 11, 5, 4, 9]
    rows = "".join(f"2024-05-21 {hour}:00,{hour}\n" for hour in hours)
    tags = read(write(tmp_path, "time,x\n" + rows))[1]
    assert tags["x"] == [(f"2024-05-21 {hour:02}:00:00", hour) for hour in sorted(hours)]


@pytest.mark.parametrize(
    ("start", "spell"),
    [
        ("2024-03-14 04:00", lambda t: int(f"{t:%H%M%S}")),
        ("2024-03-14 00:00", lambda t: int(f"{t:%H%M%S}")),
        ("2024-03-14 23:00", lambda t: f"{t:%H%M%S}.00"),
        ("2024-03-14 23:00", lambda t: f"{t:%I:%M:%S %p}"),
        ("2024-03-14 08:00", lambda t: f"{t:%H%M}"),
    ],
)
def test_times_of_day_take_the_date_in_the_files_name(tmp_path, small_blocks, start, spell):
    times = moments(start, 2, 90)
    rows = "".join(f"{spell(moment)},{n}\n" for n, moment in enumerate(times))
    assert read(write(tmp_path, "Time,x\n" + rows, "log_14.03.2024.csv"))[1] == {
        "x": numbered(times)
    }


def test_times_of_day_without_any_date_are_not_taken_for_excel_days(tmp_path):
    rows = "".join(f"{40000 + 200 * n},1\n" for n in range(12))
    with pytest.raises(ReadError, match=r"(?s)time of day.*Set start_time"):
        read(write(tmp_path, "Time,x\n" + rows))


@pytest.mark.parametrize("step", [1, 7, 30])
def test_whole_excel_days_stay_days(tmp_path, step):
    rows = "".join(f"{45300 + step * n},1\n" for n in range(8))
    tags = read(write(tmp_path, "Time,x\n" + rows, "log_2024-03-14.csv"))[1]
    assert tags["x"][0][0] == "2024-01-09 00:00:00"


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Timestamp", "3791883600.25"),
        ("NTP time", "3918027600.25"),
        ("time", "638446356002500000"),
        ("time", "133535124002500000"),
        ("time", "1709038800:250000000"),
        ("time", "1709038800:250"),
        ("secs,nsecs", "1709038800,250000000"),
        ("stamp.sec,stamp.nanosec", "1709038800,250000000"),
        ("tv_sec,tv_usec", "1709038800,250000"),
    ],
)
def test_counts_from_an_epoch(tmp_path, names, cells):
    [(stamp, _)] = (tags := read(write(tmp_path, f"{names},x\n{cells},1.5\n"))[1])["x"]
    error = datetime.fromisoformat(stamp) - datetime(2024, 2, 27, 13, 0, 0, 250_000)
    assert (list(tags), abs(error) < timedelta(microseconds=20)) == (["x"], True)


def test_nanoseconds_need_no_leading_zeros(tmp_path):
    path = write(tmp_path, "time,x\n1709038800:5000000,1\n1709038800:500000000,2\n")
    assert [stamp[-9:] for stamp, _ in read(path)[1]["x"]] == ["00.005000", "00.500000"]


def test_a_file_that_starts_in_the_repeated_hour_and_goes_on_is_in_winter_time(tmp_path):
    rows = "".join(f"{t},{n}\n" for n, t in enumerate(moments("2024-10-27 02:00", 10, 12)))
    tags = read(write(tmp_path, "time,x\n" + rows), "Europe/Berlin")[1]
    assert tags["x"] == numbered(moments("2024-10-27 01:00", 10, 12))


@pytest.mark.parametrize(
    ("names", "form", "options"),
    [
        ("MESS_DATUM", "%Y%m%d%H", {}),
        ("time", "%y%m%d%H%M", {}),
        ("Date (ddmmyy),Time", "%d%m%y,%H%M%S", {}),
        ("YYMMDD,HHMMSS", "%y%m%d,%H%M%S", {}),
        ("Date,Time", "%m%d%y,%H%M%S", {"time_format": "%m%d%y %H%M%S"}),
        ("time", "%Y-%m-%dT%I:%M:%SZ", {}),
    ],
)
def test_stamps_that_could_pass_for_others(tmp_path, names, form, options):
    times = moments("2024-03-14 03:00", 60, 30)
    rows = "".join(f"{moment:{form}},{n}\n" for n, moment in enumerate(times))
    assert read(write(tmp_path, f"{names},x\n{rows}"), **options)[1] == {"x": numbered(times)}


def test_six_digits_of_a_date_do_not_show_their_order(tmp_path):
    rows = "".join(f"140324,{40000 + 100 * n},1\n" for n in range(12))
    with pytest.raises(ReadError, match=r"(?s)year could come first.*Set time_format"):
        read(write(tmp_path, "Date,Time,x\n" + rows))
