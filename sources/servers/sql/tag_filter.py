"""Conditions on a long table's column of tags. They may take in other tags, never fewer."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from ....config.stamps import NEVER
from ....models.names import tag_key
from ..choice import TagChoice
from .database import MOST_PARAMETERS, untyped

_SEARCH_EVERY_SECONDS = 600.0
_MOST_NAMES = 1_000  # As parameters. Oracle takes no more in a list.


class TagFilter:
    """For a source's `tags`, which the table may spell in another case or with other spaces.

    Searching for all spellings costs the server a look at every row. So once the latest period
    has been searched, it is asked for by the spellings that were found, for ten minutes.
    """

    def __init__(self, globs: Sequence[str]) -> None:
        self._names, self._patterns = [], []
        for given, pattern in zip(globs, TagChoice(globs).loosely("%"), strict=True):
            is_plain = given.isascii() and set(given).isdisjoint("*?[\\")
            self._names += [given] * is_plain
            self._patterns += [pattern] * (not is_plain)
        self._spellings: dict[str, set[str]] = defaultdict(set)  # By key.
        self._searched_from, self._searched_at = NEVER, 0.0

    def note_spellings(self, spellings: Iterable[str]) -> None:
        """Take in the names that an answer held."""
        for spelling in spellings:
            self._spellings[tag_key(spelling)].add(spelling)

    def note_whole_read(self, start: int, end: int) -> None:
        """Hear that all chosen tags have been read in `[start, end)`, in microseconds."""
        if end > time.time_ns() // 1_000 and not self._is_searched(start):
            self._searched_from, self._searched_at = start, time.monotonic()

    def condition(self, column: Any, tags: Collection[str] | None, start: int) -> Any:
        """For the chosen tags among `tags` (None: all), in a period from the stamp `start`."""
        if tags is None and self._names and not self._patterns and self._is_searched(start):
            tags = self._names
        if tags is not None:
            names = {name for tag in tags for name in (tag, *self._spellings[tag_key(tag)])}
            if len(names) <= _MOST_NAMES:
                return column.in_([untyped(name) for name in sorted(names)])
        if not (self._names or self._patterns) or len(self._patterns) > MOST_PARAMETERS:
            return sa.true()
        lowered = sa.func.lower(sa.cast(column, sa.String(1000)))
        conditions = [lowered.like(untyped(f"%{pattern}%")) for pattern in self._patterns]
        if bare := sorted({"".join(name.lower().split()) for name in self._names}):
            # Written out, as a list of parameters may hold only a few hundred.
            written = sa.bindparam(None, bare, sa.String, expanding=True, literal_execute=True)
            conditions.append(sa.func.replace(lowered, " ", "").in_(written))
        return sa.or_(*conditions)

    def _is_searched(self, start: int) -> bool:
        is_recent = time.monotonic() - self._searched_at < _SEARCH_EVERY_SECONDS
        return is_recent and start >= self._searched_from
