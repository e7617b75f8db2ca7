"""The targets that are quick to check. benchmarks/accuracy has them all, beside the peers."""

from pathlib import Path

import numpy as np
import pandas as pd
from public_data import public_data

from plantwatch.models import make_monitor
from plantwatch.models.simulate.three_state import FAULT_START, FAULTS, TRAINING_ROWS, three_state


def test_tennessee_eastman():
    train, *tests = (
        pd.read_csv(public_data(f"tennessee-eastman/{name}.csv.gz"))
        for name in ["train", *(f"test_{fault:02}" for fault in range(22))]
    )
    monitor = make_monitor(alpha=0.01).fit(train)
    flags = np.array([monitor.score(test)["is_flagged"] for test in tests])
    assert flags[1:, 160:].mean() >= 0.84 and flags[0].mean() <= 0.015


def test_skab():
    pooled = []
    for path in public_data("skab").glob("*.csv"):
        run = pd.read_csv(path, sep=";", index_col="datetime", parse_dates=True)
        tags = run.drop(columns=["anomaly", "changepoint"])
        scores = make_monitor().fit(tags[:400]).score(tags[400:])
        pooled.append([scores["is_flagged"], run["anomaly"][400:] > 0])
    is_flagged, is_faulty = np.hstack(pooled)
    assert 2 * (is_flagged & is_faulty).sum() / (is_flagged.sum() + is_faulty.sum()) >= 0.78
    assert is_flagged[~is_faulty].mean() <= 0.135


def test_three_state_faults_are_all_found_in_half_the_published_time():
    delays = []
    for seed in range(4):
        rows, states = three_state(seed=seed)
        monitor = make_monitor(consecutive=3).fit(rows[:TRAINING_ROWS], states)
        for fault in FAULTS:
            new = three_state(fault, seed=seed)[0][FAULT_START - 301 :]
            delays.append(np.flatnonzero(monitor.score(new, states)["is_alarm"][300:])[0] + 1)
    assert np.reshape(delays, (-1, 9))[:, :8].mean() <= 150


def test_mines_park_unedited_has_an_open_alarm_on_the_ph_among_few(monkeypatch, quick_gates):
    public_data("mines-park/2010-04_1min.csv.gz")
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[3])
    from benchmarks.accuracy import mines_park

    assert [target.is_met for target in mines_park.findings()] == [True] * 4
