"""Whatever mixture of odd tags, states and holes it is given, the default monitor stays sound."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from signals import minutes

from plantwatch.models import FitError, make_monitor

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def messy(seed):
    generator = np.random.default_rng(seed)
    rows = int(generator.choice([70, 130, 400, 1600]))
    common, time = generator.normal(size=rows), np.arange(rows)
    states = time // generator.choice([1, 3, 25, rows]) % generator.integers(1, 6)
    kinds = [
        lambda: common,
        lambda: common**2,
        lambda: common + generator.normal(size=rows),
        lambda: generator.normal(size=rows).cumsum(),
        lambda: generator.standard_cauchy(rows) ** 3,
        lambda: generator.random(rows) < 0.01,
        lambda: np.repeat(generator.normal(size=rows), 40)[:rows],
        lambda: states,
        lambda: time,
        lambda: np.where(states == 1, np.nan, common),
        lambda: np.where(time // 10 == 2, -1e20, common),
    ]
    chosen = generator.integers(len(kinds), size=generator.integers(1, 9))
    frame = minutes(np.column_stack([kinds[kind]() for kind in chosen]))
    frame = frame.mask(generator.random(frame.shape) < generator.choice([0, 0.01, 0.3]))
    return frame, pd.Series(states, frame.index)


@pytest.mark.parametrize("seed", range(60))
def test_rows_with_a_watched_value_get_finite_scores_in_pieces_as_at_once(seed):
    frame, states = messy(seed)
    half = len(frame) // 2
    try:
        monitor = make_monitor().fit(frame[:half], states)
    except FitError as error:
        assert "too few" in str(error) or "No tag can be watched" in str(error)
        return
    whole = monitor.advance(frame[half:], states, explain="all")
    is_scored = whole.scores["reason"].isna()
    assert is_scored.equals(whole.scores["tags_used"] > 0) and is_scored.any()
    for statistic in whole.statistics.values():
        assert np.isfinite(statistic.loc[is_scored, ["value", "upper_limit"]]).all(axis=None)
    np.testing.assert_allclose(whole.shares.sum(axis=1), 1)
    first = monitor.advance(frame[half : half + 17], states)
    rest = monitor.advance(frame[half + 17 :], states, first.memory)
    assert_frame_equal(pd.concat([first.scores, rest.scores]), whole.scores, atol=1e-5)
