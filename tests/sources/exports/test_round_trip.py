"""Random tables, written in random dialects by code that shares nothing with the reader."""

import csv
import gzip
import io
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from exports import read, write

ZONES = ["UTC", "Europe/Berlin", "America/Denver", "Asia/Kolkata"]
STARTS = [
    (2023, 10, 28, 22),
    (2023, 11, 5, 5),
    (2024, 3, 30, 22),
    (2023, 12, 31, 20),
    (2024, 6, 20),
]
NAMES = ["flow", "TT-101.PV", "Temp °C", "pH, outlet", 'valve "A"', "a;b", "Niveau été", "DO 2"]
BAD = ["Bad", "I/O Timeout", "Scan Off", "#N/A"]
FORMATS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S%z", "%d/%m/%Y %H:%M:%S", "%d.%m.%y %H:%M:%S"),
    *("%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S", "%B %d, %Y %H:%M:%S", "%Y%m%d%H%M%S"),
    *("%d/%m/%Y|%H:%M:%S", "%Y-%m-%d|%I:%M:%S %p", "unix", "unix_ms", "excel"),
]


def random_table(rng):
    start = datetime(*rng.choice(STARTS), tzinfo=UTC)
    step = timedelta(seconds=rng.choice([5, 300, 600, 900, 3_600]))
    moments = [start + n * step for n in range(rng.randint(30, 80))]
    draws = [
        lambda: round(rng.uniform(-3_000, 3_000), 2),
        lambda: rng.randrange(5_000),
        lambda: rng.choice([True, False]),
        lambda: rng.choice(["fill", "drain", "rest"]),
    ]
    table = {}
    for name, draw in zip(rng.sample(NAMES, 4), [draws[0], *rng.choices(draws, k=3)], strict=True):
        table[name] = [draw() if rng.random() < 0.93 else rng.choice([None, *BAD]) for _ in moments]
    return moments, table


def stamp_cells(moment, form, zone):
    moment = moment.astimezone(ZoneInfo(zone))
    if form.startswith("unix"):
        return [str(int(moment.timestamp()) * (1_000 if form == "unix_ms" else 1))]
    if form == "excel":
        return [f"{(moment.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1):.8f}"]
    return moment.strftime(form).split("|")


def random_export(rng, moments, table, form, zone):
    marks = rng.choice([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")])
    switch = rng.choice([("False", "True"), ("OFF", "ON")])

    def spell(value):
        if isinstance(value, bool):
            return switch[value]
        if isinstance(value, int | float):
            return f"{value:,}".translate({ord(","): marks[0], ord("."): marks[1]})
        return value or ""

    stamps = [stamp_cells(moment, form, zone) for moment in moments]
    time_names = ["Date", "Time"] if "|" in form else [rng.choice(["Timestamp", "time", "Zeit"])]
    if rng.random() < 0.6:
        header = [*time_names, *(f" {name}" for name in table)]
        rows = [[*at, *(spell(c[n]) for c in table.values())] for n, at in enumerate(stamps)]
    else:
        header = ["Tag", *time_names, "Value", "Quality"]
        rows = [
            [name, *at, spell(cells[n]), "Good"]
            for n, at in enumerate(stamps)
            for name, cells in table.items()
        ]
    if rng.random() < 0.2:
        rows.reverse()
    for extra in rng.sample([header, [], ["# checked"]], rng.randrange(3)):
        rows.insert(rng.randrange(1, len(rows)), extra)
    above = rng.choice([[], [["Daily report"], []], [["Exported", "2024-07-01 08:00"]]])
    below = rng.choice([[], [[], ["End of report"]]])
    stream, ending = io.StringIO(), rng.choice(["\n", "\r\n", "\r"])
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        stream, delimiter=rng.choice(",;\t|"), lineterminator=ending, quoting=quoting
    )
    writer.writerows([*above, header, *rows, *below])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    content = stream.getvalue().encode(encoding)
    return gzip.compress(content) if rng.random() < 0.2 else content


@pytest.mark.parametrize("seed", range(120))
def test_a_random_table_in_a_random_dialect_reads_back(tmp_path, request, seed):
    rng = random.Random(seed)
    if seed % 3 == 0:
        request.getfixturevalue("small_blocks")
    moments, table = random_table(rng)
    form, zone = rng.choice(FORMATS), rng.choice(ZONES)
    path = write(tmp_path, random_export(rng, moments, table, form, zone))
    is_ambiguous = all(moment.astimezone(ZoneInfo(zone)).day <= 12 for moment in moments)
    export, tags = read(path, zone, day_first=form.startswith("%d") if is_ambiguous else None)
    assert not export.counts.rejected
    assert tags == {
        name: [
            (f"{moment:%Y-%m-%d %H:%M:%S}", f"!{value}" if value in BAD else value)
            for moment, value in zip(moments, cells, strict=True)
            if value is not None
        ]
        for name, cells in table.items()
    }
