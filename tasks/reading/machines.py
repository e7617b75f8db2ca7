"""Finds the column that names the machine, in a wide table that lists several in turn."""

import pyarrow as pa
import pyarrow.compute as pc

from .sections import Sections
from .vocabulary import TAG_COLUMNS, words_of

_IDENTITY_WORDS = TAG_COLUMNS | {
    *("turbine", "wtg", "machine", "device", "asset", "station", "site", "logger", "unit"),
    *("equipment", "location", "inverter", "meter", "serial"),
}
_STAMPS_COMPARED = 200


def machine_column(sections: Sections) -> str | None:
    """A column such as `turbine` or `device_id` under whose other values the first stamps recur.

    Without it, each machine's readings would replace those of the one before.
    """
    if len(sections.layouts) != 1 or sections.layouts[0].tag_columns:
        return None
    [first] = sections.layouts
    for channel in first.channels if len(first.channels) > 1 else ():
        cells = first.header.cells(channel.column)
        last_word = next(reversed(words_of(channel.name)), "")
        is_name = len(cells) == len(first.header.sample) and 2 * len(set(cells)) <= len(cells)
        if last_word in _IDENTITY_WORDS and is_name and _stamps_recur(sections, channel.column):
            return channel.name
    return None


def _stamps_recur(sections: Sections, column: int) -> bool:
    name, early, recurring = sections.layouts[0].header.cells(column)[0], None, 0
    for layout, block in sections:
        if layout is not sections.layouts[0]:
            break
        stamps = layout.time.joined(block).cast(pa.string())
        is_first = pc.equal(pc.utf8_trim_whitespace(block.text(column)), name)
        if early is None:
            early = pc.unique(stamps.filter(is_first).drop_null())[:_STAMPS_COMPARED]
        shared = pc.index_in(stamps.filter(pc.invert(is_first)), early)
        recurring += pc.count_distinct(shared).as_py()
        if 2 * recurring > len(early):
            return True
    return False
