"""Numbers that devices write when they have no value, where no file or setting declares them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....models.names import tag_key

# Rows of nines or eights, Campbell's 6999 and 7999, and the 999.25 of well logs.
_ROUND = re.compile(r"9{3,}(\.9+|\.25)?|[67]999|8{4,}(\.8+)?|888\.8+|1e\+(09|[1-9]\d+)")
_ONLY_IF_NEGATIVE = re.compile(r"99(\.9+)?|127|888|1000000+|1e\+\d+")  # A DS18B20 gives -127.
# The ends of 16-bit and 32-bit registers, which gateways scale by a power of ten.
_REGISTER_ENDS = {"32767", "32768", "65535", "2147483647", "2147483648", "4294967295"}
_SMALLEST, _SMALLEST_POSITIVE, _BEYOND_MEASURE = 99, 300, 1e30
_ENOUGH_VALUES = 30


def looks_like_placeholder(number: float) -> bool:
    """Whether devices are known to write this number for no value. It may still be a reading."""
    size = abs(number)
    if not size >= (_SMALLEST if number < 0 else _SMALLEST_POSITIVE):
        return False
    text = f"{size:.7g}"  # As many digits as single precision keeps.
    return bool(
        size >= _BEYOND_MEASURE
        or f"{size:.12g}".replace(".", "") in _REGISTER_ENDS
        or _ROUND.fullmatch(text)
        or _ROUND.fullmatch(f"{size:.15g}")
        or (number < 0 and _ONLY_IF_NEGATIVE.fullmatch(text))
    )


@dataclass
class ValueRange:
    """The extent of a tag's values, less any that look like placeholders at either end."""

    low: float = np.inf
    high: float = -np.inf
    count: int = 0

    def add(self, numbers: np.ndarray) -> list[float]:
        """Take in more values, NaN where missing. Returns those that were left out."""
        suspects: list[float] = []
        while len(numbers):
            low, high = float(np.fmin.reduce(numbers)), float(np.fmax.reduce(numbers))
            ends = list(filter(looks_like_placeholder, {low, high}))
            if not ends:
                if low <= high:
                    self.low, self.high = min(self.low, low), max(self.high, high)
                    self.count += int(np.count_nonzero(numbers[:1_000] >= low))
                break
            suspects += ends
            numbers = numbers[~np.isin(numbers, ends)]
        return suspects

    def excludes(self, suspect: float) -> bool:
        """Whether a number lies further from these values than half its own size."""
        if self.low > self.high or {self.low, self.high} <= {0, 1}:
            # A set point may stay at 9999, and an output may go from 0 to 32767.
            return suspect <= -999 or suspect >= 999_999
        return max(self.low - suspect, suspect - self.high) > abs(suspect) / 2


class PlaceholderFinder:
    """Judges the numbers of one table. `every_number` is asked only if a tag has shown too few."""

    def __init__(self, every_number: Callable[[], Iterable[tuple[str, np.ndarray]]]) -> None:
        self._every_number = every_number
        self._ranges: dict[str, ValueRange] = defaultdict(ValueRange)
        self.found: dict[str, set[float]] = defaultdict(set)  # By tag.

    def flags(self, tag: str, numbers: np.ndarray) -> np.ndarray | None:
        """A placeholder's text where the tag's number is one, else None; None if none is."""
        known = self._ranges[tag]
        suspects = [
            number for number in known.add(numbers) if known.excludes(number) or not known.count
        ]
        if suspects and known.count < _ENOUGH_VALUES:
            suspects = list(filter(self._whole_table[tag_key(tag)].excludes, suspects))
        if not suspects:
            return None
        self.found[tag].update(suspects)
        flags = np.full(len(numbers), None, object)
        for number in suspects:
            flags[numbers == number] = f"{number:.12g}"
        return flags

    @cached_property
    def _whole_table(self) -> dict[str, ValueRange]:
        ranges: dict[str, ValueRange] = defaultdict(ValueRange)
        for tag, numbers in self._every_number():
            ranges[tag_key(tag)].add(numbers)
        return ranges
