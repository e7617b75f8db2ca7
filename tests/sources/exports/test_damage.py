import gzip
import io
import random
import zipfile
from contextlib import suppress
from datetime import datetime

import openpyxl
import pytest
from exports import column, read, values, write

from plantwatch.sources.exports import ReadError, errors


def test_every_row_is_read_or_counted_with_its_cause(tmp_path):
    content = """time,a,b
2024-03-13 00:00,1,2
2024-03-13 00:01,1
2024-03-13 00:02,1,2,3
2024-02-30 00:03,1,2
,1,2
1899-12-30 00:00,1,2
# checked
2024-03-13 00:04,"1,2
2024-03-13 00:05,3,4
2024-03-13 00:06,5,6
Total,9,9
"""
    export, tags = read(write(tmp_path, content))
    assert [value for _, value in tags["b"]] == [2, 2, 4, 6]
    assert tags["a"][1][1] == '!"1'
    counts = export.counts
    assert counts.rejected == {"no readable time stamp": 3, "too few cells": 1, "too many cells": 1}
    assert (counts.rows, counts.accepted, counts.skipped) == (9, 4, {"comment": 1, "footer": 1})
    assert counts.examples["too many cells"].startswith("line 4:")


@pytest.mark.parametrize("last", ["1234.50", "1.2345e+03", "Drain", '"12.5"', "1207"])
def test_a_file_cut_at_any_byte_gives_no_wrong_value(tmp_path, last):
    above = {"1234.50": "1100.10", "1.2345e+03": "1.1001e+03", "1207": "1100"}.get(last, last)
    whole = column([f"7,{cell}" for cell in (above, above, above, last)], ",").replace(
        "x", "w,x", 1
    )
    truth = values(write(tmp_path, whole))["x"]
    for end in range(whole.rindex("2024") + 1, len(whole) - 1):
        export, tags = read(write(tmp_path, whole[:end]))
        assert [value for _, value in tags["x"]] == truth[:3], whole[:end]
        assert export.counts.rejected == {"cut off": 1} or whole[end - 1] == ","
    assert values(write(tmp_path, whole[:-1]))["x"] == truth


@pytest.mark.parametrize(
    "cells",
    [[1.5, 2.5, 3], [10, 11, 12, 9], [120.5, 130.5, 0], [0.25, 0.75, 2], ["on", "on", "off"]],
)
def test_a_whole_last_line_needs_no_line_end(tmp_path, cells):
    assert len(values(write(tmp_path, column(cells).rstrip()))["x"]) == len(cells)


def test_the_last_line_of_a_long_table_is_judged_by_its_own_tag(tmp_path):
    rows = "".join(f"2024-03-13 00:0{n},pump,1\n2024-03-13 00:0{n},flow,120.50\n" for n in range(3))
    assert values(write(tmp_path, "time,tag,value\n" + rows[:-6]))["flow"] == [120.5, 120.5]


def test_a_line_cut_inside_its_tag_is_counted(tmp_path):
    export, _ = read(write(tmp_path, "tag,time,value\nflow,2024-03-13 00:00,1\nflo"))
    assert export.counts.rejected == {"cut off": 1}


def test_a_packed_file_that_stops_short_keeps_its_whole_lines(tmp_path):
    cells = [random.Random(n).random() for n in range(2_000)]
    export, tags = read(write(tmp_path, gzip.compress(column(cells).encode())[:-5_000]))
    found = [value for _, value in tags["x"]]
    assert len(found) > 1_000
    assert found == cells[: len(found)]
    assert "stops short" in export.notes[0]


def test_a_header_without_rows_is_an_empty_export(tmp_path):
    export, tags = read(write(tmp_path, "time,a,b\n"))
    assert (tags, export.notes) == ({}, ["It has no rows of data."])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 9, "not text"),
        ("<html><table></table></html>", "HTML"),
        ("a,b\n1.5,2\n45000,3\n", "Set time_column"),
        ("time,a\n10:00,1\n10:01,2\n", "Set start_time"),
        ("time,a\n2024-03-13 00:00,1,5\n2024-03-13 00:01,2,5\n", "Decimal commas"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"PAR1 and no more", "not a whole Parquet file"),
        (b"\x1f\x8b and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "workbook cannot be opened"),
    ],
    ids=lambda given: given if isinstance(given, str) and len(given) < 30 else "",
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(tmp_path, content, message):
    with pytest.raises(ReadError, match=f"(?s)export.csv: .*{message}"):
        read(write(tmp_path, content))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ReadError, match=r"gone\.csv: "):
        read(tmp_path / "gone.csv")


def test_too_many_columns_and_too_long_a_line_are_refused(tmp_path):
    with pytest.raises(ReadError, match="the limit is 20,000"):
        read(write(tmp_path, "time" + ",a" * errors.MOST_COLUMNS + "\n"))
    with pytest.raises(ReadError, match="line is longer than the limit"):
        read(write(tmp_path, column([1, "9" * (2 * errors.LONGEST_LINE)])))


def test_archives_that_unpack_far_beyond_real_data_are_refused(tmp_path):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"\n" * (errors.ANY_RATIO_BELOW + 1))
    for content in (stream.getvalue(), gzip.compress(b"2024-03-13,1\n" * 2**22, 6)):
        with pytest.raises(ReadError, match="unpacked size is over the limit"):
            read(write(tmp_path, content))


def test_a_sheet_with_a_cell_in_its_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([datetime(2024, 3, 13), 1])
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(ReadError, match="Delete stray cells"):
        read(tmp_path / "far.xlsx")


def test_random_damage_is_read_or_refused_but_never_crashes(tmp_path):
    sources = [
        "Title\ntime;a;mode\n;m;\n" + "".join(f"13.03.24 0:0{n};1,{n};run\n" for n in range(6)),
        "tag,date,time,value,quality\n"
        + 'a,2024-03-13,00:01,"1.5",192\nb,2024-03-13,00:01,on,0\n' * 3,
    ]
    for seed in range(300):
        rng = random.Random(seed)
        content = bytearray(sources[seed % 2].encode())
        for _ in range(rng.randint(1, 6)):
            place = rng.randrange(len(content))
            content[place : place + rng.randrange(12)] = rng.choices(b'\n\r",;:.-09aZ \xe9\0', k=2)
        with suppress(ReadError):
            export, tags = read(write(tmp_path, bytes(content)))
            assert export.counts.readings == sum(map(len, tags.values()))
            assert export.counts.rows <= content.count(b"\n") + content.count(b"\r") + 1
