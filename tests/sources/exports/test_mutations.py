"""Seeded mutations of sample exports give readings or a refusal that names the file.

PLANTWATCH_MUTATIONS sets how many are tried for each sample.
"""

import gzip
import io
import os
import random
import re
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import write

from plantwatch.config.source import ReadOptions
from plantwatch.sources.exports import ReadError, open_export
from plantwatch.sources.profile import add_profiles

COUNT = int(os.environ.get("PLANTWATCH_MUTATIONS", 15))
TIMES = [datetime(2024, 10, 26, 22) + timedelta(minutes=30 * n) for n in range(14)]


def table(header, row):
    rows = (
        row.format(t=t, u=t + timedelta(minutes=30), n=n, x=n + 0.25, s=1729980000 + 60 * n)
        for n, t in enumerate(TIMES)
    )
    return "\n".join([header, *rows, ""])


SAMPLES = {
    "wide": table("time,a (bar),a_flag,mode", "{t},{x},NULL,Auto"),
    "long": table("Tag;Time;Value;Quality;Unit", "FT1;{t:%d.%m.%Y %H:%M};{n},5;192;m3/h"),
    "parts": table("Year,Month,Day,Hour,Minute,x", "{t:%Y,%m,%d,%H,%M},{x}"),
    "date and time": table("Date,Time,Millitm,tz,x", "{t:%m/%d/%y,%I:%M:%S %p},250,EDT,+  {x}"),
    "digits": table("Date (yymmdd),hhmmss,x", "{t:%y%m%d,%H%M%S},{x} bar"),
    "unix": table("epoch\tnanos\tx", "{s}\t5\t{x}"),
    "excel": table("Date,Time,x", "45591,0.{n},{x}"),
    "elapsed": table("Start time: 2024-03-14 09:30\nTime zone: UTC+1\nTime (s),x", "{n},{x}"),
    "clock": table("Date: 2024-03-14\nNULL = -999\nTime x y", "{t:%H:%M:%S} {x} -999"),
    "pairs": table("Time,a,Time,b", "{t},{x},{u},{n}"),
    "intervals": table("Period,Energy (kWh)", "{t:%d/%m/%Y %H:%M} - {u:%H:%M},{x}"),
    "days": table("Meter,Day,00:00,06:00,12:00,18:00,Total", "M{n},{t:%Y-%m-%d},{x},1,2,3,9"),
    "key": table(
        'Point_1:,A\nPoint_2:,B\n"Date","Point_1","Point_2"', '"{t:%d-%b-%y %H:%M}",{x},on'
    ),
    "toa5": table("TOA5,site\nTIMESTAMP,RECORD,T\nTS,RN,degC\n,,Avg", '"{t}",{n},{x}'),
    "influx": table(
        "#group,false\n,result,_time,_value,_field,host", ",,{t:%Y-%m-%dT%H:%M:%S}Z,{x},p,h1"
    ),
}
PIECES = [
    *",;\t|\"'\n\r :/-+.#{}()[]%=\0é²٣½−",
    *(
        "",
        "NULL",
        "1e999",
        "-9999",
        "9" * 25,
        "24:00",
        "99:99",
        " to ",
        "AM",
        "Z",
        "+15:00",
        "UTC+99",
    ),
    *(
        "Time",
        "Date",
        "Value",
        "Quality",
        "Tag",
        "Unit",
        "Hour",
        "2024",
        "0000-00-00",
        "31/02/2024",
    ),
    *("1.234,5", "0x", "kW", "°F", "nan", "inf", "since 1", "Time zone: ", "9999-12-31 23:59"),
]
CELL = re.compile(r"[^,;\t\n]+")


def mutated(text, draw):
    for _ in range(draw.choice([1, 1, 2, 4, 8])):
        rows, piece = text.split("\n"), draw.choice(PIECES)
        place, row = draw.randrange(len(text) + 1), draw.randrange(len(rows))
        cell = draw.choice(CELL.findall(text) or [" "])
        column = draw.randrange(4)
        text = draw.choice(
            [
                text[:place] + piece + text[place + draw.choice([0, 1, 5]) :],
                text[:place],
                text.replace(cell, piece, 1),
                text.replace(cell[: draw.randint(1, 4)], piece),
                text.replace(draw.choice(",:-. /"), piece),
                "\n".join(rows[:row] + rows[row + draw.randint(1, 9) :]),
                "\n".join([*rows[:row], draw.choice(rows), *rows[row:]]),
                "\n".join(rows[::-1]),
                re.sub(
                    rf"(?m)^((?:[^,;\t\n]*[,;\t]){{{column}}})[^,;\t\n]*(?=.*\d)",
                    lambda m, p=piece: m[1] + p,
                    text,
                ),
                text + draw.choice(list(SAMPLES.values())),
            ]
        )
    return text


def packed(kind):
    frame, stream = pd.DataFrame({"time": TIMES, "x": np.arange(14) + 0.5}), io.BytesIO()
    if kind == "gzip":
        return gzip.compress(SAMPLES["wide"].encode(), mtime=0)
    if kind == "parquet":
        return frame.to_parquet()
    if kind == "workbook":
        book = openpyxl.Workbook()
        for row in [list(frame), *frame.itertuples(index=False)]:
            book.active.append(list(row))
        book.save(stream)
    else:
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(zipfile.ZipInfo("a.csv"), SAMPLES["long"], zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def damaged(content, draw):
    if b"xl/workbook.xml" in content and draw.random() < 0.5:  # A sound archive of unsound XML.
        stream = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
            for name in old.namelist():
                text = old.read(name).decode()
                if "sheet1" in name:
                    cell = draw.choice(re.findall(r'(?<=<v>)[^<]+|(?<==")\w+', text))
                    text = text.replace(cell, draw.choice(PIECES), draw.choice([1, 9]))
                new.writestr(name, text)
        return stream.getvalue()
    content = bytearray(content)
    for _ in range(draw.choice([1, 1, 3])):
        place = draw.randrange(len(content))
        content[place : place + draw.choice([0, 1, 1, 1, 40])] = draw.randbytes(1)
    return bytes(content)


def is_read(path):
    """False for a refusal. Readings must be whole, and rows accounted for."""
    export, profiles = open_export(path, ReadOptions(), timezone="Europe/Berlin"), {}
    try:
        add_profiles(export, profiles)
    except ReadError as error:
        assert str(error).startswith(f"{path}: ")
        return False
    assert sum(profile.readings for profile in profiles.values()) == export.counts.readings
    assert 0 <= export.counts.rows_rejected <= export.counts.rows
    return True


@pytest.mark.parametrize("name", SAMPLES)
def test_a_mutated_text_is_read_or_refused(tmp_path, name):
    assert is_read(write(tmp_path, SAMPLES[name]))
    for seed in range(COUNT):
        is_read(write(tmp_path, mutated(SAMPLES[name], random.Random(f"{name} {seed}"))))


@pytest.mark.parametrize("kind", ["gzip", "zip", "parquet", "workbook"])
def test_a_damaged_file_is_read_or_refused(tmp_path, kind):
    whole = packed(kind)
    assert is_read(write(tmp_path, whole))
    for seed in range(COUNT):
        is_read(write(tmp_path, damaged(whole, random.Random(f"{kind} {seed}"))))
