"""The vectorised parts against slow, plain versions."""

import numpy as np
import pandas as pd
import pytest

from plantwatch.models.auto.lasting import PARTS, Ladder, Parts, describe_lasting
from plantwatch.models.auto.regression import fit_regressions
from plantwatch.models.auto.series import bucket_means, moving_average, quantiles, usual_peaks
from plantwatch.models.auto.terms import TermSet, tag_terms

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
    up, down = Parts.of(x, 2, PARTS, None).held()
    np.testing.assert_allclose(up[:, 1:], parts.min().T)
    np.testing.assert_allclose(down[:, 1:], -parts.max().T)


def test_the_power_in_a_band_is_that_of_pandas():
    residuals, z = np.random.default_rng(0).normal(size=(2, 1, 1200))
    found = describe_lasting(z, residuals, Ladder(2, 12), {}).statistics["excess"][0, 0]

    def power(x):
        x = pd.Series(x)
        squares = (x - x.ewm(alpha=1 / 2, adjust=False).mean()) ** 2
        return squares.groupby(np.arange(1200) // 12).mean().rolling(3).mean() ** 0.5

    least = np.minimum(power(residuals[0]), power(z[0]))
    held = np.minimum.reduce([least.shift(parts) for parts in (0, 3, 6)])
    np.testing.assert_allclose(found[1:], held)


def test_a_smoothed_term_is_the_weighted_mean_of_the_past_and_of_the_present_for_what_is_missing():
    z = patchy(300, 1)
    past = TermSet((8.0,), False, False, "UTC").past(z, np.isnan(z), None)
    for row in np.flatnonzero(~np.isnan(z[0]))[::20]:
        weights = (7 / 8) ** np.arange(row + 1)[::-1] / 8
        plain = z[0, row] + np.nansum(weights * (z[0, : row + 1] - z[0, row]))
        assert tag_terms(z, past.known, past.unknown)[2, 0, row] == pytest.approx(plain)


@pytest.mark.parametrize("start", [0, 170, 390, 850])
def test_the_usual_peak_passes_over_one_episode_wherever_it_lies(start):
    x = np.ones((1, 1000))
    x[:, start : start + 150] = 10
    assert usual_peaks(x) == 1


@pytest.mark.parametrize("tags", [6, 150])
def test_the_fit_finds_the_tags_that_bear_on_a_tag_and_their_true_slopes(tags):
    generator, none = np.random.default_rng(0), np.zeros((0, tags, 1500))
    z = generator.normal(size=(tags, 1500))
    z[0] = 0.8 * z[3] - 0.5 * z[-1] + 0.1 * generator.normal(size=1500)
    given = tag_terms(z, none, none), np.zeros((9, 1500))

    def slopes(tag, may_predict):
        chosen, weights, _ = (x[-1, tag] for x in fit_regressions(*given, may_predict, 10))
        return {term: weight for term, weight in zip(chosen, weights, strict=True) if weight}

    assert slopes(0, np.ones(tags, bool)) == pytest.approx({3: 0.8, tags - 1: -0.5}, abs=0.01)
    assert not slopes(1, np.ones(tags, bool))
    assert 3 not in slopes(0, np.arange(tags) != 3)
