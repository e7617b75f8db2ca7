"""Fills the rows between a tag's readings: by holding, along a line, or not at all."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from ...models.packing import storable
from ...storage.repositories.measurements import Measured
from ...storage.series import HOUR
from .aggregate import turned
from .rows import GOOD, MISSING, QUALITIES, Chunk, TagRows
from .rules import COMPRESSED, TagRule

# A regular tag with so long a timeout is a sample, such as a laboratory's. People skip those on
# weekends and holidays, so it is missed only after several timeouts.
_SAMPLE_TIMEOUT, _SAMPLE_TIMEOUTS = 6 * HOUR, 3


@storable(formerly="Standing", renamed={"patience": "timeout"})
@dataclass(frozen=True)
class HeldRow:
    """A tag's latest row with readings, as far as the rows after it depend on it."""

    start: int
    value: float
    quality: str
    last_ts: int
    last_value: float
    last_word: str
    last_quality: str
    timeout: int
    is_on_change: bool
    pulse: float | None = None

    @classmethod
    def of(cls, own: TagRows, chunk: Chunk) -> "HeldRow":
        """The last of a chunk's rows."""
        return cls(
            start=int(chunk.time(own.rows[-1])),
            value=float(own.value[-1]),
            quality=own.qualities[own.quality[-1]],
            last_ts=int(own.last_ts[-1]),
            last_value=float(own.last_value[-1]),
            last_word=own.words[int(own.last_value[-1])] if own.rule.is_text else "",
            last_quality=own.qualities[own.last_quality[-1]],
            timeout=int(own.timeout[-1]),
            is_on_change=bool(own.is_on_change[-1]),
            pulse=None if own.pulse is None else float(own.pulse[-1]),
        )

    def bridged_until(self, rule: TagRule) -> int:
        """The latest stamp that the next reading may have for the gap to be filled."""
        return self.last_ts + int(rule.longest_line(self.timeout))

    def as_rows(self, rule: TagRule, chunk: Chunk, like: TagRows | None) -> TagRows:
        """As a row before the chunk, in the codes of `like`, whose first word is its last."""
        qualities = [*(like.qualities if like else QUALITIES), self.quality, self.last_quality]
        return TagRows(
            rule,
            rows=np.array([(self.start - chunk.start) // chunk.step]),
            value=np.array([self.value]),
            quality=np.array([qualities.index(self.quality)], np.int32),
            has_zero=np.array([False]),
            first_ts=np.array([self.last_ts]),
            last_ts=np.array([self.last_ts]),
            last_value=np.array([0.0 if rule.is_text else self.last_value]),
            last_quality=np.array([qualities.index(self.last_quality)], np.int32),
            timeout=np.array([self.timeout]),
            is_on_change=np.array([self.is_on_change]),
            qualities=qualities,
            words=like.words if like else [self.last_word],
            pulse=None if self.pulse is None else np.array([self.pulse]),
            first_value=np.array([np.nan]) if rule.fill == COMPRESSED else None,
        )


class GapFiller:
    """One tag's rows in a chunk, from its first reading on, each with the readings behind it."""

    def __init__(
        self, rule: TagRule, own: TagRows | None, held_row: HeldRow | None, chunk: Chunk
    ) -> None:
        if held_row and not (own and own.rows[0] == 0):
            earlier = held_row.as_rows(rule, chunk, own)
            own = _joined(earlier, own) if own else earlier
        assert own is not None
        self.own, self.chunk, self.first = own, chunk, max(int(own.rows[0]), 0)
        self.rows = np.arange(self.first, len(chunk))
        self.is_dense = len(own.rows) == len(self.rows) and own.rows[0] >= 0
        self._lengths = np.diff(own.rows.clip(0), append=len(chunk))
        self.has_reading = self.forward_fill(own.rows) == self.rows
        self._age = chunk.time(self.rows + 1) - self.forward_fill(own.last_ts)
        self._timeout = self.forward_fill(own.timeout)
        self.is_on_change = self.forward_fill(own.is_on_change)
        self.is_alive = self.has_reading | (self._age <= self._timeout)
        self.is_in_time = self.is_alive  # As a sensor alarm sees it.
        if not self.is_dense:
            is_sample = self._timeout >= max(_SAMPLE_TIMEOUT, _SAMPLE_TIMEOUTS * chunk.step)
            is_skipped = is_sample & (self._age <= _SAMPLE_TIMEOUTS * self._timeout)
            self.is_in_time = self.is_alive | (is_skipped & ~self.is_on_change)

    def forward_fill(self, values: np.ndarray) -> np.ndarray:
        """For each row, the entry of the latest row with readings."""
        return values if self.is_dense else np.repeat(values, self._lengths)

    def fill(
        self, is_source_silent: np.ndarray, ahead: TagRows | None, first_ts: int
    ) -> tuple[Measured, np.ndarray]:
        """The measurements, and each row's quality as a sensor alarm sees it.

        Those differ where a row is empty only by the user's choice of `fill` or `max_gap`, where
        a sample was skipped, and after the tag's first reading, at `first_ts`, when the next one
        is not yet known to be due.
        `ahead` holds the next readings after the chunk, for a linear fill.
        """
        own, rule = self.own, self.own.rule
        if self.is_dense and not rule.is_counter:
            return self._measured(own.value, own.quality), own.quality
        is_heard = ~(self.is_on_change & is_source_silent[self.first :])
        is_held = self.is_alive & is_heard
        if rule.max_gap is not None:
            is_held = self._age <= rule.max_gap
        quality = self.forward_fill(own.last_quality)
        is_only_reading = self.forward_fill(own.last_ts == first_ts)
        health = np.where(
            (self.is_in_time & is_heard) | is_held | is_only_reading, quality, MISSING
        )
        quality = np.where(is_held & (rule.fill != "none"), quality, MISSING)
        # Holding a sum would count it again.
        value = self.forward_fill(own.last_value * 0 if rule.aggregate == "sum" else own.last_value)
        if own.pulse is not None:  # Had the rate been higher, the next pulse would have come.
            value = np.minimum(value, self.forward_fill(own.pulse) * HOUR / self._age)
        if rule.fill == "linear":
            value = self._line(ahead)
            quality = np.where((quality == GOOD) & np.isnan(value), MISSING, quality)
        if rule.fill == COMPRESSED:
            is_on_line = ~np.isnan(line := self._compressed_line(ahead))
            value = np.where(is_on_line, line, value)
            quality[is_on_line] = health[is_on_line] = GOOD
        value = np.where(quality == MISSING, np.nan, value)
        in_chunk = slice(int(own.rows[0] < 0), None)
        value[self.has_reading] = own.value[in_chunk]
        quality[self.has_reading] = health[self.has_reading] = own.quality[in_chunk]
        if rule.is_counter:  # It takes two readings to give a rate.
            health[is_only_reading & (health == MISSING)] = GOOD
        return self._measured(value, quality), health

    def _line(self, ahead: TagRows | None) -> np.ndarray:
        """Between neighbouring good rows with readings; NaN where the gap is not bridged."""
        own, rule, following = self.own, self.own.rule, partial(self._following, ahead)
        gap = following("first_ts", 0) - own.last_ts
        is_bridged = gap <= rule.longest_line(own.timeout)
        is_bridged &= (own.quality == GOOD) & (following("quality", MISSING) == GOOD)
        start = np.where(is_bridged, own.value, np.nan)
        rise = following("value", np.nan) - start
        if rule.aggregate == "angle":
            rise = (rise + 180) % 360 - 180
        distance = following("rows", 0) - own.rows
        distance[-1] += len(self.chunk)
        climbed = self.forward_fill(rise / distance) * (self.rows - self.forward_fill(own.rows))
        if rule.aggregate == "angle":
            return turned(self.forward_fill(start), climbed)
        return self.forward_fill(start) + climbed

    def _compressed_line(self, ahead: TagRows | None) -> np.ndarray:
        """From one reading to the next, at each row's middle; NaN where the gap is not bridged."""
        own, following = self.own, partial(self._following, ahead)
        gap = following("first_ts", 0) - own.last_ts
        is_bridged = (gap <= own.rule.longest_line(own.timeout)) & (own.last_quality == GOOD)
        is_bridged &= following("quality", MISSING) == GOOD
        slope = (
            np.where(is_bridged, following("first_value", np.nan) - own.last_value, np.nan) / gap
        )
        elapsed = self._age - self.chunk.step / 2
        return self.forward_fill(own.last_value) + self.forward_fill(slope) * elapsed

    def _following(self, ahead: TagRows | None, name: str, default: float) -> np.ndarray:
        """For each row with readings, a field of the next such row."""
        return np.append(getattr(self.own, name)[1:], getattr(ahead, name)[0] if ahead else default)

    def _measured(self, value: np.ndarray, quality: np.ndarray) -> Measured:
        start, own = self.chunk.start + self.first * self.chunk.step, self.own
        if own.rule.is_text:
            codes = pa.array(np.nan_to_num(value).astype(np.int32), mask=quality != GOOD)
            text = pa.array(own.words, pa.string()).take(codes)
            return Measured(start, np.full(len(value), np.nan), quality, own.qualities, text)
        if quality.any():  # An infinite value would poison an analyst's averages.
            value = np.where(np.isfinite(value), value, np.nan)
        return Measured(start, value, quality, own.qualities)


def _joined(earlier: TagRows, later: TagRows) -> TagRows:
    arrays = {
        name: np.concatenate([column, getattr(later, name)])
        for name, column in vars(earlier).items()
        if isinstance(column, np.ndarray)
    }
    return replace(earlier, **arrays)
