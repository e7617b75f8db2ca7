"""The copula rank chart on simulated copulas and on Mines Park (Krupskii 2019)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy

from plantwatch.models import Monitor, make_monitor
from plantwatch.models.simulate.copulas import Copula

from ..public_data import public_data
from .findings import Finding, Table, Target, beside

ROWS = 200
# Training copula, test copula, shift of the test means, published shares of ζ₇ and ζ₂.
PUBLISHED = [
    (Copula("normal", 0.5), Copula("normal", 0.5), 0, (0.07, 0.08)),
    (Copula("normal", 0.25), Copula("normal", 0.5), 0, (0.15, 0.69)),
    (Copula("frank", 1.5), Copula("frank", 3.3), 0, (0.16, 0.68)),
    (Copula("gumbel", 1.2), Copula("gumbel", 1.5), 0, (0.16, 0.64)),
    (Copula("clayton", 0.4), Copula("clayton", 1), 0, (0.27, 0.63)),
    (Copula("normal", 0.25), Copula("normal", 0.5), 1, (0.21, 0.82)),
    (Copula("normal", 0.5), Copula("gumbel", 1.5), 0, (0.37, 0.09)),
    (Copula("normal", 0.5), Copula("clayton", 1), 0, (0.51, 0.10)),
    (Copula("gumbel", 1.5), Copula("clayton", 1), 0, (0.80, 0.08)),
]
MINES_PARK_LAGS = {
    "mbr_2_perm_pres": [1],
    "perm_turb": [1, 3],
    "ras_do": [1, 12, 13],
    "ras_ph": [1, 2, 12],
    "ras_tss": [1, 12],
    "perm_cond": [1, 2],
}
PUBLISHED_COEFFICIENTS = {
    ("mbr_2_perm_pres", 1): 0.845,
    ("ras_do", 1): 0.936,
    ("ras_do", 12): 0.356,
    ("ras_do", 13): -0.381,
}


def flagged_shares(
    training: Copula, test: Copula, shift: float, runs: int, **settings: Any
) -> np.ndarray:
    """The mean share of test rows that ζ₇ and ζ₂ flag."""
    generator, shares = np.random.default_rng(2019), []
    for _ in range(runs):
        old, new = (
            scipy.special.ndtri(c.sample(ROWS, 3, seed=generator)) for c in (training, test)
        )
        monitor = make_monitor("copula-rank", alpha=0.05, **settings).fit(pd.DataFrame(old))
        statistics = monitor.advance(pd.DataFrame(new + shift), explain="none").statistics
        shares.append([statistics[name]["is_flagged"].mean() for name in ("zeta_skew", "zeta2")])
    return np.mean(shares, axis=0)


def mines_park() -> tuple[Monitor, dict[str, pd.DataFrame]]:
    """The monitor, and its statistics after training. As in the paper, gaps are closed up."""
    path = public_data("mines-park/2010-04_10min.csv.gz")
    rows = pd.read_csv(path, index_col="time", parse_dates=True)[list(MINES_PARK_LAGS)].dropna()
    times, rows, training = rows.index, rows.reset_index(drop=True), 500 + 13
    settings = {"alpha": 0.05, "window": 500, "prefilter": "ar", "ar_lags": MINES_PARK_LAGS}
    monitor = make_monitor("copula-rank", **settings).fit(rows[:training])
    memory = monitor.take_over(rows[:training])
    statistics = monitor.advance(rows[training:], memory=memory, explain="none").statistics
    return monitor, {name: one.set_axis(times[training:]) for name, one in statistics.items()}


def findings() -> Iterator[Finding]:
    rows, worst = [], 0.0
    for training, test, shift, published in PUBLISHED:
        ours = flagged_shares(training, test, shift, 1000)
        worst = max(worst, np.abs(ours - published).max())
        names = [f"{copula.family} {copula.parameter}" for copula in (training, test)]
        cells = [beside(a, b, 2) for a, b in zip(ours, published, strict=True)]
        rows.append([names[0], names[1] + (f", means + {shift}" if shift else ""), *cells])
    corrected = flagged_shares(*PUBLISHED[0][:3], 1000, finite_training=True)
    rows.append(["normal 0.5", "normal 0.5, `finite_training`", *(f"{s:.2f}" for s in corrected)])
    caption = "Share of 200 test rows flagged; m = 3, n = 200, K = 80, α = 0.05: ours (published)."
    yield Table(caption, ["Training", "Test", "ζ₇", "ζ₂"], rows)
    yield Target("within 0.05", worst <= 0.05, f"largest difference {worst:.3f}")
    yield from _mines_park_findings()


def _mines_park_findings() -> Iterator[Finding]:
    monitor, statistics = mines_park()
    model, tags = monitor.model.prefilter.autoregression, sorted(monitor.tags)
    assert model is not None
    rows: list[list[object]] = [
        [f"`{tag}` lag {lag}", f"{model.phi[0, model.lags.index(lag), tags.index(tag)]:.3f}", value]
        for (tag, lag), value in PUBLISHED_COEFFICIENTS.items()
    ]
    zeta2, zeta7 = statistics["zeta2"], statistics["zeta_skew"][:"2010-04-24"]
    below = zeta2.index[zeta2["value"] < zeta2["lower_limit"]]
    first = f"{below[0]:%d %B %H:%M}" if len(below) else "never"
    rows.append(["ζ₂ first below its limit", first, "18 April"])
    rows.append(["ζ₇ flags up to 24 April", f"{zeta7['is_flagged'].mean():.1%} of rows", "none"])
    yield Table("Mines Park, 10-minute file, n = K = 500.", ["", "Ours", "Published"], rows)
    is_met = len(below) > 0 and below[0] < pd.Timestamp("2010-04-19")
    yield Target("ζ₂ below its limit by 18 April", is_met, first)
