"""Stamps on a 12-hour clock that lack AM and PM. Only the order of the rows tells them apart."""

from collections.abc import Sequence

import numpy as np

from ....config.stamps import DAY, HOUR

_HALF_DAY = 12 * HOUR
_STEP_BACK = 2 * HOUR  # More than the autumn clock change, or a row that is slightly late.


def could_be_twelve_hour(clock: np.ndarray) -> bool:
    """Whether all stamps, in microseconds, have an hour from 1 to 12."""
    time = clock % DAY
    return bool(((time >= HOUR) & (time < 13 * HOUR)).all())


def half_day_shifts(series: Sequence[np.ndarray]) -> list[np.ndarray] | None:
    """What to add to each series' stamps, in microseconds and file order, to put them right.

    None if the stamps make sense as they are written, or make none on a 12-hour clock either.
    """
    by_days, by_rows = (
        sum(int(np.sign(np.diff(clock // unit)).sum()) for clock in series) for unit in (DAY, 1)
    )
    way = -1 if (by_days or by_rows) < 0 else 1
    repaired = [_repaired(clock[::way]) for clock in series]
    is_shown = any(_turns_back(c[::way], r) for c, r in zip(series, repaired, strict=True))
    if not is_shown or any((np.diff(clock) < -_STEP_BACK).any() for clock in repaired):
        return None
    return [new[::way] - old for old, new in zip(series, repaired, strict=True)]


def _repaired(clock: np.ndarray) -> np.ndarray:
    """Each date's rows are in the morning until the dial passes twelve."""
    dial, repaired = clock % _HALF_DAY, clock - clock % DAY + clock % _HALF_DAY
    days = np.split(np.arange(len(clock)), np.flatnonzero(np.diff(clock // DAY)) + 1)
    for place, rows in enumerate(days if len(clock) else ()):
        times = dial[rows]
        turns = np.flatnonzero(np.diff(times) < -_STEP_BACK)
        if len(turns):
            repaired[rows[turns[0] + 1 :]] += _HALF_DAY
            continue
        # Half a day belongs to the neighbour that it joins more closely.
        since = repaired[rows[0]] - repaired[rows[0] - 1] if place else np.inf
        until = np.inf if place + 1 == len(days) else repaired[rows[-1] + 1] - repaired[rows[-1]]
        if until - _HALF_DAY <= since:
            repaired[rows] += _HALF_DAY
    return repaired


def _turns_back(written: np.ndarray, repaired: np.ndarray) -> bool:
    """Whether 01:00 follows 12:30 as one row follows another, and the rows then go on."""
    if len(written) < 4:
        return False
    steps = np.diff(repaired)
    is_usual = (steps > 0) & (steps <= 3 * np.median(steps[steps != 0] if steps.any() else 0))
    is_back = (np.diff(written) < -_STEP_BACK) & (np.diff(written // DAY) == 0)
    return bool((is_back & is_usual)[:-1].any())
