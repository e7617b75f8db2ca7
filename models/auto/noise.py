"""How far each tag lands from a forecast by its own last two values."""

from dataclasses import dataclass

import numpy as np

from ..packing import storable
from .regression import ROWS_PER_TERM
from .series import by_row, filled, sample, typical_size
from .tuning import TUNING


@storable
@dataclass(frozen=True)
class OwnForecast:
    """An autoregression of order two for each tag and state, in spreads."""

    coefficients: np.ndarray  # (3, tags, states): a constant, the last row, the row before
    error: np.ndarray  # (tags, states); NaN where a state seldom lasts two rows

    @classmethod
    def fit(
        cls, z: np.ndarray, states: np.ndarray, follows: np.ndarray, resolution: np.ndarray
    ) -> "OwnForecast":
        """`follows` says of each row whether it comes straight after one of its own state."""
        count, has_last = states.max() + 1, np.r_[False, follows[1:]]
        coefficients, error = np.zeros((3, len(z), count)), np.full((len(z), count), np.nan)
        for state in np.flatnonzero(np.bincount(states)):
            rows = sample(np.flatnonzero(states == state))
            last, before, now = (
                np.clip(z.take(rows - k, 1, mode="clip"), -TUNING.widest, TUNING.widest)
                for k in (1, 2, 0)
            )
            last[:, ~has_last[rows]] = np.nan
            before[:, ~has_last[rows - 1] | (rows == 0)] = np.nan
            np.copyto(before, last, where=np.isnan(before))
            x = np.stack([np.ones_like(now), last, before, now], axis=1)
            is_whole = ~np.isnan(x).any(axis=1, keepdims=True)
            known, steps = np.where(is_whole, x, 0.0), is_whole.sum(axis=2, keepdims=True)
            products = known @ known.mT / np.maximum(steps, 1)
            slopes = np.linalg.solve(products[:, :3, :3] + 1e-4 * np.eye(3), products[:, :3, 3:])
            size = typical_size(x[:, 3] - (slopes.mT @ x[:, :3])[:, 0])
            size = np.maximum(size, np.maximum(TUNING.least_error / 3, resolution / 2))
            coefficients[:, :, state] = slopes[..., 0].T
            error[:, state] = np.where(steps.ravel() >= ROWS_PER_TERM, size, np.nan)
        return cls(coefficients, error)

    def squared_errors(
        self,
        z: np.ndarray,
        states: np.ndarray,
        follows: np.ndarray,
        rounding: np.ndarray | None = None,
        tail: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """In units of the usual error, and 1 where there is no forecast; then the next `tail`."""
        (last, before, now), tail = _with_lags(z, follows, tail)
        constant, first, second = by_row(self.coefficients, states)
        errors = now - constant
        errors -= first * last
        errors -= second * before
        if rounding is not None:
            errors = np.maximum(np.abs(errors) - rounding * (1 + abs(first) + abs(second)), 0.0)
        return filled((errors / by_row(self.error, states)) ** 2, 1.0), tail


def _with_lags(
    z: np.ndarray, follows: np.ndarray, tail: np.ndarray | None
) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
    """The last row, the row before it (or the last again) and the row itself; and the next tail."""
    tail = np.full((len(z), 2), np.nan) if tail is None else tail
    last = np.concatenate([tail[:, 1:], z[:, :-1]], axis=1)
    last[:, ~follows] = np.nan
    before = np.concatenate([tail[:, :1], last[:, :-1]], axis=1)
    np.copyto(before, last, where=np.isnan(before))
    return (last, before, z), np.c_[last[:, -1], z[:, -1]]
