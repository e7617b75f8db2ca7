"""Turns a counter's totals into its rate per hour, using no reading later than each row.

This is the only place that sees a counter's totals. Models, limits and charts all get the rate.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ...models.packing import storable
from ...storage.series import HOUR
from .rows import GOOD, MISSING, OUT_OF_RANGE, TagRows

_REMEMBERED_RISES = 32
_JUMP_FACTOR = 10  # A lone rise this many times the fastest recent one is a glitch or a new meter.
_MOST_ROWS_HELD = 3  # In a row. A counter that goes on falling or jumping has no rate.
_LONGEST_GAP = 4  # In timeouts. The mean over a longer gap says little about the row that ends it.
_EQUAL_PULSES = 4  # So many equal rises show that a counter is logged at each of its pulses.
_DIGITS = 13  # Of a total. Later ones are the noise of floating-point subtraction.


@storable
@dataclass
class CounterMemory:
    """A counter's latest total and rate (per hour), and its recent rises. Times are stamps."""

    total: float = math.nan
    read_at: int = 0
    rose_at: int = 0
    rate: float = math.nan
    rows_held: int = 0
    has_jumped: bool = False  # At the latest change of the total.
    fell_from: float = math.inf  # The total before the latest change, if that was a fall.
    rises: list[float] = field(default_factory=list)
    speeds: list[float] = field(default_factory=list)  # Each rise per hour since the last reading.
    pauses: list[bool] = field(default_factory=list)  # Whether it stood still before each rise.

    def advance(self, stamp: int, total: float, timeout: int) -> float:
        """Take in the next good reading. Returns the rate per hour, or NaN if there is none."""
        if math.isnan(self.total) or stamp - self.read_at > _LONGEST_GAP * timeout:
            # What was counted in the gap is left out, and so is its time.
            self.rose_at += stamp - self.read_at
            self.total, self.read_at, self.rows_held = total, stamp, 0
            return math.nan
        if (rate := self._measure(stamp, total)) is None:
            self.total, self.rose_at, self.rows_held = total, stamp, self.rows_held + 1
        else:
            self.rate, self.rows_held = rate, 0
        self.read_at = stamp
        return self.rate if self.rows_held <= _MOST_ROWS_HELD else math.nan

    @property
    def is_coarse(self) -> bool:
        """Whether it mostly stands still between rises, so that one row is too short for a rate."""
        return 2 * sum(self.pauses) > len(self.pauses)

    @property
    def is_pulsed(self) -> bool:
        """Whether its latest rises were all of one size."""
        latest = self.rises[-_EQUAL_PULSES:]
        return len(latest) == _EQUAL_PULSES and math.isclose(min(latest), max(latest), rel_tol=0.01)

    def _measure(self, stamp: int, total: float) -> float | None:
        """The rate; None at a reset, a roll-over or a glitch, which hide how much was counted."""
        rise = round(total - self.total, _DIGITS - len(str(int(abs(total)))))
        if rise < 0 and (-rise > max(self.rises, default=0) or total < self.total / 2):
            self.fell_from, self.has_jumped = self.total, False
            return None
        if rise <= 0:  # A small step back is jitter, so counting goes on from the higher total.
            if not self.is_coarse or math.isnan(self.rate):
                return 0.0
            return min(self.rate, self.rises[-1] * HOUR / (stamp - self.rose_at))
        speed = rise * HOUR / (stamp - self.read_at)
        is_back, self.fell_from = total >= self.fell_from, math.inf
        is_fast = speed > _JUMP_FACTOR * max(self.speeds, default=math.inf)
        self.has_jumped = is_fast and not self.has_jumped
        if is_back or self.has_jumped:
            return None
        had_paused = self.rose_at < self.read_at
        for recent, latest in ((self.rises, rise), (self.speeds, speed), (self.pauses, had_paused)):
            recent.append(latest)  # pyright: ignore[reportArgumentType]
            del recent[:-_REMEMBERED_RISES]
        rate = rise * HOUR / (stamp - self.rose_at) if self.is_coarse else speed
        self.total, self.rose_at = total, stamp
        return rate


def convert_to_rates(own: TagRows, memory: CounterMemory) -> None:
    """Replace the totals in a counter's rows by rates per hour, and move its memory on."""
    rule, good = own.rule, np.flatnonzero(own.quality == GOOD)
    rate, own.pulse = np.full(len(own.rows), np.nan), np.full(len(own.rows), np.inf)
    columns = (good, own.last_ts[good], own.value[good], own.timeout[good], own.is_on_change[good])
    for row, stamp, total, timeout, is_on_change in zip(
        *(c.tolist() for c in columns), strict=True
    ):
        rate[row] = memory.advance(stamp, total, timeout)
        if memory.rows_held > _MOST_ROWS_HELD:
            own.mark(own.rows[row], OUT_OF_RANGE)
        elif is_on_change and memory.rises and (rule.logged == "on_change" or memory.is_pulsed):
            own.pulse[row] = memory.rises[-1]
    own.value, own.last_value = rate, rate.copy()
    own.mark(own.rows[(own.quality == GOOD) & np.isnan(rate)], MISSING)
    own.mark(own.rows[(rate < rule.lowest) | (rate > rule.highest)], OUT_OF_RANGE)
