import numpy as np
import pytest
import scipy

from plantwatch.models.trend import cycle_rows, fit_trend

DAYS = np.arange(45.0)


def trends(shape, noise=0.25):
    noises = np.random.default_rng(0).normal(0, noise, (40, len(DAYS)))
    return [fit_trend(DAYS, shape + each, latest_onset=35) for each in noises]


@pytest.mark.parametrize("rate", [0.15, -0.4])
def test_a_ramp_has_its_onset_and_its_rate(rate):
    found = trends(rate * np.maximum(DAYS - 23, 0))
    assert max(abs(trend.onset - 23) for trend in found) <= 4
    assert [trend.per_day for trend in found] == pytest.approx([rate] * 40, rel=0.25)


@pytest.mark.parametrize("shape", [2.0 * (DAYS > 23), np.clip(DAYS - 10, 0, 15) / 4])
def test_a_step_and_a_rise_that_has_levelled_off_have_no_rate(shape):
    assert np.mean([trend.per_day is None for trend in trends(shape)]) >= 0.95


def test_the_rate_is_the_theil_sen_slope_of_the_latest_three_weeks():
    offsets = np.maximum(DAYS - 5, 0) ** 1.3 + np.random.default_rng(1).normal(0, 0.3, 45)
    plain = scipy.stats.theilslopes(offsets[-22:], DAYS[-22:]).slope
    assert fit_trend(DAYS, offsets, 20).per_day == pytest.approx(plain)


def test_no_onset_is_made_up_without_a_day_before_it():
    assert fit_trend(DAYS, DAYS, latest_onset=-1) is None


@pytest.mark.parametrize("period", [5, 12.5, 40])
def test_a_cycle_is_found_in_wander_and_noise_and_none_without_one(period):
    generator, rows = np.random.default_rng(2), np.arange(430)
    plain = generator.normal(0, 0.1, 430).cumsum() + generator.normal(0, 0.3, 430)
    cycling = np.where(
        generator.random(430) < 0.03, np.nan, plain + np.sin(2 * np.pi * rows / period)
    )
    assert cycle_rows(cycling, plain) == pytest.approx(period, rel=0.15)
    for values, before in (
        (plain, plain[::-1]),
        (generator.normal(size=430), plain),
        (cycling, cycling[::-1]),
    ):
        assert cycle_rows(values, before) is None
