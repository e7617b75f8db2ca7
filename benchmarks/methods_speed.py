"""Speed of the methods, in CPU time on one thread. Run `python -m benchmarks.methods_speed`.

Each is timed beside a yardstick in the same run. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.signal
import scipy.stats
from threadpoolctl import threadpool_limits

from plantwatch.models import make_monitor
from plantwatch.models.methods.vine_density import PAIR_FAMILIES
from plantwatch.models.simulate.copulas import Copula

from .reproduce.findings import Table

FORTNIGHT = 20_160
DAY = 1_440
COMPONENTS = 9


@dataclass(frozen=True)
class Timing:
    work: str
    seconds: float
    yardstick: str
    yardstick_seconds: float
    target: str
    is_met: bool


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of several runs, which leaves out imports and other processes' use of the cache."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return max(min(times), 1e-6)


def plant(rows: int, tags: int) -> pd.DataFrame:
    """Minutes of tags that share eight slow factors."""
    generator = np.random.default_rng(0)
    factors = scipy.signal.lfilter([0.44], [1, -0.9], generator.normal(size=(rows, 8)), axis=0)
    values = factors @ generator.normal(size=(8, tags)) + generator.normal(0, 0.5, (rows, tags))
    index = pd.date_range("2024-01-01", periods=rows, freq="min")
    return pd.DataFrame(values, index, [f"tag_{number}" for number in range(tags)])


def bare_pca(train: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T² and SPE with no checks, limits or frames."""
    mean, scale = train.mean(axis=0), train.std(axis=0, ddof=1)
    x = (train - mean) / scale
    eigenvalues, vectors = np.linalg.eigh(x.T @ x / (len(x) - 1))
    z = (new - mean) / scale
    squares = (z @ vectors[:, -COMPONENTS:]) ** 2
    return squares @ (1 / eigenvalues[-COMPONENTS:]), np.vecdot(z, z) - squares.sum(axis=1)


def static_pca() -> Iterator[Timing]:
    try:
        import bibmon
        from process_improve.multivariate.methods import PCA, MCUVScaler
    except ImportError:
        print('Static PCA is skipped. For its peers: pip install ".[peers]"\n')
        return
    rows = plant(FORTNIGHT + 100_000, 50)
    train, new = rows[:FORTNIGHT].copy(), rows[FORTNIGHT:].copy()

    def ours() -> pd.Series:
        monitor = make_monitor("msad-pca", lags=[], components=COMPONENTS)
        return monitor.fit(train).score(new)["spe"]

    def process_improve() -> pd.Series:
        scaler = MCUVScaler().fit(train)
        model = PCA(n_components=COMPONENTS).fit(scaler.transform(train))
        return model.diagnose(scaler.transform(new)).spe ** 2

    def with_bibmon() -> pd.Series:
        model = bibmon.PCA(ncomp=COMPONENTS)
        model.fit(train, lim_conf=0.99)
        model.predict(new)
        return model.SPE_test

    seconds, work = cpu_seconds(ours), "Static PCA: fit 20,160 × 50, score 100,000 rows"
    for name, peer in (("process-improve", process_improve), ("BibMon", with_bibmon)):
        with warnings.catch_warnings(action="ignore"):
            np.testing.assert_allclose(np.ravel(peer()), ours(), rtol=1e-3)
            theirs = cpu_seconds(peer)
        yield Timing(work, seconds, name, theirs, "twice as fast", 2 * seconds <= theirs)


