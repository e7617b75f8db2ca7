"""Reduces a tag's readings to one value for each row that has any."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...models.packing import storable
from ...storage.series import TagReadings
from .cadence import Cadence
from .rows import GOOD, OUT_OF_RANGE, QUALITIES, Chunk, TagRows, shifted
from .rules import COMPRESSED, LARGEST_READING, TagRule

_ROUNDING = 1e-13
_MOST_MODES = 200  # A column of free text must not swell every checkpoint.


@storable(renamed={"patience": "timeout"})
@dataclass
class LastReading:
    """A tag's latest reading, before any quality mark that rests on its neighbours."""

    ts: int = 0
    value: float = np.nan
    word: str = ""
    is_good: bool = False
    timeout: int = 0
    spellings: dict[str, str] = field(default_factory=dict)

    def spelling(self, word: str) -> str:
        """The word as the tag first spelt it: `Fill` and `FILL` are one mode."""
        if len(self.spellings) < _MOST_MODES:
            self.spellings.setdefault(word.casefold(), word)
        return self.spellings.get(word.casefold(), word)


def aggregate(
    rule: TagRule, series: TagReadings, chunk: Chunk, cadence: Cadence, last: LastReading
) -> TagRows:
    """One entry for each row of the chunk in which `series`, which is not empty, has readings.

    Moves `cadence` and `last` on.
    """
    ts, words = series.ts, []
    if rule.is_text:
        value, words = _coded(series, last)
        last.value = 0.0
    else:
        value = _numbers(series)
    quality, qualities = _qualities(rule, series, value)

    row_of = (ts - chunk.start) // chunk.step
    lasts = np.append(np.flatnonzero(row_of[1:] != row_of[:-1]), len(ts) - 1)
    firsts = shifted(0, lasts + 1)
    is_repeat = value == shifted(last.value, value) if rule.is_state else None
    timeout, is_on_change = cadence.advance(rule, ts, is_repeat, lasts, chunk.step)
    own = TagRows(
        rule,
        rows=row_of[lasts],
        value=value[lasts],
        quality=quality[lasts],
        has_zero=np.zeros(len(lasts), bool),
        first_ts=ts[firsts],
        last_ts=ts[lasts],
        last_value=value[lasts],
        last_quality=quality[lasts],
        timeout=timeout,
        is_on_change=is_on_change,
        qualities=qualities,
        words=words,
    )
    if rule.fill == COMPRESSED:
        own.first_value = np.where(quality[firsts] == GOOD, value[firsts], np.nan)
    own.has_zero[lasts.searchsorted(np.flatnonzero((value == 0) & (quality == GOOD)))] = True
    is_timed = rule.aggregate in ("mean", "angle") and is_on_change.any()
    if len(lasts) < len(ts) or is_timed:
        _combine(own, _RowReadings(ts, value, quality == GOOD, firsts, lasts), chunk, last)

    last.ts, last.value, last.timeout = int(ts[-1]), float(value[-1]), int(timeout[-1])
    last.is_good = bool(quality[-1] == GOOD)
    last.word = words[int(value[-1])] if rule.is_text else ""
    return own


@dataclass(frozen=True)
class _RowReadings:
    ts: np.ndarray
    value: np.ndarray
    is_good: np.ndarray
    firsts: np.ndarray  # The position of each row's first reading.
    lasts: np.ndarray

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.firsts)


def _coded(series: TagReadings, last: LastReading) -> tuple[np.ndarray, list[str]]:
    """Words as numbers, with 0 for the last one so far. A number among words is a word too."""
    text = series.words("text")
    if text.null_count:
        numbers = pa.array(series.value, from_pandas=True).cast(pa.string()).fill_null("")
        text = text.fill_null(numbers)
    coded = pa.concat_arrays([pa.array([last.word]), text]).dictionary_encode()
    respelt = pa.array([last.spelling(word) for word in coded.dictionary.to_pylist()])
    merged = respelt.dictionary_encode()
    codes = merged.indices.to_numpy()[coded.indices.to_numpy()[1:]]
    return codes.astype(float), merged.dictionary.to_pylist()


def _numbers(series: TagReadings) -> np.ndarray:
    """A file of mostly words keeps its few whole numbers as words too."""
    if series.text is None:
        return series.value
    is_number = pc.match_substring_regex(series.text, r"^-?\d+$")
    written = pc.if_else(is_number, series.text, None).cast(pa.float64())
    return np.where(np.isnan(series.value), written.to_numpy(zero_copy_only=False), series.value)


