"""What a method is given, and what it hands back. Arrays only: `Monitor` deals with frames."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .engine.gaussian import incomplete_rows

Memory = dict[str, Any]  # anything that `packing.pack` can store


class Reason(IntEnum):
    """Why a row has no score."""

    SCORED = 0
    WARM_UP = 1
    NO_DATA = 2
    UNKNOWN_STATE = 3


@dataclass(frozen=True)
class Rows:
    """Rows in time order, with the watched tags sorted by name. Never write to the arrays."""

    values: np.ndarray  # (rows, tags) floats; NaN where missing, never infinite
    states: np.ndarray  # position in `state_names`; -1 where unknown or never seen in training
    is_joined: np.ndarray  # whether the row follows the one before, of this piece or the last
    times: np.ndarray | None  # microseconds since 1970; None without a time index
    tags: tuple[str, ...]
    state_names: tuple[str, ...]  # one name when no states were given

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def present(self) -> np.ndarray:
        """How many tags have a value in each row."""
        counts = np.full(len(self), self.values.shape[1])
        incomplete = incomplete_rows(self.values)
        counts[incomplete] -= np.isnan(self.values[incomplete]).sum(axis=1)
        return counts


@dataclass(frozen=True)
class Trace:
    """One statistic along the rows. A limit is a number, an array like `value`, or NaN for none."""

    value: np.ndarray
    upper: np.ndarray | float
    lower: np.ndarray | float = np.nan
    centre: np.ndarray | float = 0.0
    is_fresh: np.ndarray | None = None  # false where a row repeats an earlier row's result

    @cached_property
    def ratio(self) -> np.ndarray:
        """Distance from the centre line over the limit's distance; above 1 is a flag."""
        offset = self.value - self.centre
        above, below = offset / (self.upper - self.centre), offset / (self.lower - self.centre)
        return np.maximum(np.fmax(above, below), 0.0)


@dataclass(frozen=True)
class TagVerdict:
    """What a method that judges each tag says of them. Arrays are (rows, tags), but for `times`."""

    times: np.ndarray  # microseconds since 1970; rows without times count as minutes
    expected: np.ndarray  # NaN on unscored rows
    ratio: np.ndarray  # of the tag's worst statistic to its limit; NaN where it was not judged
    is_alarm: np.ndarray
    is_high: np.ndarray  # whether it is in alarm, and the change is large or fast
    since: np.ndarray  # where it is in alarm, the time at which the change seems to have begun
    change: np.ndarray  # where it is in alarm, a `Change`
    is_off: np.ndarray  # whether it has been in alarm, and is not yet back to its healthy self

    @staticmethod
    def blank(tags: int, rows: int) -> "TagVerdict":
        """The verdict on so many unscored rows."""
        expected, ratio = np.full((2, tags, rows), np.nan).mT
        is_alarm, is_high, is_off = np.zeros((3, tags, rows), dtype=bool).mT
        times, since = np.zeros(rows, dtype=np.int64), np.zeros((tags, rows), dtype=np.int64).T
        change = np.zeros((tags, rows), dtype=np.int8).T
        return TagVerdict(times, expected, ratio, is_alarm, is_high, since, change, is_off)

    def spread_over(self, at: np.ndarray, rows: int) -> "TagVerdict":
        """These rows at the positions `at` among `rows` rows, the others of which are unscored."""
        if len(at) == rows:
            return self
        whole = self.blank(self.ratio.shape[1], rows)
        for name, values in vars(self).items():
            getattr(whole, name)[at] = values
        return whole


@dataclass(frozen=True)
class FitContext:
    """What a method that judges each tag is told for a fit, beside its rows and settings."""

    step: int | None  # microseconds between rows; None without a time index
    previous: Any  # the fitted method in service, or None
    rebuilt: frozenset[str]  # tags whose values are largely what that expects of them
    changing: frozenset[str]  # tags with a known change that is being learnt, which is no drift
    inputs: frozenset[str]  # tags that may take any value, unless the others contradict it
    timezone: str  # of the plant's days and weeks
    least_deviation: Mapping[str, float]  # in the tags' units
    reference_age: int  # microseconds


@dataclass(frozen=True)
class Verdict:
    """A method's result for a piece of rows. Values on unscored rows are ignored."""

    traces: dict[str, Trace]
    reasons: np.ndarray  # a `Reason` for each row
    tags_used: np.ndarray
    memory: Memory
    # Given ascending positions of scored rows: each tag's blame (not negative, on any scale) and
    # its expected value (in the units of `Rows.values`), both (positions, tags).
    explain: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    tags: TagVerdict | None = None


class Method(Protocol):
    """A fitted method: a frozen, `@storable` dataclass.

    Its class also has `Settings`, a subclass of `settings.Settings`, and a class method
    `fit(rows, settings)` that raises FitError when no model is possible.
    """

    @property
    def statistics(self) -> tuple[str, ...]:
        """Names of the traces."""
        ...

    @property
    def history_rows(self) -> int:
        """How many earlier rows fill its memory."""
        ...

    @property
    def is_pooled(self) -> tuple[bool, ...]:
        """For each state, whether a fallback scores it."""
        ...

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about this fit."""
        ...

    def advance(self, rows: Rows, memory: Memory | None) -> Verdict:
        """The verdict on one or more `rows`. `memory` is not changed; in pieces equals at once."""
        ...
