"""What a training window shows to be normal: the three steps, fitted one after the other."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..method import FitContext, Rows
from ..packing import storable
from .blocks import blocks, by_blocks, empty_window, joined, with_tags_of
from .expectation import Predictions
from .lasting import PARTS, Ladder
from .limits import HeldOut, TagLimits, fit_limits
from .noise import OwnForecast
from .scale import TagScale
from .sensitivity import stated
from .stillness import RestLimits
from .strays import strays
from .terms import TermSet
from .tuning import TUNING

MINUTE = 60_000_000  # Rows without times are taken to be this many microseconds apart.


@dataclass(frozen=True)
class TakenRows:
    """Some of a method's rows, with the values as (tags, rows)."""

    values: np.ndarray
    states: np.ndarray
    times: np.ndarray | None
    is_joined: np.ndarray  # whether each comes straight after the one before
    follows: np.ndarray  # and in the same state

    @classmethod
    def of(cls, rows: Rows, at: np.ndarray, state_before: int | None) -> "TakenRows":
        """The rows `at`. The row before all `rows` had `state_before`, or -1 if it had no score."""
        states, is_joined = rows.states[at], rows.is_joined[at] & (np.diff(at, prepend=-1) == 1)
        is_joined[0] &= state_before != -1
        follows = is_joined & (
            np.diff(states, prepend=-1 if state_before is None else state_before) == 0
        )
        values = rows.values.T if len(at) == len(rows) else rows.values.T.take(at, axis=1)
        values = values if values.strides[1] == values.itemsize else np.ascontiguousarray(values)
        return cls(
            values, states, None if rows.times is None else rows.times[at], is_joined, follows
        )


@storable
@dataclass(frozen=True)
class Normal:
    """How each tag behaves when it is healthy, and how far it may stray from that."""

    tags: tuple[str, ...]
    step: int  # microseconds between rows
    consecutive: int
    scale: TagScale
    expectation: Predictions
    forecast: OwnForecast
    limits: TagLimits
    rests: RestLimits
    is_input: np.ndarray
    is_free: np.ndarray  # an input that the others do not predict
    steps: np.ndarray  # the sensitivity, in the tags' units
    step_reasons: tuple[str | None, ...]

    @classmethod
    def fit(
        cls, rows: Rows, at: np.ndarray, context: FitContext, *, alpha: float, consecutive: int
    ) -> "Normal":
        """From the rows `at`. A tag that was rebuilt keeps the scale and the limits that it had."""
        taken, step, count = (
            TakenRows.of(rows, at, None),
            context.step or MINUTE,
            len(rows.state_names),
        )
        states, is_rebuilt = taken.states, np.isin(rows.tags, list(context.rebuilt))
        scale, z = _without_strays(taken.values, states, count)
        kept, previous = np.flatnonzero(is_rebuilt), context.previous and context.previous.normal

        def keeping(part: str, own: Any, *names: str) -> Any:
            if not len(kept):
                return own
            places = np.searchsorted(previous.tags, np.take(rows.tags, kept))
            return with_tags_of(own, kept, getattr(previous, part), places, *names)

        earlier_spread = scale.spread
        scale = keeping("scale", scale, *(vars(scale).keys() - {"centre"}))
        z[kept] *= (earlier_spread / scale.spread)[kept, None]
        terms = TermSet.suited_to(len(at), taken.times, step, context.timezone)
        expectation, residuals = Predictions.fit(
            *(z, states, terms.calendar(taken.times, len(at)), terms),
            state_count=count,
            may_predict=~is_rebuilt,  # Its values come from the others', and prove nothing of them.
            least_error=np.maximum(TUNING.least_error, scale.resolution / 3),
        )
        least = (
            np.array([context.least_deviation.get(tag, 0.0) for tag in rows.tags]) / scale.spread
        )
        least = np.maximum.reduce(
            [least, scale.least_offset, _least_of_samples(z, scale, step, alpha)]
        )
        forecast = by_blocks(
            lambda z, r: OwnForecast.fit(z, states, taken.follows, r), z, scale.resolution
        )
        limits = fit_limits(
            *(z, residuals, HeldOut(expectation.errors, scale.resolution, least, forecast)),
            *(states, taken.follows),
            alpha=alpha,
            step=step,
            consecutive=consecutive,
            margin=alarm_margin(consecutive),
        )
        limits = keeping("limits", limits, *TagLimits.names())
        expectation = keeping(
            "expectation", expectation, "errors", "average_error", "extrapolation"
        )
        is_input = np.isin(rows.tags, list(context.inputs))
        follows_others = np.any([each.reliance.sum(axis=1) for each in expectation.regressions], 0)
        limits = replace(limits, lack=np.where(follows_others[:, None], limits.lack, np.inf))
        is_free = is_input & ~(follows_others & (limits.wander < TUNING.predicted))
        steps, reasons = stated(limits.step, z, scale, is_free)
        rests = keeping("rests", RestLimits.fit(taken.values.T), "limits")
        return cls(
            *(rows.tags, step, consecutive, scale, expectation),
            *(keeping("forecast", forecast, "error"), limits, rests),
            *(is_input, is_free, steps, tuple(reasons)),
        )

    @property
    def is_predicted(self) -> np.ndarray:
        """Whether each tag's residual is steady enough to measure a lasting offset by."""
        return (self.limits.wander < TUNING.predicted) & ~self.is_free

    @property
    def usual_ranges(self) -> np.ndarray:
        """(2, tags): the low and the high end of each tag's usual values, in its units."""
        states = np.arange(len(self.expectation.regressions))
        low, high = (
            self.scale.restore(self.expectation.of_states(e), states) for e in ("low", "high")
        )
        return np.array([np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1)])


def alarm_margin(consecutive: int) -> float:
    """The ratio to a limit that raises an alarm which needs so many flags in a row.

    An average that grazes its limit by chance is flagged many times in a row, so flags in a row
    confirm little by themselves.
    """
    return 1 + TUNING.margin_per_flag * min(consecutive - 1, 6)


def _without_strays(
    values: np.ndarray, states: np.ndarray, count: int
) -> tuple[TagScale, np.ndarray]:
    z, scales = empty_window(values.shape), []
    for tags in blocks(values):
        scale = TagScale.fit(own := values[tags], states, count)
        if (is_stray := strays(standard := scale.standardise(own, states))).any():
            scale = TagScale.fit(own := np.where(is_stray, np.nan, own), states, count)
            standard = scale.standardise(own, states)
        z[tags] = standard
        scales.append(scale)
    return joined(scales), z


def _least_of_samples(z: np.ndarray, scale: TagScale, step: int, alpha: float) -> np.ndarray:
    """For a tag that holds a few scattered samples, as from a lab: how far the next one may lie.

    However many rows they fill, they count as so few values. It is 0 for any other tag.
    """
    least, period = np.zeros(len(z)), PARTS * Ladder.of(step).long
    for tag in np.flatnonzero(~scale.is_switch & (period > PARTS)):
        moves = np.abs(np.diff(z[tag]))
        if 0 < len(moves := moves[moves > 0]) < 2 * z.shape[1] / period and np.median(moves) > 0.5:
            least[tag] = -scipy.special.stdtrit(len(moves), alpha / 2)
    return least
