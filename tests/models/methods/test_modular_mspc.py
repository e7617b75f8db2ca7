"""The fast form against the paper's own, which builds every pair."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from signals import correlated, standardised

from plantwatch.models import make_monitor


def test_statistic_limit_and_contributions_equal_the_pairwise_form():
    frame = correlated(600, 5) * [1, -1, 1, 1, -1]
    train, new, m = frame[:500], frame[500:], 5
    r, unit = train.corr().to_numpy(), np.eye(m)
    pairs = list(combinations(range(m), 2))
    terms = [
        (unit[i] - np.sign(r[i, j]) * unit[j]) / np.sqrt(2 - 2 * abs(r[i, j])) for i, j in pairs
    ]
    terms = np.vstack([unit, terms])
    owners = np.vstack([unit, [(unit[i] + unit[j]) / 2 for i, j in pairs]])
    gamma = np.linalg.eigvalsh(terms @ r @ terms.T)
    k1, k2, k3 = gamma.sum(), 2 * (gamma**2).sum(), 8 * (gamma**3).sum()
    k = 8 * k2**3 / k3**2
    limit = k1 + np.sqrt(k2 / (2 * k)) * (stats.chi2.isf(0.001, k) - k)
    parts = (standardised(new, train) @ terms.T) ** 2 @ owners

    monitor = make_monitor("modular-mspc").fit(train)
    np.testing.assert_allclose(monitor.score(new)["s"], parts.sum(axis=1) / limit)
    np.testing.assert_allclose(monitor.explain(new), parts / parts.sum(axis=1, keepdims=True))


def test_twins_that_part_are_flagged():
    frame = correlated(600).assign(twin=lambda frame: frame["a"])
    monitor = make_monitor("modular-mspc").fit(frame[:500])
    scored = monitor.advance(frame[500:].assign(twin=lambda new: new["a"] + 0.1))
    assert scored.scores["is_flagged"].all()
    assert (scored.shares[["a", "twin"]].sum(axis=1) > 0.95).all()


def test_the_quick_limit_for_a_few_of_many_tags_is_near_the_exact_one():
    generator = np.random.default_rng(0)
    values = generator.normal(size=(700, 4)) @ generator.normal(size=(4, 120))
    frame = pd.DataFrame(values + generator.normal(size=values.shape))
    left = frame.drop(columns=range(0, 120, 10))
    quick = make_monitor("modular-mspc").fit(frame[:600]).score(left[600:])["s"]
    exact = make_monitor("modular-mspc").fit(left[:600]).score(left[600:])["s"]
    assert quick.tolist() == pytest.approx(exact.tolist(), rel=0.02)
