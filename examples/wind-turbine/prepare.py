"""Writes the turbine's export into a site's data folder, with a slow drift in one bearing."""

import argparse
from pathlib import Path

import pandas as pd

START, END = "2017-08-09", "2018-01-13"
DRIFTING_TAG = "Db1t_avg"
DRIFT_START = pd.Timestamp("2017-11-01", tz="UTC")
DRIFT_DAYS = 28


def prepare(files: list[Path], site: Path, degrees: float) -> None:
    rows = pd.concat(pd.read_csv(file) for file in files).set_index("Date_time").sort_index()
    rows = rows[START:END].filter(like="_avg")
    days = (pd.to_datetime(rows.index, utc=True) - DRIFT_START) / pd.Timedelta(days=1)
    drifted = rows[DRIFTING_TAG] + degrees * (days.to_numpy() / DRIFT_DAYS).clip(0, 1)
    # Never above what the bearing has really read, so that no fixed limit could catch it.
    rows[DRIFTING_TAG] = drifted.clip(upper=rows[DRIFTING_TAG].max()).round(2)
    (site / "data").mkdir(parents=True, exist_ok=True)
    rows.to_csv(site / "data" / "R80721.csv")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="the turbine's CSV file or files")
    parser.add_argument("--site", type=Path, default=Path(__file__).parent)
    parser.add_argument("--degrees", type=float, default=10.0, help="size of the drift; 0 for none")
    arguments = parser.parse_args()
    # Windows shells leave a * for the program to expand.
    files = [file for given in arguments.files for file in given.parent.glob(given.name)]
    if not files:
        parser.error(f"no file matches {arguments.files[0]}. README.md says how to get the data.")
    prepare(files, arguments.site, arguments.degrees)
