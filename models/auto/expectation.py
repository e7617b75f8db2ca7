"""Step one: each tag's expected value, once blamed tags no longer mislead the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.pieces import pieces
from ..method import Memory
from ..packing import storable
from .blocks import blocks, by_blocks, empty_window
from .predictor import TagRegression
from .regression import ROWS_PER_TERM, fit_regressions
from .series import (
    at_rows,
    beyond,
    bucket_means,
    by_row,
    filled,
    groups,
    moving_average,
    quantiles,
    sample,
    typical_size,
)
from .terms import TermSet, tag_terms
from .tuning import TUNING

FEWEST_ROWS = 30  # for a model. A state with fewer gets no error smaller than the tags' spreads.
_FITTED_ROWS = 2_000  # More rows are averaged down to about so many, which also takes out noise.


@storable
@dataclass(frozen=True)
class Predictions:
    """A regression for each state, and how far it can be trusted. All values are in spreads."""

    terms: TermSet
    regressions: tuple[TagRegression, ...]
    errors: np.ndarray  # (tags, states): the typical size of a held-out residual
    average_error: np.ndarray  # of a quick average of them, as a share of that
    extrapolation: np.ndarray  # the share of an extrapolation that may be wrong
    lag: np.ndarray  # how far a tag typically lies from its smoothed terms

    @classmethod
    def fit(
        cls,
        z: np.ndarray,
        states: np.ndarray,
        calendar: np.ndarray,
        terms: TermSet,
        *,
        state_count: int,
        may_predict: np.ndarray,
        least_error: np.ndarray,
    ) -> tuple["Predictions", np.ndarray]:
        """From training rows `z`. Also returns each one's residual under a fit without its fold."""
        places = [np.flatnonzero(states == state) for state in range(state_count)]
        finals, trials, folds = [], [], np.empty(len(states), dtype=int)
        lag = np.zeros(len(z))
        for own, means in zip(places, _term_means(z, places, terms), strict=True):
            for smoothed in means[2:]:
                lag = np.fmax(lag, typical_size(smoothed - means[0]))
            most_terms = min(TUNING.most_terms, len(own) // ROWS_PER_TERM)
            fits = fit_regressions(means, _means(calendar, own), may_predict, most_terms)
            some = z.take(sample(own), axis=1) if len(own) else np.zeros((len(z), 1))
            least, low, high, most = filled(quantiles(some, [0, 0.02, 0.98, 1]))[..., None] * 1.0
            room = np.maximum(high - low, 1.0)
            ranges = low, high, np.array([least - room, most + room])
            folds[own] = len(trials) + np.arange(len(own)) * TUNING.folds // max(len(own), 1)
            fitted = [TagRegression(terms.kinds, *fit, *ranges) for fit in zip(*fits, strict=True)]
            trials += fitted[:-1]
            finals.append(fitted[-1])
        held_out, last = empty_window(z.shape), None
        for rows in pieces(z.shape[1], len(z)):
            own = _clipped(z[:, rows]), np.isnan(z[:, rows]), calendar[:, rows]
            expected, last = _predict(trials, folds[rows], terms, *own, last)
            held_out[:, rows] = z[:, rows] - expected
        errors = np.ones((len(z), state_count))
        for state, own in enumerate(places):
            size = typical_size(held_out.take(sample(own), axis=1)) if len(own) else 1.0
            errors[:, state] = np.fmax(size, np.maximum(least_error, len(own) < FEWEST_ROWS))

        def average_error(held_out: np.ndarray, errors: np.ndarray) -> np.ndarray:
            scaled = _clipped(2 * filled(held_out) / by_row(errors, states)) / 2
            averages = sample(moving_average(scaled, TUNING.quick_rows / 2, 0.0))
            return np.maximum(np.sqrt((averages**2).mean(axis=1)), 1 / TUNING.distinct)

        trust = by_blocks(average_error, held_out, errors), _extrapolation(z, held_out, folds)
        return cls(terms, tuple(finals), errors, *trust, lag), held_out

    def of_states(self, name: str) -> np.ndarray:
        """A field of the regressions, with the states as its last axis."""
        return np.concatenate([getattr(each, name) for each in self.regressions], axis=-1)

    def compare(
        self,
        z: np.ndarray,
        states: np.ndarray,
        times: np.ndarray | None,
        memory: Memory,
        *,
        rounding: np.ndarray | None,
        is_input: np.ndarray,
        is_free: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, Memory]:
        """The expected values of `z`, how much further off than usual they may be, and the memory.

        A cell gives way to a stand-in if it is missing, far beyond anything seen (unless its tag
        `is_input`), or most to blame (unless its tag `is_free`).
        """
        calendar, clipped = self.terms.calendar(times, len(states)), _clipped(z / 4) * 4
        is_wild = beyond(z, *by_row(self.of_states("bounds"), states)) != 0
        is_out = np.isnan(z) | (is_wild & ~is_input[:, None])
        given = self.regressions, states, self.terms, clipped
        expected, first = _predict(*given, is_out, calendar, memory.get("first"))
        residuals = np.where(is_out | is_free[:, None], 0.0, clipped - expected)
        is_culprit, averages = self._culprits(residuals, states, is_input, memory.get("averages"))
        is_out |= is_culprit
        expected, second = _predict(*given, is_out, calendar, memory.get("second"))

        doubt = np.zeros(z.shape) if rounding is None else rounding.copy()
        used = np.where(is_out, expected, clipped)
        for state, rows in groups(states):
            regression, out = self.regressions[state], at_rows(is_out, rows)
            # A stand-in that leans mostly on other stand-ins is little more than a guess.
            guess = np.clip(2 * (regression.reliance @ out.astype(float)) - 1, 0.0, 1.0)
            unsure = at_rows(doubt, rows) + TUNING.doubt * out * (self.errors[:, [state]] + guess)
            unsure += out * (regression.reliance @ at_rows(doubt, rows))  # from rounded values
            outside = self.extrapolation[:, None] * regression.extrapolated(at_rows(used, rows))
            doubt[:, rows] += regression.reliance @ unsure + outside
            unknown_past = out + 1.0 * at_rows(np.isnan(z), rows)  # twice so for a missing tag
            doubt[:, rows] += regression.reliance_on_past @ (unknown_past * self.lag[:, None])
        return expected, doubt, {"first": first, "second": second, "averages": averages}

    def settled(
        self, z: np.ndarray, states: np.ndarray, times: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Expected values and their doubt for rows far apart, each taken as a steady state."""
        expected, doubt = np.empty(z.shape), np.empty(z.shape)
        none, calendar = np.zeros((len(self.terms.delays), *z.shape)), self.terms.calendar
        given = _clipped(z), none, 1 - none, calendar(times, len(states)), np.isnan(z)
        for state, rows in groups(states):
            regression = self.regressions[state]
            expected[:, rows] = regression.predict(*(at_rows(x, rows) for x in given))
            doubt[:, rows] = regression.extrapolated(filled(at_rows(z, rows)))
        return expected, doubt * self.extrapolation[:, None]

    def _culprits(
        self,
        residuals: np.ndarray,
        states: np.ndarray,
        is_input: np.ndarray,
        last: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The suspect cells that explain `residuals` better than any suspect they are tied to."""
        fits, now = np.empty(residuals.shape), residuals / by_row(self.errors, states)
        for state, rows in groups(states):
            own = at_rows(residuals, rows)
            fits[:, rows] = self.regressions[state].offsets(own, self.errors[:, state])
        # Between near twins only a long average tells which of them the third tags side with.
        spans = np.array([0.5, 0.5, 0.5, 4]) * TUNING.quick_rows
        last = np.zeros((len(spans), len(now))) if last is None else last
        averages = list(map(moving_average, (now, now**2, fits**2, fits), spans, last))
        mean, power, fit, slow_fit = averages
        size = np.maximum(np.abs(mean) / self.average_error[:, None], np.abs(now) / 2)
        is_culprit = (np.maximum(size, np.sqrt(power)) > TUNING.distinct) & (residuals != 0)
        has_rivals = is_culprit.sum(axis=0) > 1
        for state, regression in enumerate(self.regressions):
            rows, ties = np.flatnonzero(has_rivals & (states == state)), regression.ties
            evidence = at_rows(fit, rows) + at_rows(fits, rows) ** 2
            evidence = (evidence + 2 * at_rows(slow_fit, rows) ** 2) * at_rows(is_culprit, rows)
            evidence[is_input] *= (
                TUNING.clear
            )  # In a tie, a loop is to blame and not its set point.
            for tag in np.flatnonzero(evidence.any(axis=1)):
                rivals = evidence[ties.indices[ties.indptr[tag] : ties.indptr[tag + 1]]]
                is_culprit[tag, rows] &= evidence[tag] >= rivals.max(axis=0, initial=0.0)
        return is_culprit, np.array([each[:, -1] for each in averages])


def _clipped(z: np.ndarray) -> np.ndarray:
    return np.clip(z, -TUNING.widest, TUNING.widest, dtype=float)


def _predict(
    regressions: Sequence[TagRegression],
    codes: np.ndarray,
    terms: TermSet,
    z: np.ndarray,
    is_out: np.ndarray,
    calendar: np.ndarray,
    last: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each row by the regression that its code names, and the past to go on from."""
    past, expected = terms.past(z, is_out, last), np.empty(z.shape)
    for code, rows in groups(codes):
        own = (at_rows(x, rows) for x in (z, past.known, past.unknown, calendar, is_out))
        expected[:, rows] = regressions[code].predict(*own)
    return expected, past.last


def _term_means(z: np.ndarray, places: list[np.ndarray], terms: TermSet) -> list[np.ndarray]:
    """For each state, whose rows are at `places`: its terms as (kinds, tags, means)."""
    parts = []
    for tags in blocks(z):
        past = terms.past(own := _clipped(z[tags]), np.isnan(own), None)
        every = tag_terms(own, past.known, past.unknown).reshape(-1, z.shape[1])
        parts.append([_means(every, rows).reshape(terms.kinds, len(own), -1) for rows in places])
    return [np.concatenate(each, axis=1) for each in zip(*parts, strict=True)]


def _means(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if not len(rows):  # The prefilter took all of a state's rows.
        return np.zeros((len(x), 1))
    own = x if len(rows) == x.shape[1] else x.take(rows, axis=1)
    width = max(round(len(rows) / _FITTED_ROWS), 1)
    return own if width == 1 else bucket_means(own, width)[0]


def _extrapolation(z: np.ndarray, held_out: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """By tag, the share of an extrapolation that was wrong where held-out folds called for one.

    Without such evidence it is `TUNING.doubt`.
    """
    expected, reach = sample(z) - sample(held_out), np.zeros(sample(z).shape)
    for fold in range(TUNING.folds):
        is_own = sample(folds) % TUNING.folds == fold
        usual = quantiles(expected[:, ~is_own], [0.02, 0.98])[:, :, None]
        reach[:, is_own] = filled(beyond(expected[:, is_own], *usual))
    sides, prior = np.array([np.maximum(reach, 0), np.minimum(reach, 0)]), TUNING.least_error / 3
    wrong = np.abs((sides * filled(sample(held_out))).mean(axis=2)).sum(axis=0)
    share = (wrong + prior * TUNING.doubt) / ((reach**2).mean(axis=1) + prior)
    return np.minimum(share, TUNING.doubt)
