"""Habits of particular historians, loggers and report writers."""

from datetime import datetime, timedelta

import pytest
from exports import EPOCH, read, values, write

from plantwatch.sources.exports import ReadError

STAMPS = [datetime(2024, 3, 13, 23, 20) + timedelta(minutes=10 * n) for n in range(8)]
CLEAN = [(str(stamp), n + 0.5) for n, stamp in enumerate(STAMPS)]


def table(header, row, stamps=STAMPS):
    """`row` is a strftime format, with VALUE for the value."""
    rows = (stamp.strftime(row).replace("VALUE", f"{n}.5") for n, stamp in enumerate(stamps))
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time,AM/PM,a", "%m/%d/%Y,%I:%M:%S,%p,VALUE"),
        ("Stamp,,a", "%m/%d/%Y %I:%M,%p,VALUE"),
        ("Date Time a", "%m/%d/%Y %I:%M:%S %p VALUE"),
        ("Date,HrMn,a", "%Y-%m-%d,%H%M,VALUE"),
        ("Date,Hour,a", "%Y-%m-%d,%H%M,VALUE"),
        ("time,a", "%Y-%m-%d-%H.%M.%S.000000,VALUE"),
        ("time,a", "%d-%b-%y %I.%M.%S.000000000 %p,VALUE"),
        ("time,a", "DT#%Y-%m-%d-%H:%M:%S,VALUE"),
        ("time,a", "%Y-%m-%dT%H:%M:%S+00:00[Europe/London],VALUE"),
        ("time,a", "%a %b %d %Y %H:%M:%S GMT+0000 (Greenwich Mean Time),VALUE"),
        ("time,a", "%Y-%m-%d %H:%M:%S +0000 UTC,VALUE"),
        ("time,a", "%Y_%m_%d_%H_%M_%S,VALUE"),
        ("time,a", "#%Y-%m-%d %H:%M:%S#,VALUE"),
        ("time,a", "[%Y-%m-%d %H:%M:%S],VALUE"),
        (
            "#group,false,false,true,false,false,true\n"
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string\n"
            "#default,_result,,,,,\n,result,table,_start,_time,_value,_field",
            ",,0,2024-03-01T00:00:00Z,%Y-%m-%dT%H:%M:%SZ,VALUE,a",
        ),
        ("tag,intvalue,floatvalue,stringvalue,t_stamp", "a,NULL,VALUE,NULL,%Y-%m-%d %H:%M"),
    ],
)
def test_it_gives_the_clean_readings(tmp_path, header, row):
    assert read(write(tmp_path, table(header, row)))[1] == {"a": CLEAN}


@pytest.mark.parametrize("digits", ["%H%M", "%H%M%S"])
def test_a_time_of_day_may_be_a_number_without_leading_zeros(tmp_path, digits):
    rows = [f"{s:%Y%m%d},{int(s.strftime(digits))},{n}.5\n" for n, s in enumerate(STAMPS)]
    assert read(write(tmp_path, "Date,Time,a\n" + "".join(rows)))[1] == {"a": CLEAN}


def test_a_shift_called_pm_does_not_move_the_time(tmp_path):
    export = write(tmp_path, table("Date,Time,Shift,a", "%Y-%m-%d,%H:%M,PM,VALUE"))
    assert read(export)[1]["a"] == CLEAN


@pytest.mark.parametrize("name", ["TimestampUTC", "UtcTime", "UTCTime", "DateTimeUtc"])
def test_utc_in_a_name_without_spaces_overrules_the_site(tmp_path, name):
    export = write(tmp_path, table(f"{name},a", "%Y-%m-%d %H:%M,VALUE"))
    assert read(export, "America/Denver")[1] == {"a": CLEAN}


@pytest.mark.parametrize("name", ["", "Logged at"])
def test_registers_keep_their_numbers_as_names(tmp_path, name):
    export = write(tmp_path, table(f"{name};40001;40002", "%Y-%m-%d %H:%M;VALUE;VALUE"))
    assert read(export)[1] == {"40001": CLEAN, "40002": CLEAN}


def test_a_csv_with_unreadable_stamps_is_not_split_at_its_spaces(tmp_path):
    with pytest.raises(ReadError, match="time_format"):
        read(write(tmp_path, table("time,a", "%Y-%m-%d %H:%M:%S 7 of 9,VALUE")))


