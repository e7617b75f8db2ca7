"""The simulators against pyvinecopulib, closed forms and the R package's own simulation."""

import numpy as np
import pandas as pd
import pytest
from public_data import public_data
from scipy import stats

from plantwatch.models import SettingsError
from plantwatch.models.simulate.autocorrelated import autocorrelated_statistic
from plantwatch.models.simulate.copulas import FAMILIES, Copula, shift_levels
from plantwatch.models.simulate.run_length import estimate_run_length
from plantwatch.models.simulate.three_state import FAULT_START, FAULTS, three_state


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [-0.5, 0.1, 0.6, 0.95])
def test_copulas_have_uniform_margins_and_their_tau(family, tau):
    copula = Copula.with_tau(family, tau)
    u = copula.sample(4000, 3)
    assert copula.tau == pytest.approx(tau)
    assert stats.kendalltau(u[:, 0], u[:, 1]).statistic == pytest.approx(tau, abs=0.03)
    assert stats.kstest(u[:, 2], "uniform").pvalue > 0.001
    assert np.isfinite(copula.log_density(u[:, :2])).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_copula_densities_and_samples_agree_with_pyvinecopulib(family):
    pv = pytest.importorskip("pyvinecopulib")
    copula = Copula.with_tau(family, 0.6)
    parameters = [[copula.parameter], [3.0]][: 1 + (family == "student")]
    kind = getattr(pv.BicopFamily, family.replace("normal", "gaussian"))
    theirs, u = pv.Bicop(family=kind, parameters=np.array(parameters)), copula.sample(3000)
    np.testing.assert_allclose(copula.log_density(u), np.log(theirs.pdf(u)), atol=1e-6)
    assert stats.kstest(theirs.hfunc1(u[u[:, 0] < 0.2]), "uniform").pvalue > 0.001


def test_the_three_kinds_of_shift():
    copula = Copula.with_tau("gumbel", 0.5)
    # The eigenvalues 1.5 and 0.5 become 2.25 and 0.5, or 0.15 and 0.5.
    assert copula.shift_correlation(0.5).tau == pytest.approx(1.75 / 2.75)
    assert copula.shift_correlation(-0.9).tau == pytest.approx(-0.35 / 0.65)
    assert copula.shift_family("clayton") == Copula("clayton", 2.0)
    assert shift_levels(np.array([[0.5, 0.5], [0.9, 0.1]]), 0.5).tolist() == [[0.75, 0.5], [1, 0.1]]


def test_the_autocorrelated_statistic_starts_in_its_steady_state():
    firsts = np.array([autocorrelated_statistic(2, 0.9, seed=seed) for seed in range(1000)])
    assert firsts[:, 0].mean() == pytest.approx(stats.f.mean(5, 20) / 0.1, rel=0.02)
    assert np.corrcoef(firsts.T)[0, 1] == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("rows", [30, 400])
def test_run_length_intervals_cover_the_truth_also_when_runs_are_cut_short(rows):
    trials = np.random.default_rng(0).random((200, 100, rows)) < 1 / 50
    lengths = [estimate_run_length(flags) for flags in trials]
    assert 0.9 <= np.mean([one.low < 50 < one.high for one in lengths]) < 1


def test_runs_without_any_flag_give_a_lower_bound():
    length = estimate_run_length(np.zeros((30, 100)))
    assert (length.mean, length.low) == (np.inf, pytest.approx(1000, rel=0.01))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_three_state_fault_starts_on_time_and_stays_in_its_state(fault):
    (healthy, states), (faulty, _) = three_state(seed=3), three_state(fault, seed=3)
    is_changed = (healthy != faulty).any(axis=1)
    assert not is_changed[: FAULT_START - 1].any()
    assert set(states[is_changed]) == {"1C": {3}, "2C": {2}, "3C": {2}}.get(fault, {1, 2, 3})


def test_the_three_state_process_looks_like_the_r_packages():
    theirs = pd.read_csv(public_data("three-state/fault_2a.csv.gz")).drop(columns="time")
    ours, states = three_state("2A")
    assert states.tolist() == theirs["state"].tolist()
    summaries = [
        frame.groupby(states.to_numpy())[["x", "y", "z"]].agg(["mean", "std"])
        for frame in (ours, theirs)
    ]
    np.testing.assert_allclose(*summaries, rtol=0.1, atol=0.03)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: three_state("4A"),
        lambda: Copula("gauss", 0.5),
        lambda: Copula("gumbel", 0.5),
        lambda: Copula.with_tau("frank", 1),
        lambda: autocorrelated_statistic(10, 1),
        lambda: estimate_run_length(np.zeros(5)),
    ],
)
def test_impossible_arguments_are_refused(mistake):
    with pytest.raises(SettingsError):
        mistake()
