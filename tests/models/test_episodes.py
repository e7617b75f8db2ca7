import numpy as np
import pytest

from plantwatch.models.episodes import find_episodes


def row_by_row(is_scored, is_alarm, off_delay):
    episodes, calm = [], None
    for row, (scored, alarm) in enumerate(zip(is_scored, is_alarm, strict=True)):
        if alarm:
            if calm is None:
                episodes.append([row, None])
            episodes[-1][1], calm = row + 1, 0
        elif scored and calm is not None:
            calm = None if calm + 1 >= off_delay else calm + 1
    return episodes, calm


@pytest.mark.parametrize("seed", range(30))
def test_episodes_found_in_pieces_equal_a_walk_through_the_rows(seed):
    random = np.random.default_rng(seed)
    is_scored = random.random(200) < 0.8
    is_alarm = is_scored & (random.random(200) < random.uniform(0.02, 0.4))
    off_delay, episodes, quiet = int(random.integers(1, 10)), [], None
    for rows in np.split(np.arange(200), np.sort(random.choice(range(1, 200), 8, replace=False))):
        stretches, quiet = find_episodes(
            is_scored[rows], is_alarm[rows], off_delay=off_delay, quiet=quiet
        )
        for stretch in stretches:
            if not stretch.is_continued:
                episodes.append([rows[0] + stretch.start, None])
            if stretch.end:
                episodes[-1][1] = rows[0] + stretch.end
    assert (episodes, quiet) == row_by_row(is_scored, is_alarm, off_delay)
