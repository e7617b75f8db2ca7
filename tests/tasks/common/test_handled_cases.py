import random

from given_results import alarm, case
from sites import day

from plantwatch.tasks.common.alarm_history import SeenAlarm, SeenCase
from plantwatch.tasks.common.handled_cases import HandledCase, worst_first
from plantwatch.tasks.common.verdicts import CaseVerdict


def handled(name, priority, *, end=None, actions=(), alarm_end=None, **more):
    row = case(name, 1, priority, end, **more)
    own = alarm(name, 1, "low", alarm_end, actual=20.0, expected=10.0)
    return HandledCase(
        SeenCase(**vars(row), seen_until=day(9)),
        [SeenAlarm(**vars(own), seen_until=day(9))],
        verdicts=[CaseVerdict(action, day(2), day(2)) for action in actions],
    )


def test_the_worst_comes_first():
    expected = [
        handled("high", "high"),
        handled("worsening", "low", deviation=-3.0, deviation_per_day=-0.1, severity=2.0),
        handled("confirmed", "low", actions=["confirm"], severity=1.0),
        handled("large and shrinking", "low", deviation=9.0, deviation_per_day=-1.0, severity=5.0),
        handled("adopted", "low", alarm_end=6, deviation=8.0, severity=1.0),
        handled("back", "low", alarm_end=8, deviation=1.0, severity=9.0),
        handled("standing", "standing", actions=["confirm"], severity=9.0),
        handled("ended", "high", end=5, severity=9.0),
    ]
    assert worst_first(random.Random(0).sample(expected, len(expected))) == expected
