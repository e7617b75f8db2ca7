import pytest
from sites import simulate

from plantwatch.models.drift import find_drifts, measure_levels


def drifts_between(before, after, **options):
    levels = (measure_levels(frame[list("abcd")], frame["mode"]) for frame in (before, after))
    return find_drifts(*levels, **options)


@pytest.mark.parametrize("tag", "acd")
def test_a_drift_within_the_tags_usual_range_is_named_alone(tag):
    later = simulate(seed=1)
    later[tag] += 1
    (drift,) = drifts_between(simulate(), later)
    assert (drift.tag, drift.actual - drift.expected) == (tag, pytest.approx(1, abs=0.1))


def test_another_mix_of_states_is_no_drift():
    assert not drifts_between(simulate(), simulate(seed=1).query("mode == 1"))


def test_a_move_of_all_tags_is_a_drift_unless_a_regressor_explains_it():
    later = simulate(seed=1)
    later[list("abcd")] += [4, 8, -4, 2]
    assert {drift.tag for drift in drifts_between(simulate(), later)} == set("abcd")
    assert not drifts_between(simulate(), later, regressors=["b"])
