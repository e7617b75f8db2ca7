"""Which alarms make one case, and when it ends. A tag is off while its ratio is above a half."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from tracked import NAMES, alarms_in, ratios, results

from plantwatch.models.cases import CaseRows, follow_cases
from plantwatch.models.packing import pack, unpack


def followed(ratio, cases=(), first=0, *, moves_with=lambda *_: False):
    rows = results(ratio, first)
    standing = [alarm for case in cases for alarm in case.alarms if alarm.is_open]
    alarms = alarms_in(rows, sorted(standing, key=lambda alarm: alarm.key))
    by_tag = (dict(zip(NAMES, each.T, strict=True)) for each in (rows.is_off, ratio))
    seen = CaseRows(rows.times, ~np.isnan(ratio).all(axis=1), *by_tag)
    return follow_cases(cases, alarms, seen, recurrence=60, moves_with=moves_with)


def test_a_case_outlasts_its_alarm_until_the_tag_is_back():
    faults = ("a", 10, 150, 0.8), ("a", 10, 30, 2)
    (standing,), (ended,) = (followed(ratios(*faults)[:rows]) for rows in (100, 200))
    assert not standing.alarms[0].is_open and standing.outcome is None
    assert (ended.outcome, ended.last_at) == ("recovered", 149)


@pytest.mark.parametrize(("again", "count"), [(89, 1), (90, 2)])
def test_a_fault_that_comes_back_soon_is_the_same_case(again, count):
    assert len(followed(ratios(("a", 10, 30, 2), ("a", again, 200, 2)))) == count


def test_another_tag_joins_only_if_it_moves_with_the_case():
    ratio = ratios(("a", 10, 200, 2), ("b", 50, 80, 3), ("c", 100, 120, 2))
    first, second = followed(ratio, moves_with=lambda tag, *_: tag == "c")
    assert (list(first.weights), list(second.weights)) == (["a", "c"], ["b"])


def test_a_tag_that_once_followed_gets_a_case_for_its_own_fault():
    first, second = followed(ratios(("a", 10, 200, 2), ("b", 11, 15, 2), ("b", 60, 90, 2)))
    assert (list(first.weights), list(second.weights)) == (["a", "b"], ["b"])


def test_a_neighbour_that_is_flagged_first_opens_no_second_case():
    (case,) = followed(ratios(("a", 10, 30, 2), ("b", 70, 75, 2), ("a", 72, 100, 2)))
    assert len(case.alarms) == 2 and list(case.weights) == ["a", "b"]


@pytest.mark.parametrize(("back_at", "outcome"), [(70, "repaired"), (71, "recovered"), (200, None)])
def test_a_repair_is_checked_once_its_grace_has_passed(back_at, outcome):
    ratio = ratios(("a", 10, back_at, 2))
    (case,) = followed(ratio[:50])
    repaired = replace(case, verdict="repaired", verdict_at=50, grace=20)
    assert followed(ratio[50:], [repaired], 50)[0].outcome == outcome


@pytest.mark.parametrize("seed", range(30))
def test_in_pieces_equals_at_once(seed):
    generator = np.random.default_rng(seed)
    ratio = generator.uniform(1, 6, (600, 3)) * (generator.random((600, 3)) < 0.015)
    ratio = np.maximum(ratio, 0.8 * (np.roll(ratio, 1, axis=0) > 1) * (np.arange(600) > 0)[:, None])
    ratio[generator.random(600) < 0.1] = np.nan
    rules, cases = {"moves_with": lambda tag, others, now: now % 3 == 0}, []
    for start, end in pairwise(np.unique([0, *generator.integers(600, size=40), 600])):
        cases = unpack(pack(followed(ratio[start:end], cases, start, **rules)))

    def facts(case):
        weights = {tag: round(weight, 6) for tag, weight in case.weights.items()}
        return [alarm.key for alarm in case.alarms], case.outcome, case.last_at, weights

    assert list(map(facts, cases)) == list(map(facts, followed(ratio, **rules)))
