"""One small file for each way of saving the same six readings."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest
from exports import read, write

from plantwatch.sources.exports import ReadError

STAMPS = ["2024-03-13 00:15:00", "2024-03-13 13:30:00", "2024-03-14 00:00:00"]
FLOW, LEVEL = [1234.5, 998.25, 1001], [0.25, -0.5, 3]
EXPECTED = {
    "flow": list(zip(STAMPS, FLOW, strict=True)),
    "level": list(zip(STAMPS, LEVEL, strict=True)),
}


def rows(form, stamps=STAMPS, flow=FLOW, level=LEVEL):
    cells = enumerate(zip(stamps, flow, level, strict=True))
    return "".join(form.format(t=t, f=f, v=v, n=n) + "\n" for n, (t, f, v) in cells)


DATA = rows("{t},{f},{v}")
CLEAN = "time,flow,level\n" + DATA
FIRST, SECOND, THIRD = DATA.splitlines(keepends=True)
COMMA_LEVEL = ["0,25", "-0,5", "3"]


def semicolons(flow, level=COMMA_LEVEL):
    return "time;flow;level\n" + rows("{t};{f};{v}", flow=flow, level=level)


def stamped(*stamps, name="time"):
    return f"{name};flow;level\n" + rows("{t};{f};{v}", stamps)


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


MOMENTS = [datetime.fromisoformat(stamp) for stamp in STAMPS]
NAMES = ("time", "flow", "level")
CELLS = list(zip(MOMENTS, FLOW, LEVEL, strict=True))
FRAME = pd.DataFrame(CELLS, columns=NAMES)

ENCODINGS = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16 little-endian": ("\ufeff" + CLEAN).encode("utf-16-le"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 little-endian, unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian, unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": ("Kläranlage Süd\n" + CLEAN).encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled windows line ends": CLEAN.replace("\n", "\r\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": f"time,flow,level\r{FIRST[:-1]}\r\n{SECOND}{THIRD}",
    "no last line end": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "padded with nul": CLEAN + "\0" * 500,
}
SEPARATORS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces, date and time named": "date time flow level\n" + DATA.replace(",", " "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "spaces before quotes": 'time, "flow", "level"\n' + rows('"{t}", "{f}", "{v}"'),
    "all quoted": '"time","flow","level"\n' + rows('"{t}","{f}","{v}"'),
    "apostrophes": "'time','flow','level'\n" + rows("'{t}','{f}','{v}'"),
    "each line quoted": '"time,""flow"",level"\n' + rows('"{t},{f},{v}"'),
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "separator ends each line": CLEAN.replace("\n", ",\n"),
    "separator ends the header": "time,flow,level,\n" + DATA,
    "separator ends the data": "time,flow,level\n" + DATA.replace("\n", ",\n"),
}
NUMBERS = {
    "decimal commas": semicolons(["1234,5", "998,25", "1001"]),
    "thousands points": semicolons(["1.234,5", "998,25", "1.001"]),
    "thousands spaces": semicolons(["1\u00a0234,5", "998,25", "1\u202f001"]),
    "thousands commas": semicolons(["1,234.5", "998.25", "1,001"], LEVEL),
    "thousands apostrophes": semicolons(["1'234.5", "998.25", "1’001"], LEVEL),
    "quoted decimal commas": "time,flow,level\n"
    + rows('{t},"{f}","{v}"', flow=["1234,5", "998,25", "1001"], level=COMMA_LEVEL),
    "exponents": semicolons(["1,2345E+03", "9,9825e2", "1001E0"]),
    "signs": semicolons(["+1234.5", "998.25", "1001."], [".25", "−0.5", "３"]),
    "minus behind": semicolons(FLOW, [0.25, "0.5-", 3]),
    "minus as brackets": semicolons(FLOW, [0.25, "(0.5)", 3]),
    "units in cells": "time,flow,level\n" + rows("{t},{f} m3/h,{v}%"),
    "a mark for each column": semicolons(FLOW),
}
ROWS = {
    "title": "Plant report\n\n" + CLEAN,
    "title as wide as the table": "Plant,North,2\n,,\n" + CLEAN,
    "dated details": "From,2024-03-13 00:00\nTo,2024-03-15 00:00\nTime zone,UTC\n" + CLEAN,
    "date as title": "2024-03-15 08:00\n" + CLEAN,
    "long preamble": "".join(f"setting {n},{n}\n" for n in range(150)) + CLEAN,
    "comments": f"# a, b, c\ntime,flow,level\n{FIRST}# pump 2, off, 3\n{SECOND}{THIRD}",
    "header in a comment": "# " + CLEAN,
    "units": "time,flow,level\n,m3/h,m\n" + DATA,
    "units and descriptions": "time,flow,level\nText,Inflow,Tank\nUnit,[m3/h],[m]\n" + DATA,
    "units above": "Unit,m3/h,m\n" + CLEAN,
    "limits": "time,flow,level\nHigh limit,2000,5\n" + DATA,
    "names above units": ",flow,level\nTime,m3/h,m\n" + DATA,
    "names above the word value": "Tag,flow,level\nText,In,Tank\nTime,Value,Value\n" + DATA,
    "group names": ",Inlet,Basin\n" + CLEAN,
    "blank rows": f"\n\ntime,flow,level\n\n{FIRST}  \n{SECOND},,\n{THIRD}\n\n",
    "footer": CLEAN + "Total,3233.75,2.75\nAverage,1077.9,0.9\n3 rows\nEnd of report",
    "dated footer": CLEAN + "time,2024-03-15 08:00\n",
    "header repeated": f"time,flow,level\n{FIRST}time,flow,level\n{SECOND}{THIRD}",
    "header reordered": f"time,flow,level\n{FIRST}{SECOND}LEVEL, Flow ,Time\n3,1001,{STAMPS[2]}\n",
    "stray spaces": " time , flow\u00a0,  level\n" + DATA,
    "unsorted": f"time,flow,level\n{THIRD}{FIRST}{SECOND}",
    "time last": "flow,level,time\n" + rows("{f},{v},{t}"),
    "time unnamed": ",flow,level\n" + DATA,
    "time in another language": "Päiväys,flow,level\n" + DATA,
    "pandas index": ",time,flow,level\n" + rows("{n},{t},{f},{v}"),
    "r row names": "time,flow,level\n" + rows('"{n}",{t},{f},{v}'),
    "start and end": "start,end,flow,level\n" + rows("{t},2024-03-15 00:0{n},{f},{v}"),
    "date beside the stamp": "date,timestamp,flow,level\n" + rows("{t:.10},{t},{f},{v}"),
}
LONG = rows("flow,{t},{f}\nlevel,{t},{v}")
LAYOUTS = {
    "long": "tag,time,value\n" + LONG,
    "long, tag by tag": "TagName,DateTime,Value\n" + rows("flow,{t},{f}") + rows("level,{t},{v}"),
    "long, unknown names": "Merkki,Päiväys,Arvo\n" + LONG,
    "long, no header": LONG,
    "long, letter case": "tag,time,value\n" + LONG.replace("\nflow", "\n FLOW "),
    "long with quality and unit": "Timestamp,Name,Value,Unit,Quality\n"
    + rows("{t},flow,{f},m3/h,Good\n{t},level,{v},m,192"),
    "long with more columns": "id,Tag ID,Tag,Description,Time,Value\n"
    + rows("{n}0,7,flow,In,{t},{f}\n{n}1,8,level,Tank,{t},{v}"),
    "long with dated details": "From,2024-03-13\nTo,2024-03-15\ntag,time,value\n" + LONG,
    "long with a column for each type": "tagpath,intvalue,floatvalue,dataintegrity,t_stamp\n"
    + rows("flow,,{f},192,{t}\nlevel,{v},,192,{t}"),
    "a stack of tables": "Tag: flow\ntime,value\n"
    + rows("{t},{f}")
    + "\nTag,level\ntime,value\n"
    + rows("{t},{v}"),
    "wincc": '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
    + rows('"flow";"{t}";{f};1;45364010416,6\n"level";"{t}";{v};1;45364010416,6'),
    "quality beside each tag": "time,flow,flow Quality,level,level.status\n"
    + rows("{t},{f},192,{v},Good"),
    "quality for the row": "time,flow,level,Quality\n" + rows("{t},{f},{v},Good"),
    "a time for each tag": "Time,flow,Time,level\n" + rows("{t},{f},{t},{v}"),
    "wincc trend": "flow Time;flow ValueY;level Time;level ValueY\n" + rows("{t};{f};{t};{v}"),
    "tags above pairs": "flow,,level,\nTime,Value,Time,Value\n" + rows("{t},{f},{t},{v}"),
    "toa5": '"TOA5","Site","CR1000","1","Std","CPU:a","2","Table"\n'
    '"TIMESTAMP","RECORD","flow","level"\n"TS","RN","m3/h","m"\n"","","Avg","Smp"\n'
    + rows('"{t}",{n},{f},{v}'),
    "hobo": '"Plot Title: 1"\n"#","Date Time, GMT-04:00","flow","level","Stopped (LGR S/N: 1)"\n'
    "1,03/12/24 08:15:00 PM,1234.5,0.25,\n2,03/13/24 09:30:00 AM,998.25,-0.5\n"
    "3,03/13/24 08:00:00 PM,1001,3\n4,03/13/24 08:01:00 PM,,,Logged\n",
}
TIMES = {
    "iso": stamped("2024-03-13T00:15", "2024-03-13T13:30:00.000", "2024-03-14"),
    "offsets": stamped("2024-03-13T01:15+01:00", "2024-03-13T08:30-0500", "2024-03-14T00:00Z"),
    "zone names": stamped("2024-03-13 01:15 CET", "2024-03-13 13:30 UTC", "2024-03-14 2:00 GMT+2"),
    "zone column": stamped(
        "2024-03-12 20:15;EDT", "2024-03-13 08:30;EST", "2024-03-14 01:00;+01:00", name="time;tz"
    ),
    "seven decimals": stamped(*(f"{stamp}.0000000" for stamp in STAMPS)),
    "comma before milliseconds": stamped(*(f"{stamp},000" for stamp in STAMPS)),
    "year first": stamped("2024/03/13 0:15", "2024.03.13 13:30", "2024/3/14 0:00"),
    "short year first": stamped("24-03-13 00:15", "24-03-13 13:30", "24-03-14 00:00"),
    "day first": stamped("13/03/2024 00:15", "13/3/2024 13:30", "14/03/2024"),
    "day first with dots": stamped("13.03.24 00:15:00", "13.03.24 13.30.00", "14.03.24 00:00"),
    "month first": stamped("3/13/2024 12:15 AM", "3/13/2024 1:30:00 PM", "3/14/2024 12 AM"),
    "month names": stamped("13-Mar-24 00:15:00", "March 13, 2024 1:30 p.m.", "14 MAR 2024"),
    "foreign month names": stamped("13. März 2024 0:15", "13 mars 2024 13h30", "14 mrt 2024"),
    "weekdays": stamped("Wed Mar 13 00:15:00 2024", "Wed, 13 Mar 2024 13:30:00 GMT", STAMPS[2]),
    "sas": stamped("13MAR2024:00:15:00", "13MAR2024:13:30", "14MAR2024:00:00:00"),
    "time before date": stamped("00:15 13/03/2024", "13:30 13/03/2024", "00:00 14/03/2024"),
    "compact": stamped("202403130015", "20240313133000", "20240314T000000Z"),
    "chinese": stamped("2024年3月13日 0:15", "2024年3月13日 13:30", "2024年3月14日"),
    "24:00": stamped(*STAMPS[:2], "2024-03-13 24:00"),
    "date and time": stamped(
        "13/03/2024;00:15", "13/03/2024;1:30 PM", "13/03/2024;24:00", name="Date;Time"
    ),
    "time and date": stamped(
        "00:15;2024-03-13", "13:30;2024-03-13", "0:00;2024-03-14", name="Time;Date"
    ),
    "date at midnight and time": stamped(
        *(f"{stamp[:10]} 00:00:00;{stamp[11:]}" for stamp in STAMPS), name="Date;Time"
    ),
    "date and hhmm": stamped("20240313;0015", "20240313;1330", "20240313;2400", name="Date;Time"),
    "year to minute": stamped(
        "2024;3;13;0;15", "2024;3;13;13;30", "2024;3;14;0;0", name="Year;Month;Day;Hour;Minute"
    ),
    "unix seconds": stamped(1710288900, 1710336600, 1710374400),
    "unix seconds, unknown name": stamped(1710288900, 1710336600, 1710374400, name="when"),
    "unix milliseconds": stamped(1710288900000, 1710336600000, 1710374400000, name="ts_ms"),
    "excel serials": stamped("45364.01041666", "45364.5625", "45365"),
    "excel serials with commas": stamped("45364,01042", "45364,5625", "45365"),
    "excel serials of four decimals": stamped("45364.0104", "45364.5625", "45365"),
    "excel date and fraction": stamped(
        "45364;0.010416667", "45364;0.5625", "45365;0", name="Date;Time"
    ),
}
CONTAINERS = {
    "gzip": lambda: gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(CLEAN.encode()),
    "zip": lambda: zipped(
        **{
            "a/1.csv": f"time,flow,level\n{FIRST}{SECOND}",
            "a/2.csv.gz": gzip.compress(f"Level;time;FLOW\n3;{STAMPS[2]};1001\n".encode()),
            "readme.txt": "Exported on 2024-03-15, by hand.\n",
            "logo.png": bytes(range(256)) * 4,
            "__MACOSX/._1.csv": "x",
        }
    ),
    "zip of one file for each tag": lambda: zipped(
        **{
            "flow_2024-03.csv": "time,value\n" + rows("{t},{f}"),
            "level/2024-03-13.csv": rows("{t},{v}"),
        }
    ),
    "zip of a workbook": lambda: zipped(**{"a.xlsx": workbook(Data=[NAMES, *CELLS])}),
    "xlsx": lambda: workbook(
        Notes=[["Plant", "North"], ["Exported", MOMENTS[2]]], Data=[["Title"], [], NAMES, *CELLS]
    ),
    "xlsx with a sheet for each period": lambda: workbook(
        One=[NAMES, *CELLS[:2]], Two=[NAMES, CELLS[2]]
    ),
    "xlsx with a sheet for each tag": lambda: workbook(
        flow=[("Time", "Value"), *zip(MOMENTS, FLOW, strict=True)],
        level=[("Time", "Value"), *zip(MOMENTS, LEVEL, strict=True)],
    ),
    "xlsx with date, time and text": lambda: workbook(
        Data=[
            ("Date", "Time", "flow", "level"),
            (date(2024, 3, 13), time(0, 14, 59, 997_000), "1.234,5", 0.25),
            (date(2024, 3, 13), time(13, 30), 998.25, "-0,5"),
            (date(2024, 3, 14), time(0), "1.001", 3),
        ]
    ),
    "parquet": lambda: FRAME.to_parquet(),
    "parquet with a zoned index": lambda: (
        FRAME.set_index("time")
        .tz_localize("UTC")
        .tz_convert(ZoneInfo("Asia/Tokyo"))
        .rename_axis(None)
        .astype("float32")
        .to_parquet()
    ),
    "long parquet": lambda: (
        FRAME.melt("time", var_name="tag").astype({"tag": "category"}).to_parquet()
    ),
}
SPELLINGS = ENCODINGS | SEPARATORS | NUMBERS | ROWS | LAYOUTS | TIMES | CONTAINERS


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_readings(tmp_path, spelling):
    content = SPELLINGS[spelling]
    export, tags = read(write(tmp_path, content() if callable(content) else content))
    assert tags == EXPECTED
    assert not export.counts.rejected


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN.replace(",", "~"), {"separator": "~"}),
        (("水厂报表\n" + CLEAN).encode("gbk"), {"encoding": "gbk"}),
        (stamped("24/073 0015", "24/073 1330", "24/074 0000"), {"time_format": "%y/%j %H%M"}),
        ("saved,at,flow,level\n" + rows("2025-01-1{n},{t},{f},{v}"), {"time_column": "AT"}),
        (
            stamped("2024-03-13;0015", "2024-03-13;1330", "2024-03-14;0000", name="a;b"),
            {"time_column": ["a", "b"]},
        ),
        (
            "k,when,a,b\n" + rows("flow,{t},7,{f}\nlevel,{t},7,{v}"),
            {"tag_column": "k", "value_column": "b"},
        ),
        ("k,when,a\n" + rows("flow,{t},{f}") + rows("level,{t},{v}"), {"layout": "long"}),
    ],
)
def test_overrides_read_what_is_not_detected(tmp_path, content, options):
    assert read(write(tmp_path, content), **options)[1] == EXPECTED


@pytest.mark.parametrize("sheet", ["raw", 2, "2"])
def test_sheets_that_cover_the_same_period_ask_for_one(tmp_path, sheet):
    means = [(moment, 0, 0) for moment in MOMENTS]
    path = write(tmp_path, workbook(Means=[NAMES, *means], Raw=[NAMES, *CELLS]))
    with pytest.raises(ReadError, match="Set sheet"):
        read(path)
    assert read(path, sheet=sheet)[1] == EXPECTED


def test_dates_that_excel_turned_round_are_turned_back(tmp_path):
    rows = [(datetime(2024, 11, 3), 1), (datetime(2024, 12, 3), 2), ("13/03/2024 00:00", 3)]
    export, tags = read(write(tmp_path, workbook(Data=[("time", "x"), *rows])))
    assert [stamp[:10] for stamp, _ in tags["x"]] == ["2024-03-11", "2024-03-12", "2024-03-13"]
    assert "swapped" in export.notes[0]


def test_error_cells_of_a_workbook_keep_their_text(tmp_path):
    path = write(tmp_path, workbook(Data=[NAMES, (MOMENTS[0], "#N/A", "#DIV/0!"), CELLS[1]]))
    tags = read(path)[1]
    assert [tags["flow"][0][1], tags["level"][0][1]] == ["!#N/A", "!#DIV/0!"]


def test_daily_files_of_an_archive_share_their_date_order(tmp_path):
    days = {"a.csv": "time,x\n03/04/2024 10:00,1\n", "b.csv": "time,x\n13/04/2024 10:00,2\n"}
    assert read(write(tmp_path, zipped(**days)))[1]["x"][0] == ("2024-04-03 10:00:00", 1)


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Zulauf m³/h °C"), ("cp1251", "Расход воды")]
)
def test_code_pages_keep_the_letters_of_names(tmp_path, encoding, name):
    export, tags = read(write(tmp_path, CLEAN.replace("flow", name).encode(encoding)))
    assert list(tags) == [name, "level"]
    assert encoding in export.notes[0]


@pytest.mark.parametrize("encoding", ["gbk", "cp932"])
def test_other_scripts_ask_for_their_encoding(tmp_path, encoding):
    with pytest.raises(ReadError, match="Set encoding"):
        read(write(tmp_path, CLEAN.replace("flow", "流量水位").encode(encoding)))
