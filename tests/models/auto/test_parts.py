"""The vectorised parts against slow, plain versions."""

import numpy as np
import pandas as pd
import pytest

from plantwatch.models.auto.lasting import PARTS, Held
from plantwatch.models.auto.regression import fit_sparse, terms_of
from plantwatch.models.auto.series import bucket_means, moving_average, quantiles, usual_peaks

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def patchy(rows, tags=3):
    generator = np.random.default_rng(0)
    x = generator.normal(size=(tags, rows)).cumsum(axis=1)
    return np.where(generator.random(x.shape) < 0.1, np.nan, x)


@pytest.mark.parametrize("tags", [1, 3])  # One tag, like many without gaps, is not sorted whole.
def test_quantiles_are_numpys(tags):
    x, shares = patchy(501, tags), [0.5, 0, 0.13, 0.13, 1]
    np.testing.assert_array_equal(
        quantiles(x, shares), np.nanquantile(x, shares, 1, method="nearest")
    )


def test_the_moving_average_in_pieces_is_that_of_pandas():
    x, last, pieces = np.nan_to_num(patchy(100)), 2.0, []
    for piece in np.split(x, [1, 9, 14, 60], axis=1):
        pieces.append(moving_average(piece, 20, last))
        last = pieces[-1][:, -1]
    plain = pd.DataFrame(np.c_[np.full(3, 2.0), x].T).ewm(alpha=1 / 20, adjust=False).mean()
    np.testing.assert_allclose(np.hstack(pieces), plain[1:].T, atol=1e-12)


@pytest.mark.parametrize("width", [1, 7])
def test_bucket_means_in_pieces_are_those_of_pandas(width):
    x, begun, pieces = patchy(100), None, []
    for piece in np.split(x, [1, 3, 14, 60], axis=1):
        means, begun = bucket_means(piece, width, begun)
        pieces.append(means)
    plain = pd.DataFrame(x.T).groupby(np.arange(100) // width).mean()[: 100 // width]
    np.testing.assert_allclose(np.hstack(pieces), plain.T)


def test_what_has_held_is_the_rolling_least_of_the_parts():
    x = patchy(600)
    parts = pd.DataFrame(x.T).groupby(np.arange(600) // 2).mean().rolling(PARTS, PARTS - 1)
    held = Held.of(x, 2)
    np.testing.assert_allclose(held.up[:, 1:], parts.min().T)
    np.testing.assert_allclose(held.down[:, 1:], -parts.max().T)


@pytest.mark.parametrize("start", [0, 170, 390, 850])
def test_the_usual_peak_passes_over_one_episode_wherever_it_lies_unless_it_was_accepted(start):
    x = np.ones((2, 1000))
    x[:, start : start + 150] = 10
    np.testing.assert_allclose(usual_peaks(x, np.array([False, True])), [1, 11])


@pytest.mark.parametrize("tags", [6, 150])
def test_the_fit_finds_the_tags_that_bear_on_a_tag_and_their_true_slopes(tags):
    generator = np.random.default_rng(0)
    z, clock = generator.normal(size=(tags, 1500)), np.zeros((2, 1500))
    z[0] = 0.8 * z[3] - 0.5 * z[-1] + 0.1 * generator.normal(size=1500)
    fit = fit_sparse(z, clock)
    slopes = {
        term: weight for term, weight in zip(fit.chosen[0], fit.weights[0], strict=True) if weight
    }
    assert slopes == pytest.approx({3: 0.8, tags - 1: -0.5}, abs=0.01)
    assert not fit.weights[1].any()
    predicted = fit.weights[0] @ terms_of(z, clock)[fit.chosen[0]] + fit.intercept[0]
    assert (z[0] - predicted).std() < fit.held_out[0].std() < 0.11