def daily_refits() -> Iterator[Timing]:
    rows = plant(FORTNIGHT, 47)
    states = pd.Series(np.arange(FORTNIGHT) // 60 % 3, rows.index)
    spans = [(slice(d - 7 * DAY, d), slice(d, d + DAY)) for d in range(7 * DAY, FORTNIGHT, DAY)]

    def ours() -> None:
        for week, day in spans:
            monitor = make_monitor("msad-pca").fit(rows[week], states[week])
            monitor.advance(rows[day], states[day])

    def bare() -> None:
        lagged, codes = np.hstack([rows, np.roll(rows, 1, axis=0)]), states.to_numpy()
        for week, day in spans:
            for state in range(3):
                bare_pca(lagged[week][codes[week] == state], lagged[day][codes[day] == state])

    seconds = cpu_seconds(ours)
    work = "`msad-pca`: 20,160 × 47, three states, a week's window refitted daily"
    yield Timing(work, seconds, "bare NumPy", cpu_seconds(bare), "under 1 s", seconds < 1)


def modular() -> Iterator[Timing]:
    rows, sample = plant(FORTNIGHT, 500), 100
    seconds = cpu_seconds(lambda: make_monitor("modular-mspc").fit(rows).advance(rows), 2)
    x, r, (i, j) = rows.to_numpy()[:sample], rows.corr().to_numpy(), np.triu_indices(500, 1)
    signs, weights = np.sign(r[i, j]), 0.5 / (1 - np.abs(r[i, j]))
    pairs = cpu_seconds(lambda: (x[:, i] - signs * x[:, j]) ** 2 @ weights, 2) * FORTNIGHT / sample
    work, yardstick = "`modular-mspc`: fit and score 20,160 × 500", "the pairs, from 100 rows"
    yield Timing(work, seconds, yardstick, pairs, "under 3 s", seconds < 3)


def copula_rank() -> Iterator[Timing]:
    rows, window, sample = plant(FORTNIGHT + 500, 6), 500, 2_000
    monitor = make_monitor("copula-rank", window=window).fit(rows[:window])
    x = rows.to_numpy()

    def ranked_afresh() -> list[tuple[float, float]]:
        zetas = []
        for end in range(window + 1, window + 1 + sample):
            u = (scipy.stats.rankdata(x[end - window : end], axis=0).mean(axis=1) - 0.5) / window
            square = (u - 0.5) * (u - 0.5)
            zetas.append((square.mean(), (square * square * square * (u - 0.5)).mean()))
        return zetas

    ours = monitor.score(rows[window:])[["zeta2", "zeta_skew"]]
    np.testing.assert_allclose(ours[:sample], ranked_afresh(), atol=1e-12)
    seconds = cpu_seconds(lambda: monitor.score(rows[window:]))
    theirs = cpu_seconds(ranked_afresh, 2) * FORTNIGHT / sample
    work, yardstick = "`copula-rank`: score 20,160 × 6, K = 500", "re-ranking, from 2,000 windows"
    yield Timing(work, seconds, yardstick, theirs, "10 times as fast", 10 * seconds <= theirs)


def vine() -> Iterator[Timing]:
    import pyvinecopulib as pv

    # Student pairs are by far the slowest, and here every pair is one.
    u = Copula("student", 0.6).sample(FORTNIGHT, 6)
    seconds = cpu_seconds(lambda: make_monitor("vine-density").fit(pd.DataFrame(u)), 1)
    families = [getattr(pv.BicopFamily, family) for family in PAIR_FAMILIES]
    controls = pv.FitControlsVinecop(family_set=families, parametric_method="itau")
    bare = cpu_seconds(lambda: pv.Vinecop.from_data(np.asfortranarray(u), controls=controls), 1)
    work = "`vine-density`: fit 20,160 × 6, limits included"
    yield Timing(work, seconds, "pyvinecopulib, no limits", bare, "under 20 s", seconds < 20)


CASES = {case.__name__: case for case in (static_pca, daily_refits, modular, copula_rank, vine)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; default: all")
    chosen = parser.parse_args().cases or list(CASES)
    if unknown := [name for name in chosen if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    sys.stdout.reconfigure(encoding="utf-8")
    with threadpool_limits(1):
        timings = [timing for name in chosen for timing in CASES[name]()]
    rows = [
        [
            one.work,
            f"{one.seconds:.3f}",
            f"{one.yardstick}: {one.yardstick_seconds:.3f}",
            f"{one.yardstick_seconds / one.seconds:.1f}",
            f"{one.target}: {'met' if one.is_met else 'MISSED'}",
        ]
        for one in timings
    ]
    header = ["Work", "Ours", "Yardstick", "Times as fast", "Target"]
    print(Table("CPU-seconds on one thread.", header, rows))
    return 0 if all(one.is_met for one in timings) else 1


if __name__ == "__main__":
    sys.exit(main())
