"""Against densities that are known in closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from signals import correlated, minutes

from plantwatch.models import make_monitor
from plantwatch.models.methods import vine_density
from plantwatch.models.methods.margin import Margin
from plantwatch.models.simulate.copulas import Copula

pytest.importorskip("pyvinecopulib")


def vine(**settings):
    return make_monitor("vine-density", **{"samples": 5000} | settings)


def test_the_joint_density_of_normal_rows_is_the_normal_one():
    frame = correlated(4000, 3)
    train, new = frame[:3000], frame[3000:]
    x = (new - train.mean()) / train.std()
    error = vine().fit(train).score(new)["log_density"] - stats.multivariate_normal.logpdf(
        x, cov=train.corr()
    )
    assert abs(error.mean()) < 0.05 and error.abs().median() < 0.2


def test_the_copula_density_ignores_skewed_margins():
    copula = Copula("clayton", 3)
    u = copula.sample(4000)
    frame = minutes(stats.lognorm.ppf(u, 1))
    ours = vine(density="copula").fit(frame[:3000]).score(frame[3000:])["log_density"]
    assert np.median(np.abs(ours - copula.log_density(u[3000:]))) < 0.08


@pytest.mark.parametrize("density", ["joint", "copula"])
@pytest.mark.parametrize("sides", [1, 2])
def test_each_side_flags_its_share_of_fresh_rows(density, sides):
    frame = minutes(stats.gamma.ppf(Copula("gumbel", 2).sample(14_000), 3))
    monitor = vine(alpha=0.04, sides=sides, density=density).fit(frame[:4000])
    shares = monitor.score(frame[4000:])["direction"].value_counts() / 10_000
    assert len(shares) == sides
    np.testing.assert_allclose(shares, 0.04 / sides, rtol=0.35)


def test_only_the_joint_density_sees_tags_that_rise_together():
    frame = correlated(1000, 2)
    risen = pd.DataFrame([frame.mean() + size * frame.std() for size in (5, 10, 100, 1e4)])
    joint = vine(sides=1).fit(frame).score(risen)
    assert joint["is_flagged"].all() and (np.diff(joint["log_density"]) < 0).all()
    assert not vine(sides=1, density="copula").fit(frame).score(risen)["is_flagged"].any()


def test_twins_that_part_are_flagged():
    frame = correlated(500, 2).assign(twin=lambda frame: frame["a"])
    scores = vine().fit(frame[:400]).score(frame[400:].assign(twin=lambda new: new["a"] + 0.5))
    assert scores["is_flagged"].all()


def test_a_large_vine_is_cut_and_says_so(monkeypatch):
    monkeypatch.setattr(vine_density, "_FEWEST_THINNED_ROWS", 100)
    monkeypatch.setattr(vine_density, "_MOST_PAIR_ROWS", 2100)
    notes = " ".join(vine(alpha=0.02, samples=1000).fit(correlated(300, 9)).report.notes)
    assert "stops after 3 trees" in notes and "100 of the 300 rows" in notes


@pytest.mark.parametrize("shape", [stats.norm(), stats.expon(), stats.t(3), stats.uniform()])
def test_a_margin_is_close_to_the_true_distribution(shape):
    margin = Margin.fit(shape.rvs(5000, random_state=0))
    x = shape.ppf(np.linspace(0.02, 0.98, 49))
    z = margin.normal_scores(x)
    np.testing.assert_allclose(stats.norm.cdf(z), shape.cdf(x), atol=0.025)
    assert np.abs(margin.log_density(z) - shape.logpdf(x)).mean() < 0.1


@pytest.mark.parametrize("values", [[0] * 999 + [1], [0, 1] * 500, [0] * 600 + list(range(400))])
def test_a_coarse_tag_has_a_finite_margin(values):
    margin = Margin.fit(np.array(values, dtype=float))
    z = margin.normal_scores(np.array([-5, 0, 0.5, 1, 1000]))
    assert (np.diff(z) > 0).all() and np.isfinite(margin.log_density(z)).all()
