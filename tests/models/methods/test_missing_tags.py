"""With tags missing, the limits must be right for the tags that are left."""

import numpy as np
import pytest
from signals import correlated

from plantwatch.models import make_monitor

CASES = [
    ("hotelling", {}),
    ("hotelling", {"threshold": "kde-adjusted-silverman"}),
    ("modular-mspc", {}),
    ("msad-pca", {"components": 2, "threshold": "parametric"}),
    ("msad-pca", {"components": 2}),
]


@pytest.mark.parametrize(("method", "settings"), CASES)
@pytest.mark.parametrize("holes", ["five dead tags", "scattered"])
def test_each_statistic_keeps_its_flag_rate(method, settings, holes):
    frame = correlated(16_000, 10)
    monitor, new = make_monitor(method, alpha=0.02, **settings).fit(frame[:8000]), frame[8000:]
    if holes == "scattered":
        new = new.mask(np.random.default_rng(0).random(new.shape) < 0.3)
    else:
        new = new.drop(columns=list("acegi"))
    scored = monitor.advance(new, explain="none")
    assert scored.scores["tags_used"][1:].tolist() == new.count(axis=1)[1:].tolist()
    for statistic in scored.statistics.values():
        assert 0.012 < statistic["is_flagged"].mean() < 0.03


@pytest.mark.parametrize("method", ["hotelling", "modular-mspc"])
@pytest.mark.parametrize("lost", [["b"], ["a", "d"], ["twin"], ["a", "b", "c", "twin"]])
def test_losing_tags_equals_never_having_had_them(method, lost):
    frame = correlated(400).assign(twin=lambda frame: frame["c"])
    left = frame.drop(columns=lost)
    whole = make_monitor(method).fit(frame[:300]).advance(left[300:], explain="all")
    fewer = make_monitor(method).fit(left[:300]).advance(left[300:], explain="all")
    np.testing.assert_allclose(whole.scores["fault_index"], fewer.scores["fault_index"], atol=1e-5)
    np.testing.assert_allclose(whole.shares[left.columns], fewer.shares, atol=1e-3)


def test_a_missing_tag_still_has_an_expected_value():
    frame = correlated(3000, noise=0.1)
    expected = make_monitor("hotelling").fit(frame[:2000]).expected(frame[2000:].drop(columns="b"))
    assert (expected["b"] - frame["b"]).std() < 0.15 * frame["b"].std()
