"""Against Crosier's recursion written out, his published limit, and simulation."""

import numpy as np
import pytest
from signals import correlated

from plantwatch.models import make_monitor
from plantwatch.models.methods.mcusum import cumulative_sums, cusum_limit, run_length
from plantwatch.models.simulate.run_length import estimate_run_length


def test_the_statistic_follows_crosiers_recursion():
    frame = correlated(400, 3)
    train, new = frame[:300], frame[300:] + 0.2
    inverse, u, expected = np.linalg.inv(train.cov()), np.zeros(3), []
    for deviation in (new - train.mean()).to_numpy():
        v = u + deviation
        y = np.sqrt(v @ inverse @ v)
        u = v * max(0, 1 - 0.8 / y)
        expected.append(max(0, y - 0.8))
    monitor = make_monitor("mcusum", allowance=0.8, bound=1000).fit(train)
    np.testing.assert_allclose(monitor.score(new)["cusum"], expected, atol=1e-12)


@pytest.mark.parametrize(("allowance", "limit", "length"), [(0.5, 5.5, 200), (0.25, 10, 355)])
def test_published_run_lengths_of_two_tags(allowance, limit, length):
    assert run_length(limit, allowance, 2) == pytest.approx(length, rel=0.02)
    assert cusum_limit(1 / length, allowance, 2) == pytest.approx(limit, rel=0.005)


@pytest.mark.parametrize("tags", [1, 12])
def test_the_limit_gives_its_run_length_in_simulation(tags):
    z = np.random.default_rng(0).normal(size=(600, 1000, tags))
    flags = cumulative_sums(z, 0.5)[0] > cusum_limit(0.01, 0.5, tags)
    length = estimate_run_length(flags.T, confidence=0.999)
    assert length.low < 100 < length.high


def test_an_alarm_ends_soon_after_a_long_large_fault():
    frame = correlated(3000, 3)
    frame.iloc[2000:2500, 0] += 20
    flags = make_monitor("mcusum").fit(frame[:2000]).score(frame[2000:])["is_flagged"]
    assert flags[:500].all() and not flags[550:600].any()
