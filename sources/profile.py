"""What each tag's readings are like, gathered in bounded memory for `inspect` and `init`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..config.stamps import DAY
from ..models.names import tag_key
from .earliest import Earliest
from .exports.export import Export
from .exports.values.placeholders import ValueRange, looks_like_placeholder
from .readings import Readings, between
from .strays import PART_DAYS, PartSummary, without_strays

FEW_VALUES = 32
_STEPS_KEPT = 2_000
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def _hashed(numbers: np.ndarray) -> np.ndarray:
    mixed = numbers.view(np.uint64) * _ODD_MULTIPLIER
    return (mixed ^ (mixed >> np.uint64(32))) * _ODD_MULTIPLIER


@dataclass
class TagProfile:
    """A summary of one tag's readings. Times are in microseconds; modes count by their place."""

    tag: str
    unit: str | None = None
    description: str | None = None  # As a server gives it.
    is_state: bool = False
    is_compressed: bool = False  # Recorded only where it leaves a straight line.
    readings: int = 0
    good: int = 0
    bad: Counter[str] = field(default_factory=Counter)
    placeholders: Counter[float] = field(default_factory=Counter)  # How often stored as good.
    first: int = np.iinfo(np.int64).max
    last: int = np.iinfo(np.int64).min
    low: float = np.inf
    high: float = -np.inf
    values: set[float] = field(default_factory=set)  # Complete up to FEW_VALUES.
    modes: dict[str, int] = field(default_factory=dict)
    is_in_order: bool = True
    checksum: int = 0
    steps: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    opening: Earliest = field(default_factory=lambda: Earliest(1, 1_000))
    first_weeks: Earliest = field(default_factory=lambda: Earliest(600_000_000, 28 * 144))

    @property
    def spacing(self) -> int | None:
        """The usual microseconds between readings.

        A compressed tag is known between its readings too, so its shortest steps tell its pace.
        """
        place = (len(self.steps) - 1) // (20 if self.is_compressed else 2)
        return int(np.sort(self.steps)[place]) if len(self.steps) else None

    def add(self, readings: Readings) -> None:
        """Take in more readings of the tag."""
        ts, value = readings.ts, self._numbers(readings)
        self.is_state |= readings.is_state
        self.is_in_order &= bool(ts[0] > self.last and (ts[1:] > ts[:-1]).all())
        if len(self.steps) < _STEPS_KEPT:
            earlier = [self.last] if self.readings and len(ts) == 1 else []
            stamps = np.unique(np.append(np.array(earlier, np.int64), ts[: 50 * _STEPS_KEPT]))
            self.steps = np.append(self.steps, np.diff(stamps)[:_STEPS_KEPT])
        self.readings += len(ts)
        self.first, self.last = min(self.first, int(ts.min())), max(self.last, int(ts.max()))
        if readings.quality is not None:
            for item in readings.quality.drop_null().value_counts().to_pylist()[:FEW_VALUES]:
                self.bad[item["values"]] += item["counts"]
        is_good = ~np.isnan(value)
        # The reader cannot judge a placeholder that fills a file, but the tag's other files can.
        if looks_like_placeholder(value[0]) and len(value) > 1 and (value == value[0]).all():
            self.placeholders[float(value[0])] += len(value)
        elif is_good.any():
            self._add_good(ts[is_good], value[is_good])

    def _numbers(self, readings: Readings) -> np.ndarray:
        if readings.text is None or not readings.is_state or not np.isnan(readings.value).all():
            return readings.value
        encoded = readings.text.dictionary_encode()
        places = [
            self.modes.setdefault(mode, len(self.modes)) if len(self.modes) <= FEW_VALUES else -1
            for mode in encoded.dictionary.to_pylist()
        ]
        return np.array([*places, np.nan])[encoded.indices.fill_null(-1).to_numpy()]

    def _add_good(self, ts: np.ndarray, value: np.ndarray) -> None:
        self.good += len(value)
        self.low, self.high = min(self.low, value.min()), max(self.high, value.max())
        if len(self.values) <= FEW_VALUES:
            self.values.update(np.unique(value)[: FEW_VALUES + 1].tolist())
        hashes = _hashed(ts)
        self.checksum = (self.checksum + int(_hashed(hashes ^ value.view(np.uint64)).sum())) % 2**64
        self.opening.add(ts, value)
        self.first_weeks.add(ts, value)

    @property
    def sentinels(self) -> list[float]:
        """The placeholders that lie far outside the tag's other values."""
        return [value for value in self.placeholders if self.could_not_read(value)]

    def could_not_read(self, value: float) -> bool:
        """Whether a placeholder lies too far from the tag's values to be one of them."""
        return not self.good or self.is_state or ValueRange(self.low, self.high).excludes(value)


class Coverage(NamedTuple):
    """What an export holds. Stamps are in microseconds since 1970."""

    first: int  # Of those that the pipeline keeps, like `last`.
    last: int
    keys: frozenset[str]
    readings: int
    has_strays: bool  # Whether some stamps lie outside.


def add_profiles(
    export: Export, profiles: dict[str, TagProfile], within: Coverage | None = None
) -> Coverage:
    """Read an export into `profiles`, which go by tag key; if given, only `within` a period."""
    export.known_units = {key: profile.unit for key, profile in profiles.items() if profile.unit}
    export.known_spans = {p.tag: (p.first, p.last) for p in profiles.values() if p.unit}
    parts: list[PartSummary] = []
    for readings in export.readings():
        if within and not len((readings := between(readings, within.first, within.last + 1)).ts):
            continue
        if (key := tag_key(readings.tag)) not in profiles:
            profiles[key] = TagProfile(readings.tag)
        profiles[key].add(readings)
        parts += _in_parts(key, readings.ts)
    keys = frozenset(part.key for part in parts)
    for tag in export.units.keys() | export.placeholders.keys():
        if profile := profiles.get(tag_key(tag)):
            profile.unit = profile.unit or export.units.get(tag)
            profile.placeholders.update(dict.fromkeys(export.placeholders.get(tag, ()), 0))
    kept = without_strays(parts, [profiles[key].spacing for key in keys])
    first, last = min((p.first for p in kept), default=0), max((p.last for p in kept), default=0)
    return Coverage(first, last, keys, sum(p.readings for p in kept), len(kept) < len(parts))


def safe_sentinels(profiles: Sequence[TagProfile]) -> list[float]:
    """The placeholders that were met, and that none of the tags could come to read."""
    met = {value for profile in profiles for value in profile.sentinels}
    varied = [p for p in profiles if not {p.low, p.high} <= {0, 1}]
    return sorted(value for value in met if all(p.could_not_read(value) for p in varied))


def _in_parts(key: str, ts: np.ndarray) -> list[PartSummary]:
    length = PART_DAYS[0] * DAY
    pieces = [ts]
    if np.ptp(ts) > length:
        ts = np.sort(ts)
        pieces = np.split(ts, np.flatnonzero(np.diff(ts // length)) + 1)
    return [PartSummary(int(own.min()), int(own.max()), key, len(own), 0, 0) for own in pieces]
