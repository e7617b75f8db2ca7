"""Alarms and cases from made-up ratios to the limits. Row r is at time r."""

import numpy as np

from plantwatch.models.alarms import tag_channels, track_alarms
from plantwatch.models.results import TagResults

NAMES = ("a", "b", "c")


def ratios(*faults, rows=200):
    """Each fault is a tag, its rows `[start, end)`, and its ratio."""
    ratio = np.zeros((rows, len(NAMES)))
    for tag, start, end, size in faults:
        ratio[start:end, NAMES.index(tag)] = size
    return ratio


def results(ratio, first=0):
    """A tag reads its ratio where 0 is expected. It is in alarm above 1, and high from 5."""
    times = first + np.arange(len(ratio))
    since, change = np.tile(times[:, None] - 3, len(NAMES)), np.zeros(ratio.shape, dtype=int)
    flags = ratio > 1, ratio >= 5, since, change, ratio > 0.5
    return TagResults(times, 0 * ratio, ratio, *flags, NAMES, ratio)


def alarms_in(rows, earlier=(), *, more=(), off_delay=20, together=5):
    is_scored = ~np.isnan(rows.ratio).all(axis=1)
    channels = [*tag_channels(rows), *more]
    return track_alarms(
        channels, rows.times, is_scored, earlier, off_delay=off_delay, together=together
    )
