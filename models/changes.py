"""The ways in which a tag can change, and the terms on which a change is adopted."""

from dataclasses import dataclass
from enum import IntEnum


class Change(IntEnum):
    """What best describes how a tag differs from its healthy behaviour."""

    OFFSET = 0  # It reads too high or too low.
    NOISY = 1
    CYCLING = 2
    ERRATIC = 3  # It leaps or swings, with no one period.
    UNCOUPLED = 4  # It has stopped following the others.
    STILL = 5  # It moves much less than it did.
    NEW_MODE = 6  # With other tags, it has started or stopped as training never showed.


@dataclass(frozen=True)
class Adoption:
    """When a tag's alarm ends although its change goes on. Both times count scored rows."""

    after: int
    off_delay: int  # An alarm is over once its tag has been calm for so long.
    confirmed: frozenset[str] = frozenset()  # Tags with a known fault, which are never adopted.
