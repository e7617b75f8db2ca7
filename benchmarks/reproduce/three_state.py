"""Nine faults of the three-state process, with and without states (Odom 2018)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from plantwatch.models import make_monitor
from plantwatch.models.simulate.three_state import FAULT_START, FAULTS, TRAINING_ROWS, three_state

from .findings import Finding, Table, Target

RUNS = 100
PUBLISHED_DELAYS = dict(
    zip(FAULTS, (3.0, 3.0, 171.1, 369.9, 281.7, 699.3, 869.4, 16.7), strict=False)
)
STATISTICS = ("spe", "t2")


def study(runs: int, *, has_states: bool, **settings: Any) -> tuple[pd.DataFrame, pd.Series]:
    """Delays in minutes by run, (fault, statistic), NaN if missed; and in-control alarm shares."""
    delays, false_alarms = [], []
    for seed in range(runs):
        rows, states = three_state(seed=seed)
        states = states if has_states else None
        monitor = make_monitor("msad-pca", variance=0.95, consecutive=3, **settings)
        monitor.fit(rows[:TRAINING_ROWS], states)
        delays.append({})
        for fault in (None, *FAULTS):
            new = three_state(fault, seed=seed)[0][TRAINING_ROWS:]
            statistics = monitor.advance(new, states, explain="none").statistics
            alarms = {name: statistics[name]["is_alarm"].to_numpy() for name in STATISTICS}
            if fault is None:
                false_alarms.append({name: alarm.mean() for name, alarm in alarms.items()})
                continue
            for name, alarm in alarms.items():
                faulty = alarm[FAULT_START - 1 - TRAINING_ROWS :]
                delays[-1][fault, name] = faulty.argmax() + 1 if faulty.any() else np.nan
    return pd.DataFrame(delays), pd.DataFrame(false_alarms).mean()


def findings() -> Iterator[Finding]:
    designs = {
        "states": study(RUNS, has_states=True),
        "no states": study(RUNS, has_states=False),
        "states, `cross_state_lags = false`": study(RUNS, has_states=True, cross_state_lags=False),
    }
    columns = [(design, name) for design in designs for name in STATISTICS]

    def cell(delays: pd.Series) -> str:
        return f"{delays.notna().mean():.0%}, {delays.mean():.0f}" if delays.notna().any() else "0%"

    rows = [
        [
            fault,
            PUBLISHED_DELAYS.get(fault, "none given"),
            *(cell(designs[design][0][fault, name]) for design, name in columns),
        ]
        for fault in FAULTS
    ]
    rows.append(["in control", "0.15%", *(f"{designs[d][1][name]:.2%}" for d, name in columns)])
    yield Table(
        f"Share of {RUNS} runs with an alarm, and its mean delay in minutes. "
        "Last row: share of fault-free rows in alarm.",
        ["Fault", "Published SPE", *(f"{name.upper()}, {design}" for design, name in columns)],
        rows,
    )
    delays = designs["states"][0]
    steps = [delays[fault, "spe"].mean(skipna=False) for fault in ("1A", "1B")]
    is_met = all(abs(delay - 3) < 0.5 for delay in steps)
    yield Target("SPE finds 1A and 1B in 3 minutes", is_met, f"{steps[0]:.1f} and {steps[1]:.1f}")
    found = [
        [fault for fault in FAULTS if designs[design][0][fault, "spe"].notna().mean() >= 0.9]
        for design in ("states", "no states")
    ]
    yield Target(
        "SPE finds more faults with states than without, in 90% of runs",
        len(found[0]) > len(found[1]),
        f"{', '.join(found[0])} against {', '.join(found[1]) or 'none'}",
    )
