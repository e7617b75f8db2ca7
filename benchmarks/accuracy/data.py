"""The public plants as frames on a regular grid."""

from functools import cache

import numpy as np
import pandas as pd

from ..public_data import public_data

MINES_PARK = "mines-park/2010-04_1min.csv.gz"
BOULDER = "boulder/2019-q1_5min.csv.gz"
BLOWER_STATES = {
    "both": "bio_1_blow_flow > 5 AND bio_2_blow_flow > 5",
    "blower_1": "bio_1_blow_flow > 5",
    "blower_2": "bio_2_blow_flow > 5",
    "neither": "true",
}
_TURBINE_TAGS = ("P", "Ws", "Ds", "Ot", "Gost", "Gb1t", "Db1t", "Dst", "Yt")


@cache
def _sensors(name: str, interval: str) -> pd.DataFrame:
    rows = pd.read_csv(public_data(name), index_col=0, parse_dates=True)
    return rows.select_dtypes("number").asfreq(interval)


def mines_park() -> tuple[pd.DataFrame, pd.Series]:
    """The 25 sensors, and `BLOWER_STATES`."""
    rows = _sensors(MINES_PARK, "min")
    first, second = rows["bio_1_blow_flow"] > 5, rows["bio_2_blow_flow"] > 5
    *names, otherwise = BLOWER_STATES
    return rows, pd.Series(np.select([first & second, first, second], names, otherwise), rows.index)


def boulder() -> pd.DataFrame:
    return _sensors(BOULDER, "5min")


def turbine(name: str) -> pd.DataFrame:
    """Wind, load and temperatures, on the rows where the generator runs."""
    rows = pd.read_csv(public_data(f"la-haute-borne/{name}.csv.gz"))
    rows.index = pd.to_datetime(rows["Date_time"], utc=True)
    rows = rows.loc[~rows.index.duplicated(), [f"{tag}_avg" for tag in _TURBINE_TAGS]].sort_index()
    return rows[rows["P_avg"] > 50].asfreq("10min")
