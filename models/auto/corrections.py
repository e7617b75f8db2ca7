"""Keeps faults from being learnt: those that are known, and drifts too slow for any one model.

A tag's fault is taken out of its training values as a dated correction, which is its running
offset from the model in service. So the next model still expects what the healthy tag would read.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ..method import FitContext, Memory, Rows
from ..packing import storable
from .lasting import PARTS, Ladder
from .normal import Normal
from .series import beyond, filled, quantiles, sample
from .tuning import DAY, TUNING
from .verdicts import COLUMNS

Model = tuple[Normal, tuple[str, ...]]  # with the names of its states


@storable
@dataclass(frozen=True)
class Corrections:
    """What a model knows from the ones before it. Values are in the tags' units."""

    # By tag: the time of each retraining, and how far that moved its expected value.
    learnt: Mapping[str, np.ndarray]
    # For a corrected tag: each tag's usual range in the last window in which it was healthy.
    ranges: Mapping[str, Mapping[str, np.ndarray]]

    def drifts(self, normal: Normal) -> dict[str, float]:
        """The tags that retraining has followed for further than an offset may go, and how far."""
        limits = np.maximum(TUNING.clear * normal.limits.offset.ravel(), 2 * TUNING.least_change)
        limits = dict(zip(normal.tags, limits * normal.scale.spread, strict=True))
        sums = {tag: float(moves[:, 1].sum()) for tag, moves in self.learnt.items()}
        return {tag: drift for tag, drift in sums.items() if abs(drift) > limits[tag]}

    def tags_to_correct(
        self,
        normal: Normal,
        faulty: Mapping[str, float],
        accepted: Collection[str],
        changing: Collection[str],
    ) -> list[str]:
        """Of a window in which these shares of some tags are `faulty`. The rest are left blank."""
        drifts = self.drifts(normal)
        return [
            tag
            for tag, is_predicted in zip(normal.tags, normal.is_predicted, strict=True)
            if faulty.get(tag, 0) > (1 / TUNING.folds if is_predicted else 1 / 2)
            or (is_predicted and tag in accepted)
            or tag in drifts
            or (is_predicted and tag in self.ranges and tag not in {*faulty, *changing})
        ]

    def corrected(
        self,
        normal: Normal,
        tag: str,
        actual: np.ndarray,
        expected: np.ndarray,
        *,
        is_faulty: np.ndarray | None,
        is_accepted: bool,
    ) -> np.ndarray | None:
        """The tag's values at the healthy level, or all at the latest if that `is_accepted`.

        A tag that was corrected before stays so while it is off, also if no rows are known to be
        faulty. None once it needs no correction.
        """
        import pandas as pd  # Checking settings must not load it.

        at, values = np.flatnonzero(~np.isnan(actual - expected)), np.full(len(actual), np.nan)
        if not len(at):
            return actual
        period, drift = PARTS * Ladder.of(normal.step).long, self.drifts(normal).get(tag, 0.0)
        offsets = pd.Series((actual - expected)[at]).rolling(period, min_periods=1, center=True)
        offsets = offsets.median().to_numpy()
        values[at] = actual[at] - offsets + (offsets[-1] if is_accepted else -drift)
        if is_accepted or drift:
            return values
        if is_faulty is not None:
            return np.where(is_faulty, values, actual)
        place = normal.tags.index(tag)
        limit = normal.limits.offset[0, place, 0] * normal.scale.spread[place]
        return values if abs(offsets[-1]) > limit else None

    def keeping(self, normal: Normal, rebuilt: Collection[str]) -> "Corrections":
        """For the model after `normal`, in which these tags are `rebuilt` by a correction."""
        usual = dict(zip(normal.tags, normal.usual_ranges.T, strict=True))
        return Corrections({}, {tag: self.ranges.get(tag, usual) for tag in sorted(rebuilt)})

    def learnt_by(
        self, new: Model, old: Model, rows: Rows, usable: np.ndarray, context: FitContext
    ) -> dict[str, np.ndarray]:
        """`learnt`, with how far the `new` model has moved from the `old` on the latest week."""
        assert rows.times is not None
        now, normal = int(rows.times[usable[-1]]), new[0]
        at = sample(usable[rows.times[usable] > now - 7 * DAY])[::4]
        (after, _), (before, doubt) = (_expected(*model, rows, at) for model in (new, old))
        moves, learnt = filled(quantiles(beyond(after - before, -doubt, doubt), [0.5])[0]), {}
        # A move as large as the limit is a change of the plant, and no slow drift.
        moves *= np.abs(moves) < normal.limits.offset.ravel() * normal.scale.spread
        # What the others do not predict just follows the seasons, and so does an input.
        for place in np.flatnonzero(normal.is_predicted & ~normal.is_input):
            if (tag := normal.tags[place]) not in context.rebuilt | context.changing:
                every = np.r_[self.learnt.get(tag, np.empty((0, 2))), [[now, moves[place]]]]
                learnt[tag] = every[every[:, 0] > now - context.reference_age + DAY]
        return learnt

    def measurable(self, normal: Normal, memory: Memory) -> set[str]:
        """The tags whose departure from healthy behaviour could be told on the latest rows.

        It cannot if the tag's residual wanders as far by itself, or if the tags that predict it
        have for days been far outside what they were when it was healthy.
        """
        if "means" not in memory:
            return set()
        state, own = (
            memory["last_state"],
            dict(zip(normal.tags, normal.usual_ranges.T, strict=True)),
        )
        values = normal.scale.restore(memory["means"]["means"][1], np.array([state]))
        reliance, found = normal.expectation.regressions[state].reliance, set()
        for tag, trouble in memory["troubles"].items():
            place, ranges = normal.tags.index(tag), own | dict(self.ranges.get(tag, {}))
            outside = beyond(values, *np.array([ranges[each] for each in normal.tags]).T[..., None])
            doubt = np.median(
                (reliance @ filled(np.abs(outside) / normal.scale.spread[:, None]))[place]
            )
            offset, limit = abs(memory["typical"][place]), normal.limits.offset[0, place, 0]
            is_distinct = offset > TUNING.distinct * normal.limits.wander[place]
            is_restless = trouble.peaks[COLUMNS["noise"]].max() > 1
            if (
                normal.is_predicted[place]
                and (is_distinct or is_restless)
                and doubt < max(offset, limit)
            ):
                found.add(tag)
        return found


def _expected(
    normal: Normal, state_names: tuple[str, ...], rows: Rows, at: np.ndarray
) -> np.ndarray:
    """(2, tags of `rows`, `at`): a model's expected values and their doubt; NaN if it has none."""
    _, own, given = np.intersect1d(normal.tags, rows.tags, return_indices=True)
    values, found = (
        np.full((len(normal.tags), len(at)), np.nan),
        np.full((2, len(rows.tags), len(at)), np.nan),
    )
    values[own] = rows.values[np.ix_(at, given)].T
    names, scale = np.take(rows.state_names, rows.states[at]), normal.scale
    is_known = np.isin(names, state_names)
    states, times = (
        np.searchsorted(state_names, names) * is_known,
        None if rows.times is None else rows.times[at],
    )
    expected, doubt = normal.expectation.settled(scale.standardise(values, states), states, times)
    found[:, given] = scale.restore(expected, states)[own], (doubt * scale.spread[:, None])[own]
    return np.where(is_known, found, np.nan)
