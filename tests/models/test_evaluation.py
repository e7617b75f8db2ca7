import numpy as np

from plantwatch.models.evaluation import judge

TIMES = np.arange(20, 120)
EPISODES = [(25, 30), (38, 45), (47, 49), (72, 75), (90, 95), (104, 106)]
IS_FLAGGED = np.isin(TIMES, [22, *(row for span in EPISODES for row in range(*span))])
FAULTS = [(0, 10), (40, 50), (70, 80), (97, 100)]


def test_a_worked_example():
    found = judge(TIMES, IS_FLAGGED, EPISODES, FAULTS, excused=[(103, 105)])
    assert found.leads == [None, 2, -2, None]
    assert found.is_watched == [False, True, True, True]
    assert found.false_episodes == 2
    assert (found.normal_flags, found.normal_rows) == (1 + 5 + 5, 100 - 12 - 10 - 3 - 3)


def test_an_episode_that_ends_shortly_before_a_fault_can_count_as_its_warning():
    found = judge(TIMES, IS_FLAGGED, EPISODES, FAULTS, early=3)
    assert (found.leads, found.false_episodes) == ([None, 2, -2, 7], 2)
