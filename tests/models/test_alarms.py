from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from tracked import NAMES, alarms_in, ratios, results

from plantwatch.models.alarms import tag_channels
from plantwatch.models.packing import pack, unpack


def tracked(*faults, rows=200):
    return alarms_in(results(ratios(*faults, rows=rows)))


def test_a_new_fault_gets_its_own_alarm_while_an_old_one_stands():
    old, new = tracked(("a", 10, 200, 2), ("b", 50, 80, 3))
    assert (old.tags, old.started_at, old.since, old.is_open) == (("a",), 10, 7, True)
    assert (new.tags, new.started_at, new.last_at, new.is_open) == (("b",), 50, 79, False)


def test_tags_that_go_wrong_together_are_one_alarm_led_by_the_worst():
    (alarm,) = tracked(("a", 10, 20, 2), ("b", 15, 60, 3), ("b", 30, 31, 4))
    assert alarm.tags == ("b", "a") and alarm.key == (10, "a") and alarm.last_at == 59
    peak = alarm.evidence["b"]
    assert (peak.at, alarm.leading.ratio, peak.actual, peak.expected) == (30, 4, 4, 0)


def test_a_process_limit_has_its_own_alarm_which_only_its_own_tag_joins():
    (limit,) = tag_channels(results(ratios(("b", 12, 30, 2))))
    rows = results(ratios(("a", 10, 30, 9), ("b", 13, 30, 2), ("c", 13, 30, 2)))
    others, crossed = alarms_in(rows, more=[replace(limit, is_limit=True)])
    assert (others.tags, others.is_limit) == (("a", "c"), False)
    assert (crossed.tags, crossed.is_limit, len(crossed.episodes)) == (("b",), True, 2)


@pytest.mark.parametrize(("calm", "count"), [(19, 1), (20, 2)])
def test_an_alarm_closes_after_the_off_delay(calm, count):
    assert len(tracked(("a", 10, 20, 2), ("a", 20 + calm, 60, 2))) == count


def test_unscored_rows_are_no_recovery():
    silence = [(tag, 20, 150, np.nan) for tag in NAMES]
    assert len(tracked(("a", 10, 160, 2), *silence)) == 1


def test_a_tag_that_left_a_standing_alarm_comes_back_in_its_own():
    first, second = tracked(("a", 10, 200, 2), ("b", 12, 30, 2), ("b", 100, 120, 2))
    assert first.tags == ("a", "b") and second.tags == ("b",)


def test_priority_rises_and_never_falls():
    faults = ("a", 10, 100, 2), ("a", 40, 42, 9)
    assert [tracked(*faults, rows=rows)[0].high_at for rows in (30, 41, 200)] == [None, 40, 41]


@pytest.mark.parametrize("seed", range(20))
def test_in_pieces_equals_at_once(seed):
    generator = np.random.default_rng(seed)
    ratio = generator.uniform(1, 6, (400, 3)) * (generator.random((400, 3)) < 0.03)
    ratio[generator.random(400) < 0.2] = np.nan
    alarms, standing = {}, []
    for start, end in pairwise(np.unique([0, *generator.integers(400, size=30), 400])):
        found = alarms_in(results(ratio[start:end], start), unpack(pack(standing)))
        alarms |= {alarm.key: alarm for alarm in found}
        standing = [alarm for alarm in found if alarm.is_open]

    def facts(alarm):
        peaks = [(tag, round(e.blame, 6), e.at) for tag, e in alarm.evidence.items()]
        return alarm.key, alarm.last_at, alarm.is_open, alarm.high_at, alarm.since, peaks

    assert list(map(facts, alarms.values())) == list(map(facts, alarms_in(results(ratio))))
