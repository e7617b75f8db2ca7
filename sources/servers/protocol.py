"""What every source of readings offers. Times are microseconds since 1970, in UTC."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from ...config.live_source import LiveSource
from ...config.stamps import DAY, to_stamp
from ...config.values import parse_time
from ...models.errors import PlantwatchError
from ...models.names import tag_key, tidy_name
from ..readings import Readings, RowCounts
from ..wording import counted

CONNECT_SECONDS = 10
BEGINNING = 366 * DAY  # Devices without a clock count from 1970.
CLOCK_TOLERANCE = DAY  # A wrong time zone puts readings nearly this far ahead.


class SourceError(PlantwatchError):
    """A server that is down, refuses the login or answers badly. Trying again may help."""


class SilenceError(SourceError):
    """A server that has not answered within the source's `timeout`."""


@dataclass
class Findings:
    """What has been learnt of a source while reading it, besides its readings."""

    facts: dict[str, str] = field(default_factory=dict)  # How it is read, by heading.
    settled: dict[str, str] = field(default_factory=dict)  # Settings that were found, if unset.
    units: dict[str, str] = field(default_factory=dict)  # By tag key.
    descriptions: dict[str, str] = field(default_factory=dict)  # By tag key.
    # Keys of tags that lie on the straight line between their recorded values.
    compressed: set[str] = field(default_factory=set)
    counts: RowCounts = field(default_factory=RowCounts)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # Of what was asked for and is not read.
    left_out: dict[str, str] = field(default_factory=dict)  # Columns, and why.
    placeholders: dict[str, set[float]] = field(default_factory=dict)  # By tag.
    without_history: list[str] = field(default_factory=list)  # Tags that can only be listened to.
    uses_given_zone: bool = False
    # Tags that the server would not give, and why. They are not asked for while they stand here.
    unread: dict[str, str] = field(default_factory=dict)
    lost: set[tuple[int, int]] = field(default_factory=set)  # Periods of which a part is gone.
    also_chosen: set[str] = field(
        default_factory=set
    )  # Tags that `tags` names in the server's way.

    def warn(self, sentence: str) -> None:
        """Add a warning, unless it has been given."""
        self.warnings += [sentence] * (sentence not in self.warnings)

    def describe(
        self, tag: str, *, unit: str | None = None, description: str | None = None
    ) -> None:
        """Note what the server says of a tag. A description that repeats the name says nothing."""
        if unit := tidy_name(unit or ""):
            self.units[tag_key(tag)] = unit
        if tag_key(description or "") not in ("", tag_key(tag)):
            self.descriptions[tag_key(tag)] = tidy_name(description or "")

    def all_warnings(self) -> list[str]:
        """The warnings, and a sentence on the tags that are unread."""
        if not self.unread:
            return [*self.warnings]
        tag, why = min(self.unread.items())
        others = f" and {counted(len(self.unread) - 1, 'other tag')}" * (len(self.unread) > 1)
        return [*self.warnings, f'"{tag}"{others} cannot be read: {why}']


class Historian(Protocol):
    """A read-only view of a source. `tags` narrows a call to some of them; None is all."""

    findings: Findings
    forgets: bool = True  # Whether it may lose old readings, by a purge or a restart.
    has_history: bool = True  # If not, it can only be listened to.

    def tags(self) -> list[str]:
        """The names of its tags that the source's `tags` setting takes."""
        ...

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        """Every reading in `[start, end)`, in batches. It raises rather than leave one out."""
        ...

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        """About where the readings in `[start, end)` begin; None if there are none."""
        ...

    def received(self) -> list[Readings]:
        """Listen to the tags that have no history, and hand over what has come since last time."""
        return []

    def confirm(self) -> None:
        """Hear that what `received` last gave is stored for good."""

    def close(self) -> None:
        """Give up the connection."""


def first_stamp(source: LiveSource, timezone: str) -> int:
    """Where reading begins: at the source's `since`, if it has one, local to `timezone`."""
    return max(to_stamp(parse_time(source.since, timezone)) if source.since else 0, BEGINNING)
