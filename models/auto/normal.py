"""Each tag's expected value and residual, once blamed tags no longer mislead the others."""

from dataclasses import dataclass

import numpy as np

from ..packing import storable
from .blocks import blocks, by_blocks, empty_window, joined
from .predictor import Predictor
from .regression import CLOCK_TERMS
from .scale import TagScale
from .series import beyond, by_row, filled, moving_average, sample
from .strays import strays

DAY = 86_400_000_000  # microseconds
_DAYS_FOR_A_DAILY_CYCLE = 6
_WIDEST = 32.0  # spreads; a wilder reading misleads no more than this
_ROUNDS = 2
_MANY_ROWS = 200
_SUSPICION_ROWS = 20
# A tag is suspect at so many standard deviations of its average residual, or of a single one.
_SUSPECT_AVERAGE, _SUSPECT_ROW = 3.0, 6.0


@dataclass(frozen=True)
class ComparedRows:
    """Rows beside what was expected of them, in spreads."""

    z: np.ndarray
    expected: np.ndarray
    residuals: np.ndarray  # less what doubt about the expected value accounts for
    rounding: np.ndarray | None  # as `TagScale.rounding` gives it
    memory: list[np.ndarray]


@storable
@dataclass(frozen=True)
class NormalBehaviour:
    """A scale for the tags, and a predictor for each state."""

    scale: TagScale
    predictors: tuple[Predictor, ...]
    average_error: np.ndarray  # of a residual averaged for suspicion, as a share of one row's
    has_clock: bool

    @classmethod
    def fit(
        cls,
        values: np.ndarray,
        states: np.ndarray,
        state_count: int,
        times: np.ndarray | None,
        is_accepted: np.ndarray,
    ) -> tuple["NormalBehaviour", np.ndarray, np.ndarray]:
        """What is normal; the training `values` in spreads, less strays; held-out residuals."""
        z, scales = empty_window(values.shape), []
        for tags in blocks(values):
            scale, z[tags] = _without_strays(values[tags], states, state_count, is_accepted[tags])
            scales.append(scale)
        scale = joined(scales)
        has_clock = times is not None and times[-1] - times[0] > _DAYS_FOR_A_DAILY_CYCLE * DAY
        clock = _clock(times, has_clock, len(states))
        predictors, held_out = [], np.empty_like(z)
        for state in range(state_count):
            own = _rows_in(states, state)
            if not (states == state).any():  # The prefilter took all its rows.
                blank = np.full((len(z), 1), np.nan)
                predictors.append(Predictor.fit(blank, clock[:, :1], scale.resolution)[0])
                continue
            predictor, residuals = Predictor.fit(_at(z, own), clock[:, own], scale.resolution)
            predictors.append(predictor)
            if isinstance(own, slice):
                held_out = residuals
            else:
                _put(held_out, own, residuals)

        def average_error_of(held_out: np.ndarray, errors: np.ndarray) -> np.ndarray:
            tame = np.clip(filled(held_out) / by_row(errors, states), -4, 4)
            averages = moving_average(tame, _SUSPICION_ROWS, 0.0)
            return np.maximum(np.sqrt((sample(averages) ** 2).mean(axis=1)), 0.3)

        errors = np.array([predictor.error for predictor in predictors]).T
        average_error = by_blocks(average_error_of, held_out, errors)
        return cls(scale, tuple(predictors), average_error, bool(has_clock)), z, held_out

    @property
    def errors(self) -> np.ndarray:
        """(tags, states): the typical size of a residual, in spreads."""
        return np.array([predictor.error for predictor in self.predictors]).T

    def compare(
        self,
        values: np.ndarray,
        states: np.ndarray,
        times: np.ndarray | None,
        memory: list[np.ndarray] | None = None,
    ) -> ComparedRows:
        """Compare `values`, in the tags' units, which follow the rows that left `memory`."""
        z, rounding = self.scale.standardise(values, states), self.scale.rounding(values)
        clock, errors = _clock(times, self.has_clock, len(states)), by_row(self.errors, states)
        is_out, tame = np.isnan(z), np.clip(z, -_WIDEST, _WIDEST)
        expected, doubt = np.empty(z.shape), np.empty(z.shape)

        def predict(rows: np.ndarray | slice, predictor: Predictor) -> None:
            predicted, unsure = predictor.predict(
                _at(tame, rows),
                _at(clock, rows),
                _at(is_out, rows),
                None if rounding is None else _at(rounding, rows),
            )
            _put(expected, rows, predicted)
            _put(doubt, rows, unsure)

        for state, predictor in enumerate(self.predictors):
            predict(_rows_in(states, state), predictor)
        after = []
        for last in memory or [0.0] * _ROUNDS:
            now = np.where(is_out, 0.0, (tame - expected) / errors)
            average = moving_average(now, _SUSPICION_ROWS, last)
            after.append(average[:, -1].copy())
            is_suspect = np.abs(average) > _SUSPECT_AVERAGE * self.average_error[:, None]
            is_suspect = (is_suspect | (np.abs(now) > _SUSPECT_ROW)) & ~is_out
            has_suspect = is_suspect.any(axis=0)
            for state, predictor in enumerate(self.predictors):
                if len(rows := np.flatnonzero(has_suspect & (states == state))):
                    evidence = (now[:, rows] + average[:, rows]) * predictor.error[:, None]
                    is_out[:, rows] |= predictor.culprits(evidence, is_suspect[:, rows])
                    predict(rows, predictor)
        return ComparedRows(z, expected, beyond(z - expected, -doubt, doubt), rounding, after)


def _without_strays(
    values: np.ndarray, states: np.ndarray, state_count: int, is_accepted: np.ndarray
) -> tuple[TagScale, np.ndarray]:
    scale = TagScale.fit(values, states, state_count)
    z = scale.standardise(values, states)
    if (is_stray := strays(z, is_accepted)).any():
        scale = TagScale.fit(values := np.where(is_stray, np.nan, values), states, state_count)
        z = scale.standardise(values, states)
    return scale, z


def _at(x: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
    """As `x[:, rows]`, which would lay the result out row by row and slow all that follows."""
    return x[:, rows] if isinstance(rows, slice) else x.take(rows, axis=1)


def _put(x: np.ndarray, rows: np.ndarray | slice, values: np.ndarray) -> None:
    """As `x[:, rows] = values`, which for many rows is several times slower than tag by tag."""
    if values.shape[1] < _MANY_ROWS:
        x[:, rows] = values
        return
    for line, own in zip(x, values, strict=True):
        line[rows] = own


def _rows_in(states: np.ndarray, state: int) -> np.ndarray | slice:
    is_own = states == state
    return slice(None) if is_own.all() else np.flatnonzero(is_own)


def _clock(times: np.ndarray | None, is_used: bool, rows: int) -> np.ndarray:
    """The time of day as a sine and a cosine; zeros where it is not used or not known."""
    if times is None or not is_used:
        return np.zeros((CLOCK_TERMS, rows))
    angle = times % DAY * (2 * np.pi / DAY)
    return np.array([np.sin(angle), np.cos(angle)])
