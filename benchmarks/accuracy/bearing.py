"""A generator bearing that drifts by 10 °C in four weeks, on each turbine, with `init` unedited."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..reproduce.findings import Finding, Table, Target
from .plants import DAY, read_export, start_site

TURBINES = ("R80711", "R80721", "R80736", "R80790")
TAG, DEGREES, DAYS = "Db1t_avg", 10, 28
STARTS = ("2017-10-01", "2017-10-20")  # All four exports cover both drifts.


def with_drift(export: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """The export up to the end of a drift that begins at `start`."""
    progress = np.clip((export.index - start) / (DAYS * DAY), 0, 1)
    # Never above what the bearing has really read, so that no fixed limit could catch it.
    drifted = (export[TAG] + DEGREES * progress).clip(upper=export[TAG].max()).round(2)
    return export.assign(**{TAG: drifted})[: start + DAYS * DAY]


def days_to_alarm(alarms: pd.DataFrame, start: pd.Timestamp) -> float:
    """From `start` to the first alarm that the bearing leads; NaN if there is none."""
    own = alarms[(alarms["kind"] == "process") & (alarms["tag"] == TAG)]["started_at"]
    return ((own[own >= start] - start) / DAY).min()


def findings() -> Iterator[Finding]:
    exports = [read_export(f"la-haute-borne/{name}.csv.gz") for name in TURBINES]
    starts = pd.to_datetime(STARTS, utc=True)
    sites = {start: [start_site(with_drift(each, start)) for each in exports] for start in starts}
    days = np.array([[days_to_alarm(s.result().alarms, t) for s in sites[t]] for t in starts])
    rows = [[start, *(f"{x:.1f}" for x in row)] for start, row in zip(STARTS, days, strict=True)]
    yield Table("Days until an alarm names the bearing.", ["Drift from", *TURBINES], rows)
    claim = "named within three weeks on every turbine"
    yield Target(claim, bool((days <= 21).all()), f"{(days <= 21).sum()} of {days.size}")
