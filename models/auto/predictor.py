"""What each tag should read in one state, given the other tags."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..packing import storable
from .series import beyond
from .terms import CALENDAR_TERMS, tag_terms
from .tuning import TUNING

_SWEEPS = 3  # over stand-ins that lean on each other


@storable
@dataclass(frozen=True)
class TagRegression:
    """A sparse regression of each tag on the others' terms. All values are in spreads."""

    kinds: int  # of terms that a tag gives
    chosen: np.ndarray  # (tags, most terms): positions among the terms of a `TermSet`
    weights: np.ndarray  # 0 where unused
    intercept: np.ndarray
    low: np.ndarray  # (tags, 1): the usual range
    high: np.ndarray
    bounds: np.ndarray  # (2, tags, 1): far outside anything seen

    def predict(
        self,
        z: np.ndarray,
        known: np.ndarray,
        unknown: np.ndarray,
        calendar: np.ndarray,
        is_out: np.ndarray,
    ) -> np.ndarray:
        """Each cell's expected value. `known` and `unknown` are as in `Past`.

        Cells that are out, as missing or blamed, give way to their own expected values first.
        """
        tags, out = len(z), np.flatnonzero(is_out.any(axis=1))
        own = tag_terms(np.where(is_out, 0.0, z), known, unknown)
        terms = np.concatenate([own.reshape(-1, z.shape[1]), calendar])
        for tag in np.tile(out, _SWEEPS if len(out) > 1 else 1):
            at = np.flatnonzero(is_out[tag])
            implied = self.weights[tag] @ terms[self.chosen[tag, :, None], at] + self.intercept[tag]
            implied = np.clip(implied, *self.bounds[:, tag])
            places = tag + tags * np.arange(self.kinds)[:, None]
            terms[places, at] = tag_terms(implied, known[:, tag, at], unknown[:, tag, at])
        expected = self._matrix @ terms + self.intercept[:, None]
        return np.clip(expected, *self.bounds, out=expected)

    def extrapolated(self, z: np.ndarray) -> np.ndarray:
        """How much of each tag's prediction rests on values of `z` outside their usual range."""
        return self.reliance @ np.abs(beyond(z, self.low, self.high))

    def offsets(self, residuals: np.ndarray, error: np.ndarray) -> np.ndarray:
        """How well an offset in each tag would explain `residuals`, whose usual size is `error`.

        An offset in one tag also moves the residuals of the tags that it helps to predict. No
        other tag's pattern fits those as well as its own does (Alcala and Qin 2009).
        """
        effects, weighted = self._effects, residuals / error[:, None]
        sizes = np.sqrt(1 / error + effects**2 @ (1 / error))
        return (weighted - effects @ weighted) / sizes[:, None]

    @cached_property
    def reliance(self) -> "scipy.sparse.csr_array":
        """(tags, tags): about how far each tag's prediction moves when another moves by one."""
        return self._by_tag(np.abs(self.weights))

    @cached_property
    def reliance_on_past(self) -> "scipy.sparse.csr_array":
        """The part of `reliance` that is on smoothed terms."""
        return self._by_tag(np.abs(self.weights) * (self._kind > 1))

    @cached_property
    def ties(self) -> "scipy.sparse.csr_array":
        """(tags, tags): true where either tag bears on the other."""
        bears = self.reliance > 2 * TUNING.least_error
        return bears + bears.T

    @cached_property
    def _effects(self) -> "scipy.sparse.csr_array":
        """Row j: how far a lasting offset of one in tag j moves each tag's prediction."""
        return self._by_tag(self.weights * (self._kind != 1)).T.tocsr()

    @cached_property
    def _matrix(self) -> "scipy.sparse.csr_array":
        return _sparse(self.weights, self.chosen, self.kinds * len(self.low) + CALENDAR_TERMS)

    @property
    def _kind(self) -> np.ndarray:
        return self.chosen // len(self.low)

    def _by_tag(self, weights: np.ndarray) -> "scipy.sparse.csr_array":
        """(tags, tags): these `weights`, summed over each predicting tag's terms."""
        tags, weights = len(self.low), weights * (self._kind < self.kinds)
        matrix = _sparse(weights, self.chosen % tags, tags)
        matrix.sum_duplicates()
        return matrix


def _sparse(weights: np.ndarray, columns: np.ndarray, width: int) -> "scipy.sparse.csr_array":
    is_used = weights != 0
    starts = np.r_[0, is_used.sum(axis=1).cumsum()]
    return scipy.sparse.csr_array(
        (weights[is_used], columns[is_used], starts), (len(weights), width)
    )
