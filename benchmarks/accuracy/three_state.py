"""The nine faults of Odom's simulation, with three flags in a row."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plantwatch.models.simulate.three_state import FAULT_START, FAULTS, TRAINING_ROWS, three_state

from ..reproduce.findings import Finding, Table, Target
from .contestants import NAMES, fit

SEEDS = range(100, 140)


def one_run(name: str, seed: int) -> dict[str, float]:
    """Minutes to the first alarm by fault, NaN without one; and fault-free rows in alarm."""
    rows, states = three_state(seed=seed)
    score = fit(name, rows[:TRAINING_ROWS], states, consecutive=3)
    found = {"in control": score(rows[TRAINING_ROWS:], states)["is_alarm"].mean()}
    for fault in FAULTS:
        scores = score(three_state(fault, seed=seed)[0][TRAINING_ROWS:], states)
        is_alarm = scores["is_alarm"].to_numpy()[FAULT_START - 1 - TRAINING_ROWS :]
        found[fault] = is_alarm.argmax() + 1 if is_alarm.any() else np.nan
    return found


def findings() -> Iterator[Finding]:
    runs = {name: pd.DataFrame([one_run(name, seed) for seed in SEEDS]) for name in NAMES}

    def cell(delays: pd.Series) -> str:
        return f"{delays.notna().mean():.0%}, {delays.mean():.0f}" if delays.notna().any() else "0%"

    rows = [[fault, *(cell(run[fault]) for run in runs.values())] for fault in FAULTS]
    rows.append(["In control", *(f"{run['in control'].mean():.3%}" for run in runs.values())])
    caption = f"Share of {len(SEEDS)} runs with an alarm, and its mean delay in minutes."
    yield Table(f"{caption} Last row: fault-free rows in alarm.", ["Fault", *NAMES], rows)
    ours = runs["auto"]
    complete = ours[list(FAULTS)].notna().all(axis=1).mean()
    delay, false = ours[list(FAULTS[:8])].mean().mean(), ours["in control"].mean()
    yield Target("all nine faults in 95% of runs", complete >= 0.95, f"{complete:.0%}")
    yield Target("mean delay on the first eight at most 150 minutes", delay <= 150, f"{delay:.0f}")
    yield Target("at most 0.05% of in-control rows in alarm", false <= 0.0005, f"{false:.3%}")