def test_unix_times_that_a_spreadsheet_shortened_are_refused(tmp_path):
    seconds = [(stamp - EPOCH.replace(tzinfo=None)).total_seconds() for stamp in STAMPS]
    rows = [f"{1000 * second:.5E},1.5\n" for second in seconds]
    with pytest.raises(ReadError, match="shortened its stamps"):
        read(write(tmp_path, "time,a\n" + "".join(rows)))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("header", "dated", "undated"),
    [("Date;Time", "%d.%m.%Y;%H:%M", ";%H:%M"), ("Time", "%m/%d/%Y %I:%M %p", "%I:%M %p")],
)
def test_a_date_on_the_first_row_of_each_day_is_filled_down(
    tmp_path, header, dated, undated, order
):
    stamps = [datetime(2024, 3, 12) + timedelta(minutes=2 * n) for n in range(1500)][::order]
    rows = [
        f"{stamp.strftime(undated if n and stamps[n - 1].day == stamp.day else dated)};{n}.5\n"
        for n, stamp in enumerate(stamps)
    ]
    tags = read(write(tmp_path, f"{header};a\n" + "".join(rows)))[1]
    assert tags == {"a": [(str(stamp), n + 0.5) for n, stamp in enumerate(stamps)][::order]}


@pytest.mark.parametrize("times", [("22:00", "23:00", "00:00"), ("08:00", "16:00", "08:00")])
def test_a_date_is_not_filled_past_midnight(tmp_path, times):
    text = "Date,Time,a\n2024-03-13,{},1\n,{},2\n,{},3\n".format(*times)
    export, tags = read(write(tmp_path, text))
    assert ([value for _, value in tags["a"]], export.counts.rows_rejected) == ([1, 2], 1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_tag_logged_once_in_the_repeated_hour_is_placed_by_the_other_rows(tmp_path, order):
    events = [
        "00:50,a",
        "01:10,a",
        "01:40,a",
        "01:50,b",
        "01:05,a",
        "01:20,c",
        "01:55,b",
        "02:10,a",
    ]
    rows = [f"2023-11-05 {event},1.5\n" for event in events][::order]
    tags = read(write(tmp_path, "time,tag,value\n" + "".join(rows)), "America/Denver")[1]
    assert [ts[11:16] for tag in "bc" for ts, _ in tags[tag]] == ["07:50", "08:55", "08:20"]


@pytest.mark.parametrize(
    ("name", "tag"),
    [
        ("FT101_Mar2024.csv", "FT101"),
        ("FT101 2024 March.csv", "FT101"),
        ("FT101_2024-03_corrected.csv", "FT101"),
        ("FT101 - Copy.csv", "FT101"),
        ("pH_corrected_2024-03.csv", "pH_corrected"),
        ("TI_2024.csv", "TI_2024"),
    ],
)
def test_files_of_one_tag_share_it(tmp_path, name, tag):
    export = write(tmp_path, table("Time,Value", "%Y-%m-%d %H:%M,VALUE"), name)
    assert list(values(export)) == [tag]


@pytest.mark.parametrize("gap", ["", ","])
def test_a_name_over_the_stamps_names_the_values_beside_them(tmp_path, gap):
    rows = [f"{s},{n}.5,{gap}{STAMPS[-1 - n]},{7 - n}.5\n" for n, s in enumerate(STAMPS)]
    assert read(write(tmp_path, f"a,,{gap}b,\n" + "".join(rows)))[1] == {"a": CLEAN, "b": CLEAN}


@pytest.mark.parametrize("time", ["Date       Time", "Time stamp"])
def test_names_in_padded_columns_may_hold_spaces(tmp_path, time):
    text = table(f"{time}   Inlet Flow   Outlet Flow", "%Y-%m-%d %H:%M   VALUE   VALUE")
    assert read(write(tmp_path, text))[1] == {"Inlet Flow": CLEAN, "Outlet Flow": CLEAN}


@pytest.mark.parametrize(("header", "tags"), [("Bezeichnung,PV", "ab"), ("TagIndex,Val", "01")])
def test_a_long_table_sorted_by_tag_is_known_by_its_recurring_stamps(tmp_path, header, tags):
    stamps = [STAMPS[0] + timedelta(minutes=n) for n in range(600)]
    rows = [f"{stamp},{tag},{n}.5\n" for n, tag in enumerate(tags) for stamp in stamps]
    found = values(write(tmp_path, f"Time,{header}\n" + "".join(rows)))
    assert found == {tags[0]: [0.5] * 600, tags[1]: [1.5] * 600}


def test_hour_ending_is_a_time_of_day(tmp_path):
    export = write(tmp_path, "Date,Hour Ending,a\n2024-03-13,23,1\n2024-03-13,24,2\n")
    assert read(export)[1] == {"a": [("2024-03-13 23:00:00", 1), ("2024-03-14 00:00:00", 2)]}
