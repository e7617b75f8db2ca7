"""Marks tags that have stopped moving (frozen) or that follow a ruled line (interpolated).

A tag is judged against its own past. It is left alone if it often stands still, rests at zero or
at an end of its range (as an excursion does), or came to rest when another tag was switched off.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....models.packing import storable
from ....storage.series import DAY, HOUR, NEVER
from ..rows import FROZEN, INTERPOLATED, Chunk, TagRows, count_rows, periods, shifted
from .flat_runs import Runs, RunTracker

_PRINTED_DIGITS = 2e-5  # What rounding to six digits can leave of a straight line's curvature.
_IDLE_MARGIN = 0.01  # Of the range so far.
_OFF_BEFORE, _OFF_AFTER = 2 * HOUR, HOUR // 2  # When a tag's going off explains another's rest.

_LEAST_MOVES = 100
# The least share of rows in which a tag changes, and how long it may then stand still anyhow.
_MAY_STAND_STILL = ((0.75, HOUR), (0.5, DAY), (0.0, 7 * DAY))
_ROUGH_SHARE = 0.8  # Of rows in which a tag leaves the line through the two before.
_LEAST_ROWS = 24

# When a whole source stalls, its tags vouch for each other, and a few rows are proof enough.
_STALL_ROWS, _STALL_TAGS, _STALL_SHARE = 5, 3, 0.9
_STALL_LEAST_MOVES, _STALL_ROUGH_SHARE = 30, 0.6


@storable(formerly="Stillness")
@dataclass
class FlatlineMemory:
    """A tag's latest value and step, its smallest step and its range, in its own units."""

    value: float = np.nan
    change: float = np.nan
    resolution: float = np.inf
    lowest: float = np.inf
    highest: float = -np.inf
    off_since: int | None = None
    still: RunTracker = field(default_factory=RunTracker)
    straight: RunTracker = field(default_factory=RunTracker)


class _Movement:
    """How a tag moves in the rows in which it has good readings. Moves its memory on."""

    def __init__(self, own: TagRows, memory: FlatlineMemory, chunk: Chunk) -> None:
        usable = own.usable()
        self.own, self.rows, value = own, own.rows[usable], own.value[usable]
        self.times = chunk.time(self.rows)
        change = value - shifted(memory.value, value)
        curvature = np.abs(change - shifted(memory.change, change))
        resolution = _least_so_far(np.where(change == 0, np.nan, np.abs(change)), memory.resolution)
        is_straight = curvature <= np.maximum(1.01 * resolution, _PRINTED_DIGITS * np.abs(value))

        lowest, highest = (
            _least_so_far(value, memory.lowest),
            -_least_so_far(-value, -memory.highest),
        )
        margin = _IDLE_MARGIN * (highest - lowest)
        self.is_off = np.abs(value) <= margin
        self.is_idle = self.is_off | (value <= lowest + margin) | (value >= highest - margin)
        self.still = memory.still.advance(change == 0, self.is_idle, self.times)
        self.straight = memory.straight.advance(is_straight, self.is_idle, self.times)
        self.is_sloping = 2 * self.still.length < self.straight.length

        self.off_periods = periods(self.is_off, self.times, memory.off_since, NEVER)

        memory.value, memory.change = float(value[-1]), float(change[-1])
        memory.resolution = float(resolution[-1])
        memory.lowest, memory.highest = float(lowest[-1]), float(highest[-1])
        memory.off_since = int(self.off_periods[-1, 0]) if self.is_off[-1] else None


def mark_flatlines(tags: Sequence[tuple[TagRows | None, FlatlineMemory]], chunk: Chunk) -> None:
    """Mark the tags of one source, and move their memories on."""
    off_periods, suspects, witnesses = [], [], []
    for own, memory in tags:
        if own and not own.rule.is_text and not own.quality.all():
            tag = _Movement(own, memory, chunk)
            off_periods.append(tag.off_periods)
            suspects.extend(_suspects(tag))
            witnesses.append(_Witness(tag))
        elif memory.off_since is not None:
            off_periods.append(np.array([[memory.off_since, NEVER]]))
    for own, quality, rows, since in suspects:
        is_explained = _is_explained(since, chunk.time(rows), np.concatenate(off_periods))
        own.mark(rows[~is_explained], quality)
    _mark_stalls(witnesses, chunk)


