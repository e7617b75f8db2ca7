"""Against SciPy's Mahalanobis distance and distributions."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from signals import correlated

from plantwatch.models import make_monitor

N, M = 40, 4


@pytest.mark.parametrize(
    ("limit_for", "limit"),
    [
        ("new-rows", M * (N**2 - 1) / (N * (N - M)) * stats.f.isf(0.01, M, N - M)),
        ("training-rows", (N - 1) ** 2 / N * stats.beta.isf(0.01, M / 2, (N - M - 1) / 2)),
        ("known-parameters", stats.chi2.isf(0.01, M)),
    ],
)
def test_t2_and_its_three_limits(limit_for, limit):
    frame = correlated(60, M)
    train, new = frame[:N], frame[N:]
    monitor = make_monitor("hotelling", alpha=0.01, limit_for=limit_for).fit(train)
    t2 = monitor.advance(new).statistics["t2"]
    distances = cdist(new, [train.mean()], "mahalanobis", VI=np.linalg.inv(train.cov()))
    np.testing.assert_allclose(t2["value"], distances[:, 0] ** 2)
    np.testing.assert_allclose(t2["upper_limit"], limit)


def test_a_faulty_tag_does_not_drag_the_expected_values_of_the_others():
    frame = correlated(3000, noise=0.2)
    monitor, new = make_monitor("hotelling").fit(frame[:2000]), frame[2000:]
    errors = (monitor.expected(new.assign(c=new["c"] + 100)) - new) / frame.std()
    assert (errors.abs().mean() < 0.25).all()
