"""Names such as `Load [W]` and `Load [kW]`, which are one tag if they never run side by side.

Some portals choose the unit for each export by the size of its values. Times are microseconds.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ....models.names import tag_key
from ..vocabulary import unit_in_name
from .units import find_conversion

Span = tuple[int, int]  # The first and the last stamp.


@lru_cache(maxsize=2**16)
def name_stem(name: str) -> str | None:
    """The key of a name without the unit in it; None if it names no unit."""
    if not (unit := unit_in_name(name)):
        return None
    before, _, after = name.rpartition(unit)
    return tag_key(before.rstrip("([ ") + after.lstrip(")] ")) or None


def are_one_tag(name: str, spans: Iterable[Span], other: str, other_spans: Iterable[Span]) -> bool:
    """Whether two names with one stem have units that convert, and mostly take turns in time.

    Exports may overlap a little, so up to half of the shorter one's time may be shared.
    """
    ours, theirs = (np.array(list(own), np.int64).reshape(-1, 2) for own in (spans, other_spans))
    starts, ends = (
        np.maximum.outer(ours[:, 0], theirs[:, 0]),
        np.minimum.outer(ours[:, 1], theirs[:, 1]),
    )
    shared = (ends - starts + 1).clip(0).sum()
    shorter = min((own[:, 1] - own[:, 0] + 1).sum() for own in (ours, theirs))
    if 2 * shared > shorter:
        return False
    return find_conversion(unit_in_name(name) or "", unit_in_name(other) or "") is not None


class UnitSpellings:
    """Gives each tag the name that it first had, while tables are read one after the other.

    `known` has the spans of the tags that earlier files held, by name.
    """

    def __init__(self, known: Mapping[str, Span] | None = None) -> None:
        self._spans: dict[str | None, dict[str, Span]] = defaultdict(dict)  # By stem and name.
        self._tables: dict[str, object] = {}  # In which each name was last met.
        self._tags: dict[str, str] = {}  # For each name in its latest table.
        for name, span in (known or {}).items():
            self._spans[name_stem(name)][name] = span

    def tag_of(self, name: str, ts: np.ndarray, *, table: Sequence[str]) -> str:
        """The tag for `name`, which has these stamps. `table` names all its table's columns."""
        if not (stem := name_stem(name)) or not len(ts):
            return name
        spans, span = self._spans[stem], (int(ts.min()), int(ts.max()))
        if self._tables.get(name) is not table:
            alike = (
                other
                for other, own in spans.items()
                if tag_key(name) not in map(tag_key, spans)
                and not any(other.endswith(column) for column in table if name_stem(column))
                and are_one_tag(name, [span], other, [own])
            )
            self._tags[name], self._tables[name] = next(alike, name), table
        first, last = spans.get(tag := self._tags[name], span)
        spans[tag] = min(first, span[0]), max(last, span[1])
        return tag

    def is_joined(self, name: str) -> bool:
        """Whether the column of this name was read under another."""
        return self._tags.get(name, name) != name
