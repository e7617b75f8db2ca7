"""The reference is mvMonitoring 0.2.4 (R), on Odom's simulation with fault 2A."""

import numpy as np
import pandas as pd
import pytest
from public_data import public_data

from plantwatch.models import make_monitor


def test_statistics_and_limits_match_the_r_package():
    folder = public_data("three-state")
    rows = pd.read_csv(folder / "fault_2a.csv.gz", index_col="time", parse_dates=True)
    reference = pd.read_csv(folder / "reference_scores.csv.gz", index_col="time", parse_dates=True)
    limits = pd.read_csv(folder / "reference_limits.csv", index_col="state")
    states = rows.pop("state")
    monitor = make_monitor("msad-pca", lags=[1], variance=0.95).fit(rows[:7560], states)
    scored = monitor.advance(rows[7559:], states)
    for name in ("spe", "t2"):
        ours = scored.statistics[name][1:]
        np.testing.assert_allclose(ours["value"], reference[name], rtol=1e-6)
        by_state = ours["upper_limit"].groupby(states).first()
        assert by_state.tolist() == pytest.approx(limits[f"{name}_limit"].tolist(), rel=0.01)
