"""The default monitor: distances of levels and of one-step innovations, per state."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from ..errors import FitError
from ..gaussian import Gaussian
from ..method import Memory, Reason, Rows, Trace, Verdict
from ..packing import storable
from ..settings import Settings


@storable
@dataclass(frozen=True)
class Distance:
    """A shrunk full-rank distance for each state, with its limit."""

    means: np.ndarray
    scales: np.ndarray
    gaussians: tuple[Gaussian, ...]
    limits: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, rows: Rows, alpha: float) -> "Distance":
        is_usable, parts = ~np.isnan(x).all(axis=1), []
        for state in range(len(rows.state_names)):
            own = x[is_usable & (rows.states == state)]
            own = own if len(own) >= 30 else x[is_usable]
            mean = np.nansum(own, axis=0) / np.maximum((~np.isnan(own)).sum(axis=0), 1)
            own = np.nan_to_num(own - mean)
            scale = np.maximum(own.std(axis=0), 0.01)
            own /= scale
            gaussian = Gaussian.of(own.T @ own / len(own) + 0.01 * np.eye(len(scale)))
            distance = ((own @ gaussian.precision) * own).sum(axis=1)
            middle, high = np.log(np.quantile(distance, [0.5, 0.95]) + 0.1)
            limit = np.exp(middle - (high - middle) * scipy.special.ndtri(alpha) / 1.645)
            parts.append((mean, scale, gaussian, limit))
        means, scales, gaussians, limits = zip(*parts, strict=True)
        return cls(np.array(means), np.array(scales), gaussians, np.array(limits))

    def judge(self, x: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, ...]:
        value, blame, expected = np.zeros(len(x)), np.zeros(x.shape), np.zeros(x.shape)
        for state, gaussian in enumerate(self.gaussians):
            at = np.flatnonzero(states == state)
            own = gaussian.complete((x[at] - self.means[state]) / self.scales[state])
            value[at] = ((own @ gaussian.precision) * own).sum(axis=1)
            blame[at] = gaussian.surprise(own) / self.limits[state]
            expected[at] = gaussian.expected(own) * self.scales[state] + self.means[state]
        return value, blame, expected


@storable
@dataclass(frozen=True)
class Auto:
    """The fitted default monitor."""

    Settings: ClassVar[type[Settings]] = Settings
    statistics: ClassVar[tuple[str, ...]] = ("level", "jump")
    history_rows: ClassVar[int] = 1
    notes: ClassVar[tuple[str, ...]] = ()

    scale: np.ndarray
    level: Distance
    jump: Distance
    is_pooled: tuple[bool, ...]

    @classmethod
    def fit(cls, rows: Rows, settings: Settings) -> "Auto":
        if (rows.present > 0).sum() < 30:
            raise FitError("Fewer than 30 training rows have values. Train on a longer period.")
        scale = np.nanstd(rows.values, axis=0)
        x = rows.values / scale
        level = Distance.fit(x, rows, settings.alpha / 2)
        jump = Distance.fit(np.diff(x, axis=0, prepend=np.nan), rows, settings.alpha / 2)
        return cls(scale, level, jump, (False,) * len(rows.state_names))

    def advance(self, rows: Rows, memory: Memory | None) -> Verdict:
        x = rows.values / self.scale
        steps = np.diff(x, axis=0, prepend=memory["last"] if memory else np.nan)
        steps[~rows.is_joined] = np.nan
        level, blame, expected = self.level.judge(x, rows.states)
        jump, more_blame, _ = self.jump.judge(steps, rows.states)
        traces = {
            "level": Trace(level, self.level.limits[rows.states]),
            "jump": Trace(jump, self.jump.limits[rows.states]),
        }
        return Verdict(
            traces,
            np.full(len(rows), Reason.SCORED),
            rows.present,
            {"last": x[-1:].copy()},
            lambda at: ((blame + more_blame)[at], expected[at] * self.scale),
        )
