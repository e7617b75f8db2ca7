"""The sliding ranks and the jackknife against ranking every sample afresh."""

import numpy as np
import pytest
from scipy import stats
from signals import correlated, minutes

from plantwatch.models import make_monitor
from plantwatch.models.methods import copula_rank, ranks
from plantwatch.models.simulate.copulas import Copula


def zeta(x, power):
    return np.mean((((stats.rankdata(x, axis=0) - 0.5) / len(x)).mean(axis=1) - 0.5) ** power)


def jackknife(x, power):
    return (len(x) - 1) * np.var([zeta(np.delete(x, i, 0), power) for i in range(len(x))])


@pytest.mark.parametrize(("tags", "power"), [(3, 7), (11, 3)])
def test_statistics_and_limits_equal_brute_force_with_ties(tags, power, monkeypatch):
    monkeypatch.setattr(copula_rank, "_WINDOWS_AT_ONCE", 50)
    frame, n, window = correlated(260, tags).round(), 120, 30
    x = frame.to_numpy()
    scored = (
        make_monitor("copula-rank", window=window, alpha=0.05).fit(frame[:n]).advance(frame[n:])
    )
    for name, k in (("zeta2", 2), ("zeta_skew", power)):
        ours, reach = scored.statistics[name], 1.959964 * np.sqrt(n * jackknife(x[:n], k) / window)
        windows = [zeta(x[end - window : end], k) for end in range(n + 1, len(x) + 1)]
        np.testing.assert_allclose(ours["value"], windows, atol=1e-14)
        np.testing.assert_allclose(ours["upper_limit"], zeta(x[:n], k) + reach, rtol=1e-5)
        np.testing.assert_allclose(ours["lower_limit"], zeta(x[:n], k) - reach, rtol=1e-5)


@pytest.mark.parametrize("tags", [63, 64, 130])
def test_sums_over_many_tags_do_not_overflow(tags):
    x = np.outer(np.abs(np.arange(-70, 70)), np.ones(tags))
    expected = [zeta(x[start : start + 20], 2) for start in range(121)]
    np.testing.assert_allclose(copula_rank.sliding_zetas(x, 20, (2,))[0], expected)


def test_the_first_order_jackknife_of_long_samples_is_near_the_exact_one(monkeypatch):
    x = Copula("clayton", 1).sample(2000, 4).round(2)
    exact = ranks.jackknife_variance(x, (2, 3, 7))
    monkeypatch.setattr(ranks, "_EXACT_JACKKNIFE_ROWS", 0)
    np.testing.assert_allclose(ranks.jackknife_variance(x, (2, 3, 7)), exact, rtol=0.005)


def test_down_weighting_uses_the_weighted_distribution():
    x, weights = correlated(90, 3).round(1).to_numpy(), 0.9 ** np.arange(25)[::-1]
    weights, expected = weights / weights.sum(), []
    for window in np.lib.stride_tricks.sliding_window_view(x, 25, axis=0):
        u = (window[:, :, None] > window[:, None]) + (window[:, :, None] == window[:, None]) / 2
        expected.append(weights @ ((u @ weights).mean(axis=0) - 0.5) ** 2)
    np.testing.assert_allclose(copula_rank.sliding_zetas(x, 25, (2,), 0.9)[0], expected)


def test_down_weighting_keeps_the_flag_rate_and_reacts_sooner():
    steady = Copula("normal", 0.7).sample(24_000, 3)
    changed = np.vstack([steady[:4000], Copula("normal", 0).sample(200, 3, seed=1)])
    delays = []
    for settings in ({}, {"half_life": 25}):
        monitor = make_monitor("copula-rank", window=200, alpha=0.05, **settings)
        monitor.fit(minutes(steady[:4000]))
        flags = monitor.advance(minutes(steady[4000:]), explain="none").statistics["zeta2"]
        assert 0.02 < flags["is_flagged"].mean() < 0.1
        delays.append((monitor.score(minutes(changed[4000:]))["zeta2"] < 0.05).argmax())
    assert 0 < delays[1] < delays[0] / 2


def test_finite_training_widens_the_limits_by_its_formula():
    frame, widths = correlated(200, 3), []
    for is_finite in (False, True):
        monitor = make_monitor("copula-rank", finite_training=is_finite).fit(frame)
        row = monitor.advance(frame[:1]).statistics["zeta2"].iloc[0]
        widths.append(row["upper_limit"] - row["lower_limit"])
    assert widths[1] / widths[0] == pytest.approx(np.sqrt(1 + 80 / 200))


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (Copula("normal", 0.1), "dependence weaker"),
        (Copula("normal", 0.85), "dependence stronger"),
        (Copula("clayton", 1), "lower tail stronger"),
        (Copula("gumbel", 1.5), "upper tail stronger"),
    ],
)
def test_a_flag_says_which_way(later, words):
    monitor = make_monitor("copula-rank", window=1000, alpha=0.01)
    monitor.fit(minutes(Copula("normal", 0.5).sample(3000, 3)))
    assert words in monitor.score(minutes(later.sample(1000, 3, seed=1)))["direction"].iloc[-1]