def _suspects(tag: _Movement) -> list[tuple[TagRows, int, np.ndarray, np.ndarray]]:
    """For each quality, the rows that would deserve it and the start of their runs."""
    rule, still, straight = tag.own.rule, tag.still, tag.straight
    found: list[tuple[int, Runs, np.ndarray]] = []
    is_ruled = tag.is_sloping & ~tag.is_idle & (straight.length >= _LEAST_ROWS)
    if "interpolated" in rule.checks and is_ruled.any():
        is_ruled &= straight.has_moved(_LEAST_MOVES, _ROUGH_SHARE)
        found.append((INTERPOLATED, straight, straight.unusual(is_ruled)))
    is_still = ~tag.is_idle & (still.length >= _LEAST_ROWS)
    if "frozen" in rule.checks and rule.frozen_after:
        tag.own.mark(tag.rows[(still.duration >= rule.frozen_after) & ~tag.is_off], FROZEN)
    elif "frozen" in rule.checks and not rule.is_counter and is_still.any():
        is_long = [
            still.has_moved(_LEAST_MOVES, share) & (still.duration >= least)
            for share, least in _MAY_STAND_STILL
        ]
        is_still &= np.any(is_long, axis=0)
        found.append((FROZEN, still, still.unusual(is_still)))
    return [
        (tag.own, quality, tag.rows[entries], runs.since[entries])
        for quality, runs, entries in found
        if len(entries)
    ]


def _is_explained(since: np.ndarray, times: np.ndarray, off_periods: np.ndarray) -> np.ndarray:
    """Whether a tag went off when each run began and still is: no flow, so a steady pressure."""
    starts, run = np.unique(since, return_inverse=True)
    went_off, came_on = off_periods.T
    excused_until = [
        came_on[(went_off >= start - _OFF_BEFORE) & (went_off <= start + _OFF_AFTER)].max(
            initial=-NEVER
        )
        for start in starts
    ]
    return times < np.array(excused_until)[run]


class _Witness:
    """The rows of the chunk in which a tag has something to say about its source."""

    def __init__(self, tag: _Movement) -> None:
        is_lined = tag.straight.length >= _STALL_ROWS
        is_rough = tag.straight.has_moved(_STALL_LEAST_MOVES, _STALL_ROUGH_SHARE)
        is_rough &= not tag.own.rule.is_state
        is_stuck = is_rough & is_lined & ~tag.is_idle
        self.own = tag.own
        self.lined = tag.rows[is_lined]
        self.rough = tag.rows[is_rough]  # It is a tag that usually keeps to no line.
        self.smooth = tag.rows[is_rough & is_lined]  # Yet it does so now.
        self.stuck = tag.rows[is_stuck]  # And it is not idle.
        self.sloping = tag.rows[is_stuck & tag.is_sloping]  # Nor is the line level.


def _mark_stalls(witnesses: Sequence[_Witness], chunk: Chunk) -> None:
    stuck = count_rows(chunk, (witness.stuck for witness in witnesses))
    if stuck.max() < _STALL_TAGS:
        return
    rough = count_rows(chunk, (witness.rough for witness in witnesses))
    smooth = count_rows(chunk, (witness.smooth for witness in witnesses))
    is_stalled = (stuck >= _STALL_TAGS) & (2 * stuck >= rough) & (smooth >= _STALL_SHARE * rough)
    is_sloping = count_rows(chunk, (witness.sloping for witness in witnesses)) > 0
    for witness in witnesses:
        rule, rows = witness.own.rule, witness.lined[is_stalled[witness.lined]]
        if "interpolated" in rule.checks:
            witness.own.mark(rows[is_sloping[rows]], INTERPOLATED)
        if "frozen" in rule.checks and not rule.frozen_after:
            witness.own.mark(rows[~is_sloping[rows]], FROZEN)


def _least_so_far(values: np.ndarray, carried: float) -> np.ndarray:
    """The running minimum, passing over NaN. After the first weeks it seldom changes."""
    if not (values < carried).any():
        return np.broadcast_to(carried, values.shape)
    return np.fmin(np.fmin.accumulate(values), carried)
