"""False-alarm rates of the threshold rules on autocorrelated statistics (Grimm 2024)."""

from collections.abc import Iterator

import numpy as np

from plantwatch.models.settings import Threshold
from plantwatch.models.simulate.autocorrelated import autocorrelated_statistic
from plantwatch.models.thresholds import upper_limit

from .findings import Finding, Table, Target, beside

ALPHA = 0.005
RULES: dict[Threshold, str] = {
    "quantile": "quantile",
    "kde-silverman": "Silverman",
    "kde-scott": "Scott",
    "bootstrap": "bootstrap",
    "kde-adjusted-silverman": "adj. Silverman",
    "kde-adjusted-scott": "adj. Scott",
    "moving-block-bootstrap": "moving",
    "random-block-bootstrap": "random",
}
PUBLISHED = {
    (0.0, 1000): [0.0057, 0.0051, 0.0051, 0.0055, 0.0051, 0.0051, 0.0055, 0.0055],
    (0.5, 1000): [0.0065, 0.0058, 0.0057, 0.0063, 0.0057, 0.0056, 0.0064, 0.0063],
    (0.9, 100): [0.0656, 0.0401, 0.0357, 0.0705, 0.0123, 0.0084, 0.0732, 0.0713],
    (0.9, 500): [0.0149, 0.0118, 0.0113, 0.0150, 0.0046, 0.0033, 0.0166, 0.0164],
    (0.9, 1000): [0.0084, 0.0072, 0.0070, 0.0084, 0.0046, 0.0038, 0.0090, 0.0090],
    (0.9, 5000): [0.0058, 0.0054, 0.0053, 0.0058, 0.0045, 0.0041, 0.0058, 0.0058],
}


def false_alarm_rates(phi: float, n: int, runs: int, resampled_runs: int) -> np.ndarray:
    """Each rule's mean share of fresh values above its limit. Bootstraps get fewer runs."""
    generator = np.random.default_rng([round(100 * phi), n])
    fresh = np.sort(autocorrelated_statistic(2_000_000, phi, seed=generator))
    samples = [autocorrelated_statistic(n, phi, seed=generator) for _ in range(runs)]
    rates = []
    for rule in RULES:
        used = samples[:resampled_runs] if rule.endswith("bootstrap") else samples
        limits = [upper_limit(z, ALPHA, rule, seed=run) for run, z in enumerate(used)]
        rates.append(1 - np.searchsorted(fresh, limits).mean() / len(fresh))
    return np.array(rates)


def are_adjusted_best(rates: np.ndarray) -> bool:
    nearest = np.array(list(RULES))[np.argsort(np.abs(rates - ALPHA))[:2]]
    return all("adjusted" in rule for rule in nearest)


def findings() -> Iterator[Finding]:
    ours = {(phi, n): false_alarm_rates(phi, n, 2000, 400_000 // n) for phi, n in PUBLISHED}
    yield Table(
        f"Mean false-alarm rate on fresh data at α = {ALPHA}: ours (published).",
        ["φ", "n", *RULES.values()],
        [
            [*key, *(beside(a, b, 4) for a, b in zip(ours[key], published, strict=True))]
            for key, published in PUBLISHED.items()
        ],
    )
    worst = max(np.abs(ours[key] - PUBLISHED[key]).max() for key in ours if key[1] >= 1000)
    yield Target("within 0.002 for n ≥ 1000", worst <= 0.002, f"largest difference {worst:.4f}")
    small = [n for n in (100, 500) if are_adjusted_best(ours[0.9, n])]
    claim = "the two adjusted KDEs are nearest to α at φ = 0.9, n = 100 and 500"
    yield Target(claim, len(small) == 2, f"true at n = {small}")
