"""Turns mowater's R data file into the export that site.toml reads."""

import sys
from pathlib import Path

import pandas as pd
import pyreadr

FIRST_ROW = pd.Timestamp("2010-04-10 01:10")  # By the clock of the published studies.

(table,) = pyreadr.read_r(sys.argv[1]).values()
stamps = pd.DatetimeIndex(table.pop(next(name for name in table if "time" in name.lower())))
table.index = (FIRST_ROW + (stamps - stamps[0])).rename("time")
folder = Path(__file__).parent / "data"
folder.mkdir(exist_ok=True)
table.loc[:, table.nunique() > 1].to_csv(folder / "2010-04_1min.csv.gz")
