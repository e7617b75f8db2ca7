"""Finds further columns that tell series apart, such as the device beside the field's name.

Without them, the readings of several machines would be blended, or replace each other.
"""

from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from ..row_times import RowTimes
from ..table import cell_at
from ..times.stamps import NO_STAMP
from ..values.numbers import parse_number
from ..vocabulary import (
    EQUIPMENT_WORDS,
    MODE_WORDS,
    SWITCH_WORDS,
    TAG_COLUMNS,
    means_missing,
    names_a_machine,
    squashed,
    words_of,
)
from .table_layout import TableLayout

_STAMPS_COMPARED = 200
_PAIRS_COMPARED = 200
_MOST_SERIES = 50_000
_LONG_TABLE_CHANNELS = 4  # Tag, value, unit and one more.
_MARK = "\x01"

_Key = tuple[str, ...]


@dataclass
class _Stamps:
    """The earliest and the latest stamps of one combination of keys."""

    early: np.ndarray
    late: np.ndarray

    def add(self, clock: np.ndarray) -> None:
        merged = np.unique(np.concatenate([self.early, self.late, clock]))
        self.early, self.late = merged[:_STAMPS_COMPARED], merged[-_STAMPS_COMPARED:]


def further_keys(layout: TableLayout, times: RowTimes) -> list[int]:
    """The columns, besides the layout's `tag_columns`, under which series run at the same time."""
    candidates = _candidates(layout)
    if not candidates:
        return []
    columns = [*layout.tag_columns, *candidates]
    series: dict[_Key, _Stamps] = {}
    for own, block, (clock, _) in times.as_written():
        if own is not layout or len(series) > _MOST_SERIES:
            break
        for name, rows in layout.rows_by(block, columns, _MARK).items():
            stamps = clock[rows][clock[rows] != NO_STAMP]
            key = tuple(name.casefold().split(_MARK))
            if len(stamps) and len(key) == len(columns):
                series.setdefault(key, _Stamps(stamps[:0], stamps[:0])).add(stamps)
    kept = list(range(len(columns)))
    # Of two columns that say the same, the one with a telling name stays, and else the first.
    for column in sorted(candidates, key=lambda n: (_is_identity(layout, n), -n)):
        place = columns.index(column)
        others = [n for n in kept if n != place]
        if not _parts_series(series, place, others, is_named=_is_identity(layout, column)):
            kept = others
    return [columns[place] for place in kept[len(layout.tag_columns) :]]


def _is_identity(layout: TableLayout, column: int) -> bool:
    """Whether a column is named as a key. In a wide table, `Program name` may be a tag."""
    name, names = layout.header.names[column], layout.header.names
    # In InfluxDB's exports, all that follows these columns is part of a series' key.
    is_influx = "_time" in names and bool({"_field", "_measurement"} & set(names[: column + 1]))
    is_long = not layout.channels[0].name
    return (
        is_influx
        or names_a_machine(name)
        or squashed(name) in TAG_COLUMNS
        or (is_long and _ends_as_a_key(name))
    )


def _ends_as_a_key(name: str) -> bool:
    return "".join(words_of(name)[-1:]) in TAG_COLUMNS


def _candidates(layout: TableLayout) -> list[int]:
    header, channels = layout.header, layout.channels
    is_long = not channels[0].name or bool(layout.left_out and len(channels) == 1)
    if is_long:
        spare = [
            n for n, name in enumerate(header.names) if "neither" in layout.left_out.get(name, "")
        ]
        spare += [n for n in [channels[0].unit_column] if n is not None and _collide(layout)]
    else:
        spare = [channel.column for channel in channels if len(channels) > 1]
    found = []
    for column in spare:
        cells, name = header.cells(column), header.names[column]
        if not name or not cells or (len(cells) < len(header.sample) and not is_long):
            continue
        first = next((cell for cell in cells if not means_missing(cell)), "0")
        is_word = parse_number(first) is None and first.casefold() not in SWITCH_WORDS
        is_word = is_word and "".join(words_of(name)[-1:]) not in MODE_WORDS
        # A table that is sorted by its keys shows only one of them in its first rows.
        is_first_tag = len(channels) <= _LONG_TABLE_CHANNELS and len(set(cells)) == 1
        if _is_identity(layout, column) and (is_word or all(map(str.isdecimal, cells))):
            found += [column] if 2 * len(set(cells)) <= len(cells) else []
        elif is_word and (is_first_tag or is_long or _collide(layout)):
            found.append(column)
        elif (is_word or all(map(str.isdecimal, cells))) and 2 * len(set(cells)) <= len(cells):
            is_equipment = squashed(name) in EQUIPMENT_WORDS or _ends_as_a_key(name)
            found += [column] if is_equipment or (is_long and _collide(layout)) else []
    return found


def _collide(layout: TableLayout) -> bool:
    """Whether many of the first rows share their tag and stamp."""
    columns, sample = (*layout.time.columns, *layout.tag_columns), layout.header.sample
    return 3 * len({tuple(cell_at(row, n) for n in columns) for row in sample}) <= 2 * len(sample)


def _parts_series(
    series: dict[_Key, _Stamps], place: int, others: list[int], *, is_named: bool
) -> bool:
    """Whether two series that differ only in one key run together. A rare value is no machine."""
    groups: dict[_Key, list[_Key]] = {}
    for key in series:
        groups.setdefault(tuple(key[n] for n in others), []).append(key)
    for keys in groups.values():
        most = max(len(series[key].early) for key in keys)
        keys = [
            key for key in keys if is_named or (key[place] and 4 * len(series[key].early) >= most)
        ]
        pairs = islice(combinations(keys, 2), _PAIRS_COMPARED)
        if any(
            _run_together(series[one], series[other], is_named=is_named)
            for one, other in pairs
            if one[place] != other[place]
        ):
            return True
    return False


def _run_together(one: _Stamps, other: _Stamps, *, is_named: bool) -> bool:
    """They share stamps, or take turns row by row; evenly, unless the column is named as a key.

    A logger that replaces another, a duty pump or a mode that comes and goes does neither.
    """
    for ours, theirs in ((one.early, other.early), (one.late, other.late)):
        fewest, most = sorted((len(ours), len(theirs)))
        shared = len(np.intersect1d(ours, theirs, assume_unique=True))
        if 2 * shared > (fewest if fewest > 2 else most):
            return True
        first, last = max(ours[0], theirs[0]), min(ours[-1], theirs[-1])
        both = [own[(own >= first) & (own <= last)] for own in (ours, theirs)]
        fewest, most = sorted(map(len, both))
        turns = np.count_nonzero(np.diff(np.argsort(np.concatenate(both)) < len(both[0])))
        if (
            is_named
            and fewest >= 3
            and turns >= 0.8 * fewest
            and 2 * most >= min(len(ours), len(theirs))
        ):
            return True
        if fewest >= 5 and turns >= 1.8 * fewest and _is_even(ours) and _is_even(theirs):
            return True
    return False


def _is_even(stamps: np.ndarray) -> bool:
    steps = np.diff(stamps)
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) > 0.8)
