"""Static PCA against Russell, Chiang and Braatz 2000, and the two charts of Yamanaka 2024."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from plantwatch.models import Monitor, make_monitor

from ..public_data import public_data
from .findings import Finding, Table, Target, beside

FAULTS = range(1, 22)
ONSET = 160
MINUTES_A_ROW = 3
CHARTS = ("adjusted-mspc", "modular-mspc")


@cache
def read(name: str) -> pd.DataFrame:
    return pd.read_csv(public_data(f"tennessee-eastman/{name}.csv.gz"))


def published_missed_rates() -> pd.DataFrame:
    path = public_data("tennessee-eastman/published_pca_missed_rates.csv")
    return pd.read_csv(path, index_col="fault").rename(columns={"q": "spe"})


def missed_rates() -> pd.DataFrame:
    """With 11 components, and each limit the tenth-highest value on the fault-free test set."""
    monitor = make_monitor("msad-pca", lags=[], components=11).fit(read("train"))

    def statistics(fault: int) -> pd.DataFrame:
        return monitor.score(read(f"test_{fault:02}"))[["t2", "spe"]]

    limits = np.sort(statistics(0), axis=0)[-10]
    return pd.DataFrame([(statistics(f)[ONSET:] <= limits).mean() for f in FAULTS], FAULTS)


def event_measures(monitor: Monitor, fault: int) -> tuple[float, float]:
    """Minutes from the onset to the first alarm (NaN without one), and ΔM."""
    scores = monitor.score(read(f"test_{fault:02}"))
    index, is_alarm = scores["fault_index"].to_numpy(), scores["is_alarm"].to_numpy()[ONSET:]
    delay = MINUTES_A_ROW * (is_alarm.argmax() + 1.0) if is_alarm.any() else np.nan
    return delay, index[ONSET:].max() - index[ONSET - 1]


def pairwise_error() -> float:
    """The largest relative difference between S₀ and the paper's sum over all pairs."""
    train, new = read("train"), read("test_01")
    x, r = ((new - train.mean()) / train.std()).to_numpy(), train.corr().to_numpy()
    s0 = (x**2).sum(axis=1)
    for i, j in combinations(range(len(r)), 2):
        s0 += (x[:, i] - np.sign(r[i, j]) * x[:, j]) ** 2 / (2 * max(1 - abs(r[i, j]), 1e-6))
    ratios = s0 / make_monitor("modular-mspc").fit(train).score(new)["s"].to_numpy()
    return float(np.abs(ratios / np.median(ratios) - 1).max())


def findings() -> Iterator[Finding]:
    ours, published = missed_rates(), published_missed_rates()
    monitors = [make_monitor(name, consecutive=3).fit(read("train")) for name in CHARTS]
    rows = []
    for fault in FAULTS:
        rates = [beside(ours[name][fault], published[name][fault], 3) for name in ("t2", "spe")]
        events = [event_measures(monitor, fault) for monitor in monitors]
        delays = ["none" if np.isnan(delay) else f"{delay:.0f}" for delay, _ in events]
        rows.append([fault, *rates, *delays, *(f"{rise:.2f}" for _, rise in events)])
    healthy = [monitor.score(read("test_00"))["is_alarm"].mean() for monitor in monitors]
    rows.append(["none: rows in alarm", "", "", *(f"{share:.1%}" for share in healthy), "", ""])
    yield Table(
        "Share of faulty rows that static PCA misses: ours (published). Then minutes to the first "
        "alarm, and ΔM, at α = 0.001 with three flags in a row.",
        ["Fault", "T²", "Q", "Delay, adjusted", "Delay, modular", "ΔM, adjusted", "ΔM, modular"],
        rows,
    )
    worst = (ours - published).abs().max(axis=None)
    yield Target("missed rates within 0.03", worst <= 0.03, f"largest difference {worst:.3f}")
    error = pairwise_error()
    claim = "the fast form of modular-mspc equals the sum over 1,326 pairs"
    yield Target(claim, error < 1e-8, f"largest relative difference {error:.0e}")
