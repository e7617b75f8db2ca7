"""False flags, and a 4σ step in one tag, on skewed and autocorrelated simulated data."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ..reproduce.findings import Finding, Table, Target
from .contestants import NAMES, fit

ALPHA = 0.001
RUNS = 20
TAGS, TRAINING_ROWS, NEW_ROWS, STEP_ROWS = 6, 5_000, 10_000, 500
SHAPES = ("normal shocks", "F(5, 20) shocks", "exponential shocks", "lognormal values")
CORRELATIONS = (0.0, 0.7, 0.95)
_SETTLING_ROWS = 200


def simulate(shape: str, phi: float, seed: int) -> pd.DataFrame:
    """AR(1) tags that share a fifth of their variance."""
    generator = np.random.default_rng([seed, SHAPES.index(shape), round(100 * phi)])
    size = (_SETTLING_ROWS + TRAINING_ROWS + NEW_ROWS, TAGS + 1)
    draws = {
        "F(5, 20) shocks": lambda: generator.f(5, 20, size),
        "exponential shocks": lambda: generator.exponential(1, size),
    }
    shocks = draws.get(shape, lambda: generator.normal(size=size))()
    x = lfilter([1], [1, -phi], shocks[:, 1:] + 0.5 * shocks[:, :1], axis=0)[_SETTLING_ROWS:]
    x = np.exp(0.5 * x / x.std()) if shape == "lognormal values" else x
    return pd.DataFrame(x, columns=[f"tag_{tag}" for tag in range(TAGS)])


def one_run(name: str, shape: str, phi: float, seed: int) -> tuple[float, bool, float]:
    """The flag rate over α; whether the step raised an alarm; the share of its rows flagged."""
    rows = simulate(shape, phi, seed)
    score = fit(name, rows[:TRAINING_ROWS], alpha=ALPHA)
    stepped, tag = rows[TRAINING_ROWS:][: 2 * STEP_ROWS].copy(), seed % TAGS
    stepped.iloc[STEP_ROWS:, tag] += (-1) ** seed * 4 * rows.iloc[:, tag].std()
    after = score(stepped)[STEP_ROWS:]
    rate = score(rows[TRAINING_ROWS:])["is_flagged"].mean() / ALPHA
    return rate, after["is_alarm"].any(), after["is_flagged"].mean()


def findings() -> Iterator[Finding]:
    cases = list(product(SHAPES, CORRELATIONS))
    found = np.array(
        [
            [
                np.mean([one_run(name, *case, seed) for seed in range(RUNS)], axis=0)
                for name in NAMES
            ]
            for case in cases
        ]
    )
    rows = [
        [*case, *(f"{rate:.1f}, {runs:.0%}, {share:.0%}" for rate, runs, share in row)]
        for case, row in zip(cases, found, strict=True)
    ]
    caption = (
        f"Flag rate over α = {ALPHA}; share of {RUNS} runs in which a 4σ step raises an alarm "
        f"within {STEP_ROWS} rows; share of those rows flagged."
    )
    yield Table(caption, ["Data", "φ", *NAMES], rows)
    rate, runs = found[:, 0, 0].max(), found[:, 0, 1].min()
    yield Target("flag rate at most 2α", rate <= 2, f"at worst {rate:.2f}α")
    yield Target("the step is found in 90% of runs", runs >= 0.9, f"at worst {runs:.0%}")
