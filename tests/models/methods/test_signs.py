"""Against the formula written out, and SciPy's Wilcoxon test for one tag."""

import numpy as np
import pytest
from scipy import stats
from signals import correlated, minutes

from plantwatch.models import FitError, make_monitor


@pytest.mark.parametrize("method", ["sign", "signed-rank"])
def test_a_groups_statistic_is_known_at_its_last_row_and_then_held(method):
    frame = correlated(551, 3).round()
    train, new = frame[:301], frame[301:]
    expected = []
    for start in (0, 100):
        d = (new[start : start + 100] - train.median()).to_numpy()
        cells = np.sign(d) * (stats.rankdata(abs(d), axis=0) if method == "signed-rank" else 1)
        expected.append(cells.sum(axis=0) @ np.linalg.solve(cells.T @ cells, cells.sum(axis=0)))
    scored = make_monitor(method).fit(train).advance(new)
    (statistic,) = scored.statistics.values()
    assert (scored.scores["reason"][:99] == "warm_up").all()
    np.testing.assert_allclose(statistic["value"][99:], np.repeat(expected, [100, 51]))
    np.testing.assert_allclose(statistic["upper_limit"][99:], stats.chi2.isf(0.001, 3))


def test_one_tag_gives_wilcoxons_test():
    frame = correlated(300, 1)
    value = make_monitor("signed-rank").fit(frame[:200]).score(frame[200:])["signed_rank"].iloc[-1]
    test = stats.wilcoxon(frame["a"][200:] - frame["a"][:200].median(), method="approx")
    assert value == pytest.approx(test.zstatistic**2)


def test_consecutive_counts_groups_not_rows():
    frame = correlated(600, 2)
    monitor = make_monitor("sign", window=50, consecutive=3).fit(frame[:400])
    scores = monitor.score(frame[400:] + 50)
    assert (scores["is_flagged"].argmax(), scores["is_alarm"].argmax()) == (49, 149)


def test_heavy_tails_do_not_change_the_flag_rate():
    frame = minutes(np.random.default_rng(0).standard_cauchy((60_000, 3)))
    scores = make_monitor("sign", window=50, alpha=0.05).fit(frame[:10_000]).score(frame[10_000:])
    assert 0.03 < scores["is_flagged"].mean() < 0.07


def test_a_group_too_short_for_its_tags_is_refused():
    with pytest.raises(FitError, match="Raise window"):
        make_monitor("sign", window=20).fit(correlated(200, 10))


def test_a_coarse_tag_is_noted():
    frame = correlated(400, 3)
    assert not make_monitor("sign").fit(frame).report.notes
    coarse = make_monitor("sign").fit(frame.assign(a=(frame["a"] > 0.5) * 1.0))
    assert coarse.report.notes[0].startswith("1 of the tags sit on their median")
