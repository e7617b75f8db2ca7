"""Quick seeded versions of benchmarks/reproduce, with tolerances to suit their fewer runs."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from public_data import public_data

from plantwatch.models.simulate.copulas import Copula


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2])
    return lambda name: import_module(f"benchmarks.reproduce.{name}")


def test_the_threshold_table(study):
    thresholds = study("thresholds")
    ours = thresholds.false_alarm_rates(0.9, 1000, 300, 100)
    np.testing.assert_allclose(ours, thresholds.PUBLISHED[0.9, 1000], atol=0.002)
    assert thresholds.are_adjusted_best(thresholds.false_alarm_rates(0.9, 100, 200, 200))


@pytest.mark.parametrize("row", [0, 4, 8])
def test_the_copula_table(study, row):
    copula = study("copula")
    *design, published = copula.PUBLISHED[row]
    np.testing.assert_allclose(copula.flagged_shares(*design, 200), published, atol=0.06)


def test_dependence_weakens_at_mines_park_by_18_april(study):
    public_data("mines-park")
    statistics = study("copula").mines_park()[1]
    zeta2 = statistics["zeta2"]
    first = (zeta2["value"] < zeta2["lower_limit"]).idxmax()
    assert pd.Timestamp("2010-04-16") < first < pd.Timestamp("2010-04-19")
    assert not statistics["zeta_skew"]["is_flagged"][:"2010-04-24"].any()


def test_spe_needs_the_states_to_find_the_three_state_faults(study):
    (delays, false_alarms), (blind, _) = (
        study("three_state").study(4, has_states=has_states) for has_states in (True, False)
    )
    assert (delays[[("1A", "spe"), ("1B", "spe")]] == 3).all(axis=None)
    found, found_blind = ({f for f, s in d.dropna(axis=1) if s == "spe"} for d in (delays, blind))
    assert found >= {"1A", "1B", "1C", "2A", "2B", "2C", "3B", "3C"} and found_blind <= {"3B"}
    assert false_alarms["spe"] <= 0.0015


def test_only_the_copula_chart_keeps_its_run_length_at_every_tau(study):
    charts, hotelling = study("run_length").Charts, []
    for tau in (0.1, 0.9):
        copula = Copula.with_tau("clayton", tau)
        two_sides, one_side, t2, _ = charts.of(copula).run_lengths(copula, runs=600)
        assert [two_sides.mean, one_side.mean] == pytest.approx([370, 370], rel=0.15)
        hotelling.append(t2.mean)
    assert hotelling[0] > 10 * hotelling[1]


def test_each_kind_of_shift_has_its_chart(study):
    copula = Copula.with_tau("normal", 0.5)
    charts = study("run_length").Charts.of(copula)

    def means(*shift):
        return [length.mean for length in charts.run_lengths(*shift, runs=200)]

    two_sides, one_side, _, mcusum = means(copula, -0.5, (0, 1))
    assert mcusum < min(two_sides, one_side) / 5
    two_sides, one_side, *_ = means(copula.shift_correlation(0.9))
    assert two_sides < one_side / 5
    two_sides, one_side, *_ = means(copula.shift_family("student"))
    assert one_side < two_sides < 200


def test_tennessee_eastman(study):
    public_data("tennessee-eastman")
    tennessee = study("tennessee_eastman")
    np.testing.assert_allclose(
        tennessee.missed_rates(), tennessee.published_missed_rates(), atol=0.03
    )
    assert tennessee.pairwise_error() < 1e-8
