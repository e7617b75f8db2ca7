"""Which of a server's tags are read."""

import re
from collections.abc import Collection, Iterable
from fnmatch import translate
from functools import cached_property

from ...models.names import tag_key

_WILDCARD = re.compile(r"[*?\[]")


class TagChoice:
    """The `tags` setting of a source: globs or names, in any case. Without any, all are taken.

    A name costs one look-up, however many are listed.
    """

    def __init__(self, globs: Iterable[str]) -> None:
        self.globs = [tag_key(glob) for glob in globs]
        self._names = frozenset(self.globs)  # `Flow [m3/h]` is a name too.
        self._patterns: dict[str, list[str]] = {}  # By what precedes their first wildcard.
        for glob in filter(_WILDCARD.search, self.globs):
            self._patterns.setdefault(_WILDCARD.split(glob)[0], []).append(glob)
        self._lengths = sorted(set(map(len, self._patterns)))
        self._compiled: dict[str, re.Pattern[str]] = {}

    def takes(self, tag: str) -> bool:
        key = tag_key(tag)
        if not self.globs or key in self._names:
            return True
        return any(self._matches(glob, key) for glob in self._patterns_for(key))

    def could_take_below(self, path: str) -> bool:
        """Whether it may take a tag whose name begins with `path`."""
        key = tag_key(path)
        return not self.globs or key in self._beginnings or bool(self._patterns_for(key))

    def loosely(self, wildcard: str) -> list[str]:
        """Patterns for a server that match at least these tags, whatever its rules of escaping."""
        return [re.sub(r"(?:\[.*\]|ss|[^a-z0-9_./:-])+", wildcard, glob) for glob in self.globs]

    def unmatched(self, tags: Collection[str]) -> list[str]:
        """A sentence for each glob that takes none of `tags`."""
        met = set(map(tag_key, tags))
        for key in list(met):
            met.update(g for g in self._patterns_for(key) if g not in met and self._matches(g, key))
        return [f'No tag matches "{glob}".' for glob in self.globs if glob not in met]

    @cached_property
    def _beginnings(self) -> set[str]:
        return {glob[:length] for glob in self.globs for length in range(len(glob) + 1)}

    def _patterns_for(self, key: str) -> list[str]:
        starts = (key[:length] for length in self._lengths if length <= len(key))
        return [glob for start in starts for glob in self._patterns.get(start, ())]

    def _matches(self, glob: str, key: str) -> bool:
        if glob not in self._compiled:
            self._compiled[glob] = re.compile(translate(glob))
        return bool(self._compiled[glob].match(key))


def among(names: Iterable[str], tags: Collection[str] | None) -> list[str]:
    """Those of the `names` that are among `tags`, however spelt; all if `tags` is None."""
    keys = None if tags is None else set(map(tag_key, tags))
    return [name for name in names if keys is None or tag_key(name) in keys]
