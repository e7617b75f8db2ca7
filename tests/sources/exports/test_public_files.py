"""Real exports, against pandas told exactly how each is written."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from public_data import public_data

from plantwatch.config.source import ReadOptions
from plantwatch.sources.exports import open_export

# File: the time column, its format, the number of tags, and what pandas has to be told.
FILES = {
    "exports/campbell_toa5.dat": ("TIMESTAMP", "ISO8601", 5, {"skiprows": [0, 2, 3]}),
    "exports/campbell_resaved.csv": (
        "Timestamp",
        "%d/%m/%Y %H:%M:%S%z",
        31,
        {"skiprows": [0, 2, 3]},
    ),
    "exports/historian_bad_cells.txt": ("Time", "%d-%m-%y %H:%M", 48, {"sep": "\t"}),
    "exports/hobo_logger.csv": ("Date Time, GMT+00:00", "%Y-%m-%d %H:%M", 1, {}),
    "mines-park/2010-04_1min.csv.gz": ("time", "ISO8601", 35, {}),
    "mines-park/2010-04_10min.csv.gz": ("time", "ISO8601", 36, {}),
    "boulder/2019-q1_5min.csv.gz": ("Date.Time", "ISO8601", 15, {}),
    "la-haute-borne/R80711.csv.gz": ("Date_time", "ISO8601", 30, {}),
    "la-haute-borne/R80721.csv.gz": ("Date_time", "ISO8601", 30, {}),
    **{
        f"skab/{kind}_{number}.csv": ("datetime", "ISO8601", 10, {"sep": ";"})
        for kind, numbers in (("valve1", range(16)), ("valve2", range(4)), ("other", range(1, 15)))
        for number in numbers
    },
}


@pytest.mark.parametrize("name", FILES)
def test_a_public_file_reads_as_pandas_reads_it(name):
    time_column, form, tag_count, hints = FILES[name]
    path = public_data(name)
    table = pd.read_csv(path, na_values=["Bad"], **hints)
    ts = pd.DatetimeIndex(pd.to_datetime(table[time_column], format=form, utc=True)).as_unit("us")
    options = ReadOptions(day_first=True if form.startswith("%d") else None)
    export, batches = open_export(path, options, timezone="UTC"), defaultdict(list)
    for batch in export.readings():
        batches[batch.tag].append(batch)
    assert (len(batches), export.counts.accepted) == (tag_count, len(table))
    for tag, own in batches.items():
        assert own[0].is_state == (table[tag].dtype.kind not in "if")
        if own[0].text is not None:
            assert own[0].text[0].as_py() == table[tag][0]
            continue
        value, is_there = np.concatenate([batch.value for batch in own]), table[tag].notna()
        stamps = np.concatenate([batch.ts for batch in own])[~np.isnan(value)]
        np.testing.assert_array_equal(stamps, ts.asi8[is_there])
        expected = table[tag][is_there].astype(float)
        np.testing.assert_allclose(value[~np.isnan(value)], expected, rtol=1e-12)
