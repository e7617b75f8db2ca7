"""Finds the slow drifts that regular retraining would otherwise learn away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

DRIFT_SIGMAS = 3.0
_LEAST_ROWS = 30
_MOST_ROWS = 4_000  # Medians and covariances are settled well before this.
_RIDGE = 0.01  # No tag counts as known from the others to better than a tenth of its spread.


@dataclass(frozen=True)
class WindowLevels:
    """Where the tags stood in one training window."""

    tags: list[str]
    states: list[str]
    rows: np.ndarray  # by state
    medians: np.ndarray  # state by tag; NaN where there were too few values
    covariance: np.ndarray  # within states; only the variances, where no drift is to be found


@dataclass(frozen=True)
class Drift:
    """A tag's level and what it should be, in its own units, and their distance in sigmas."""

    tag: str
    actual: float
    expected: float
    sigmas: float


def measure_levels(
    values: pd.DataFrame, states: pd.Series | None, *, is_joint: bool = True
) -> WindowLevels:
    """Medians of `values` by state, and the covariance about them with spikes clipped.

    Unless `is_joint`, the cost grows only in step with the tags, but `find_drifts` cannot use it.
    """
    kept = np.flatnonzero(values.notna().any(axis=1))
    if len(kept) > _MOST_ROWS:  # At random, as every k-th row could fall in step with a cycle.
        kept = np.random.default_rng(0).choice(kept, _MOST_ROWS, replace=False)
    labels = np.zeros(len(kept)) if states is None else states.iloc[kept]
    codes, names = pd.factorize(labels, sort=True)
    sample = values.iloc[kept].to_numpy()
    medians = np.array([_medians(sample[codes == code]) for code in range(len(names))])
    deviations = sample - medians[codes]
    counts = np.maximum(np.isfinite(deviations).sum(axis=0), 1)
    deviations = np.nan_to_num(deviations)
    bound = np.quantile(np.abs(deviations), 0.995, axis=0)
    scaled = np.clip(deviations, -bound, bound) / np.sqrt(counts)
    return WindowLevels(
        tags=list(values.columns),
        states=[""] if states is None else [str(name) for name in names],
        rows=np.bincount(codes),
        medians=medians,
        covariance=scaled.T @ scaled if is_joint else (scaled**2).sum(axis=0),
    )


def _medians(rows: np.ndarray) -> np.ndarray:
    ordered, count = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0)  # NaN sorts last.
    middle = np.take_along_axis(ordered, np.stack([(count - 1) // 2, count // 2]), axis=0)
    return np.where(count >= _LEAST_ROWS, middle.mean(axis=0), np.nan)


def compare_levels(baseline: WindowLevels, now: WindowLevels) -> pd.DataFrame:
    """By tag, in its units: level `before` and `after` in today's mix of states; old `spread`."""
    _, old_states, states = np.intersect1d(baseline.states, now.states, return_indices=True)
    tags, old_tags, new_tags = np.intersect1d(baseline.tags, now.tags, return_indices=True)
    before = baseline.medians[np.ix_(old_states, old_tags)]
    after = now.medians[np.ix_(states, new_tags)]
    weights = ~np.isnan(after - before) * now.rows[states, None]
    variances = (
        baseline.covariance if baseline.covariance.ndim == 1 else np.diag(baseline.covariance)
    )
    spread, total = np.sqrt(variances)[old_tags], weights.sum(axis=0)
    is_known = (total > 0) & (spread > 0)
    columns = {
        "before": np.nansum(before * weights, axis=0) / np.maximum(total, 1),
        "after": np.nansum(after * weights, axis=0) / np.maximum(total, 1),
        "spread": spread,
    }
    return pd.DataFrame(
        {name: each[is_known] for name, each in columns.items()}, tags[is_known].tolist()
    )


def find_drifts(
    baseline: WindowLevels, now: WindowLevels, *, regressors: Sequence[str] = ()
) -> list[Drift]:
    """Tags that have moved by `DRIFT_SIGMAS` or more, the largest first.

    A tag is first held against what the other tags imply, which finds a drift inside its usual
    range. The worst is named and set apart, so that it cannot incriminate the rest. Those left
    are then held against their own old level, given only the regressors.
    """
    moves = compare_levels(baseline, now)
    if moves.empty:
        return []
    tags, actual, scale = list(moves.index), moves["after"].to_numpy(), moves["spread"].to_numpy()
    shift = (actual - moves["before"].to_numpy()) / scale
    kept = [baseline.tags.index(tag) for tag in tags]
    correlation = baseline.covariance[np.ix_(kept, kept)] / np.outer(
        scale, scale
    ) + _RIDGE * np.eye(len(tags))
    is_given = np.isin(tags, regressors)

    def drift(i: int, residual: float, sigmas: float) -> Drift:
        return Drift(tags[i], float(actual[i]), float(actual[i] - residual * scale[i]), sigmas)

    drifts: list[Drift] = []
    is_left = ~is_given
    precision = np.linalg.inv(correlation)
    while is_left.any():
        pull, diagonal = precision @ shift, np.where(is_left, np.diag(precision), np.inf)
        sigmas = pull / np.sqrt(diagonal)
        worst = int(np.argmax(np.abs(sigmas)))
        if abs(sigmas[worst]) < DRIFT_SIGMAS:
            break
        drifts.append(drift(worst, pull[worst] / diagonal[worst], float(sigmas[worst])))
        is_left[worst] = False
        precision = precision - np.outer(precision[worst], precision[worst]) / diagonal[worst]

    slopes = np.linalg.solve(correlation[np.ix_(is_given, is_given)], correlation[is_given]).T
    residuals = shift - slopes @ shift[is_given]
    variances = np.diag(correlation) - np.sum(slopes * correlation[:, is_given], axis=1)
    for i in np.flatnonzero(is_left):
        if abs(distance := float(residuals[i] / np.sqrt(variances[i]))) >= DRIFT_SIGMAS:
            drifts.append(drift(int(i), residuals[i], distance))
    return sorted(drifts, key=lambda found: -abs(found.sigmas))
