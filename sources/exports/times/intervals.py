"""Cells that hold the start and the end of an interval. A reading is stamped with the start."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ....config.stamps import DAY
from .dates import parse_stamp, parse_time

_BETWEEN = re.compile(
    r"(?i)\s+(?:to|until|till|thru|through|bis|à|au?|al|alle|tot|hasta)\s+|\s*(?:--?|[–—~/]|\.\.+)\s*"
)
_LONGEST = 100  # Letters.
_ENOUGH_CELLS = 30


@lru_cache(maxsize=2**12)
def split_interval(text: str) -> tuple[str, str] | None:
    """The start and end of `2024-04-15 00:00 to 2024-04-15 01:00` or `00:00-00:15`.

    A zone that follows only the end is added to the start. A stamp with an offset, such as
    `00:00-05:00`, splits too: `are_intervals` tells those apart.
    """
    text = re.sub(r"(?i)^(?:from|von|du?e?|dal(?:le)?|van) +", "", text.strip().strip("[]"))
    found = None
    for mark in _BETWEEN.finditer(text if len(text) <= _LONGEST else ""):
        start, end = text[: mark.start()], text[mark.end() :]
        if (first := _moment(start)) and (last := _moment(end)):
            if parse_time(start) and not parse_time(end):
                continue  # A time, and then its date.
            if parse_time(end) and ":" not in start:
                continue  # A date, and then its time.
            # The last way to split it leaves an offset with the start, and none as the end.
            if found is None or not parse_time(end):
                found = start + f" {last[1]}" * bool(last[1] and not first[1] and ":" in start), end
    return found


def interval_start(text: str) -> str:
    """The start of an interval, and any other text as it is."""
    return halves[0] if (halves := split_interval(text)) else text


def are_intervals(cells: Sequence[str]) -> bool:
    """Whether some cells hold intervals. Unlike an offset, an end moves with its start."""
    cells = list(dict.fromkeys(cells))[:_ENOUGH_CELLS]
    halves = {cell: own for cell in cells if (own := split_interval(cell))}
    if 2 * len(halves) <= len(cells):
        return False
    if not all(map(_moment, halves)):
        return True
    times = {tuple((_moment(half) or (0,))[0] % DAY for half in own) for own in halves.values()}
    ends = {end for _, end in times}
    lengths = {(end - start) % DAY for start, end in times}
    return len(times) > 1 and 2 * len(lengths) <= len(ends)


def _moment(text: str) -> tuple[int, str | None] | None:
    return (
        parse_time(text)
        or parse_stamp(text, lambda: "day first")
        or parse_stamp(text, lambda: "month first")
    )
