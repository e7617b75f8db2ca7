"""What every source of readings offers. Times are microseconds since 1970, in UTC."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Protocol

from ...config.live_source import LiveSource
from ...config.stamps import DAY, to_stamp
from ...config.values import parse_time
from ...models.errors import PlantwatchError
from ...models.names import tag_key
from ..readings import Readings, RowCounts

CONNECT_SECONDS = 10
BEGINNING = 366 * DAY  # Devices without a clock count from 1970.
CLOCK_TOLERANCE = DAY  # A wrong time zone puts readings nearly this far ahead.


class SourceError(PlantwatchError):
    """A server that is down, refuses the login or answers badly. Trying again may help."""


@dataclass
class Findings:
    """What has been learnt of a source while reading it, besides its readings."""

    facts: dict[str, str] = field(default_factory=dict)  # How it is read, by heading.
    settled: dict[str, str] = field(default_factory=dict)  # Settings that were found, if unset.
    units: dict[str, str] = field(default_factory=dict)  # By tag key.
    counts: RowCounts = field(default_factory=RowCounts)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # Of what was asked for and is not read.
    left_out: dict[str, str] = field(default_factory=dict)  # Columns, and why.
    placeholders: dict[str, set[float]] = field(default_factory=dict)  # By tag.
    without_history: list[str] = field(default_factory=list)  # Tags that can only be listened to.
    uses_given_zone: bool = False


class Historian(Protocol):
    """A read-only view of a source. `tags` narrows a call to some of them; None is all."""

    findings: Findings
    forgets: bool = True  # Whether it may lose old readings, by a purge or a restart.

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

    def close(self) -> None:
        """Give up the connection."""


class TagChoice:
    """The `tags` setting of a source: globs or names, in any case. Without any, all are taken."""

    def __init__(self, globs: Sequence[str]) -> None:
        self.globs = [tag_key(glob) for glob in globs]

    def takes(self, tag: str) -> bool:
        key = tag_key(tag)
        return not self.globs or any(key == glob or fnmatchcase(key, glob) for glob in self.globs)

    def could_take_below(self, path: str) -> bool:
        """Whether it may take a tag whose name begins with `path`."""
        key, starts = tag_key(path), (re.split(r"[*?\[]", glob)[0] for glob in self.globs)
        return not self.globs or any(key.startswith(s) or s.startswith(key) for s in starts)

    def loosely(self, wildcard: str) -> list[str]:
        """Patterns for a server that match at least these tags, whatever its rules of escaping."""
        return [re.sub(r"(?:\[.*\]|ss|[^a-z0-9_./:-])+", wildcard, glob) for glob in self.globs]

    def unmatched(self, tags: Collection[str]) -> list[str]:
        """A sentence for each glob that takes none of `tags`."""
        idle = (glob for glob in self.globs if not any(map(TagChoice([glob]).takes, tags)))
        return [f'No tag matches "{glob}".' for glob in idle]


def first_stamp(source: LiveSource, timezone: str) -> int:
    """Where reading begins: at the source's `since`, if it has one, local to `timezone`."""
    return max(to_stamp(parse_time(source.since, timezone)) if source.since else 0, BEGINNING)
