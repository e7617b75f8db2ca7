"""The terms that tags are predicted from: the tags, their squares, their past, and the calendar."""

from dataclasses import dataclass

import numpy as np

from ..packing import storable
from .series import moving_average
from .tuning import DAY, HOUR, TUNING

CALENDAR_TERMS = 9  # the sine and cosine of the time of day, and the seven days of the week


@dataclass(frozen=True)
class Past:
    """A smoothed term is `known` plus `unknown` times the tag's present value or its stand-in.

    So the present takes the place of a past that is missing, as at a start or after a gap.
    Both are (delays, tags, rows).
    """

    known: np.ndarray
    unknown: np.ndarray
    last: np.ndarray  # to go on from


@storable
@dataclass(frozen=True)
class TermSet:
    """Which terms a model offers. In order: each kind for all tags, and then the calendar's."""

    delays: tuple[float, ...]  # the time constants of the smoothed terms, in rows
    has_time_of_day: bool
    has_weekdays: bool
    timezone: str

    @classmethod
    def suited_to(cls, rows: int, times: np.ndarray | None, step: int, timezone: str) -> "TermSet":
        """For so many training `rows` at `times` that are `step` apart, both in microseconds."""
        days = 0 if times is None else (times[-1] - times[0]) / DAY / TUNING.least_cycles
        delay = 1 + TUNING.delay_hours * HOUR / step
        delays = (delay,) if rows > TUNING.least_cycles * 2 * np.pi * delay else ()
        return cls(delays, bool(days > 1), bool(days > 3.5), timezone)

    @property
    def kinds(self) -> int:
        """How many terms each tag gives: itself, its square, and one for each delay."""
        return 2 + len(self.delays)

    def calendar(self, times: np.ndarray | None, rows: int) -> np.ndarray:
        """The calendar's terms at `times`; zeros for those that are not offered."""
        terms = np.zeros((CALENDAR_TERMS, rows))
        if times is None or not self.has_time_of_day:
            return terms
        local = times
        if self.timezone != "UTC":
            import pandas as pd  # Checking settings must not load it.

            stamps = pd.DatetimeIndex(times.astype("datetime64[us]"), tz="UTC")
            local = stamps.tz_convert(self.timezone).tz_localize(None).to_numpy().astype(np.int64)
        angle = local % DAY * (2 * np.pi / DAY)
        terms[0], terms[1] = np.sin(angle), np.cos(angle)
        if self.has_weekdays:
            terms[2 + local // DAY % 7, np.arange(rows)] = 1.0
        return terms

    def past(self, z: np.ndarray, is_out: np.ndarray, last: np.ndarray | None) -> Past:
        """The moving averages of the cells of `z` that are not out, going on from `last`."""
        last = np.zeros((2, len(self.delays), len(z))) if last is None else last
        known, sums = np.where(is_out, 0.0, z), np.empty((2, len(self.delays), *z.shape))
        for place, rows in enumerate(self.delays):
            sums[0, place] = moving_average(known, rows, last[0, place])
            sums[1, place] = moving_average(~is_out, rows, last[1, place])
        return Past(sums[0], 1 - sums[1], sums[..., -1].copy())


def squared(z: np.ndarray) -> np.ndarray:
    """Half the square of `z` within two spreads, and straight beyond, to extrapolate safely."""
    inside = np.clip(z, -2, 2)
    return inside * (z - inside / 2)


def tag_terms(z: np.ndarray, known: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """The terms that `z` gives, with their kind as a new first axis. The rest is as in `Past`."""
    return np.concatenate([[z, squared(z)], known + unknown * z])