def _qualities(
    rule: TagRule, series: TagReadings, value: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Each reading's quality: the export's own words, or out of range, or good."""
    quality, qualities = np.zeros(len(series), np.int32), list(QUALITIES)
    lowest, highest = rule.lowest, rule.highest
    if rule.is_counter:  # Its range is that of its rate.
        lowest, highest = -LARGEST_READING, LARGEST_READING
    if not rule.is_text and not (lowest <= value.min() and value.max() <= highest):
        quality[~((value >= lowest) & (value <= highest))] = OUT_OF_RANGE
    # Words in place of a number are a bad reading, unless the tag is one of words.
    for name in ("quality",) if rule.is_text else ("text", "quality"):
        if getattr(series, name) is not None:
            is_bad = series.has(name) & (name == "quality" or np.isnan(value))
            if rule.is_text:  # A file that held only `Shutdown` could not know it for a mode.
                is_bad &= ~series.has("text")
            coded = series.words(name).filter(is_bad).dictionary_encode()
            quality[is_bad] = len(qualities) + coded.indices.to_numpy()
            qualities.extend(coded.dictionary.to_pylist())
    return quality, qualities


def _combine(own: TagRows, readings: _RowReadings, chunk: Chunk, last: LastReading) -> None:
    """Give each row with a good reading the aggregate of its good readings."""
    value, final = readings.value, readings.lasts
    if not readings.is_good.all():
        value = np.where(readings.is_good, value, 0.0)
        positions = np.where(readings.is_good, np.arange(len(value)), -1)
        final = np.maximum.reduceat(positions, readings.firsts)
    has_good, final_value = final >= 0, value[final]

    if own.rule.aggregate == "last":
        result = final_value
    elif own.rule.aggregate == "sum":
        result = readings.total(value)
    else:
        weights, lead, leading = _weights(own, readings, chunk, last)
        if own.first_value is not None and own.is_on_change.any():
            value, leading = _along_lines(own, readings, value, lead, leading, last)

        def weighted(values: np.ndarray, before: np.ndarray) -> np.ndarray:
            return readings.total(values if weights is None else values * weights) + lead * before

        if own.rule.aggregate == "angle":
            result = _mean_angle(readings, value, final_value, leading, weighted)
        else:
            counts = readings.lasts - readings.firsts + 1
            total = counts if weights is None else readings.total(weights) + lead
            result = weighted(value, leading) / np.where(has_good, total, 1)
            # The mean of equal readings is that reading, to the last bit.
            is_equal = np.abs(result - final_value) <= _ROUNDING * np.abs(final_value)
            result = np.where(is_equal, final_value, result)
    own.value = np.where(has_good, result, own.value)
    own.quality[has_good] = GOOD


def _weights(
    own: TagRows, readings: _RowReadings, chunk: Chunk, last: LastReading
) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
    """Each reading's weight (None: all 1); and the weight and value of what each row starts with.

    Where a tag is logged on change, a reading counts for as long as it stood within the row.
    """
    if not own.is_on_change.any():
        nothing = np.zeros(len(own.rows))
        return None if readings.is_good.all() else readings.is_good * 1.0, nothing, nothing
    starts, rule = chunk.time(own.rows), own.rule
    until = np.append(readings.ts[1:], 0)
    until[readings.lasts] = starts + chunk.step
    is_timed = np.repeat(own.is_on_change, readings.lasts - readings.firsts + 1)
    weights = np.where(is_timed, until - readings.ts, 1.0) * readings.is_good

    limit = rule.longest_line(shifted(last.timeout, own.timeout))
    is_standing = own.is_on_change & shifted(last.is_good, readings.is_good[readings.lasts])
    is_standing &= own.first_ts - shifted(last.ts, own.last_ts) <= limit
    lead = np.where(is_standing, own.first_ts - starts, 0.0)
    return weights, lead, np.where(is_standing, shifted(last.value, own.last_value), 0.0)


def _along_lines(
    own: TagRows,
    readings: _RowReadings,
    value: np.ndarray,
    lead: np.ndarray,
    leading: np.ndarray,
    last: LastReading,
) -> tuple[np.ndarray, np.ndarray]:
    """A compressed tag's mean from each reading to the next in its row, and over each `lead`."""
    has_next = np.append(readings.is_good[1:], False)
    has_next &= np.repeat(own.is_on_change, readings.lasts - readings.firsts + 1)
    has_next[readings.lasts] = False
    first = np.where(readings.is_good[readings.firsts], value[readings.firsts], leading)
    share = lead / 2 / np.maximum(own.first_ts - shifted(last.ts, own.last_ts), 1)
    return np.where(has_next, (value + np.roll(value, -1)) / 2, value), first + share * (
        leading - first
    )


def _mean_angle(
    readings: _RowReadings,
    value: np.ndarray,
    final: np.ndarray,
    leading: np.ndarray,
    weighted: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """The circular mean in degrees, taken about each row's last reading so that one stays exact."""
    turns = np.radians(value - np.repeat(final, readings.lasts - readings.firsts + 1))
    before = np.radians(leading - final)
    sine, cosine = (weighted(part(turns), part(before)) for part in (np.sin, np.cos))
    return turned(final, np.degrees(np.arctan2(sine, cosine)))


def turned(angle: np.ndarray, by: np.ndarray) -> np.ndarray:
    """`angle` plus `by`, in degrees from 0 to 360, or −180 to 180 where `angle` is negative."""
    lowest = np.where(angle < 0, -180.0, 0.0)
    # Rounded first, or 350° and 10° would give 359.99999999999994°.
    return np.where(by == 0, angle, (np.round(angle + by, 10) - lowest) % 360 + lowest)
