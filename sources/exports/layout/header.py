"""Finds the row of names among titles, comments and units, above the first row with a stamp."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, zip_longest

from ....models.names import tag_key, tidy_name
from ..table import CellRow, cell_at, extent
from ..times.dates import parse_stamp
from ..values.numbers import parse_number
from ..vocabulary import (
    COUNT_LABELS,
    LOGBOOK_WORDS,
    LOOSE_QUALITY_COLUMNS,
    QUALITY_COLUMNS,
    TAG_COLUMNS,
    UNIT_COLUMNS,
    VALUE_COLUMNS,
    is_elapsed_name,
    is_time_name,
    is_unit,
    mentions_time,
    squashed,
    words_of,
)
from .preamble import line_of, listed_columns, names_in_a_key

_MOST_ROWS_OF_DETAILS = 6
_MOST_HEADER_ROWS = 15
_MOST_ROWS_OF_CHECKS = 12
_INFLUX_ANNOTATIONS = ("#group", "#datatype", "#default")
_GENERIC = VALUE_COLUMNS | QUALITY_COLUMNS | LOOSE_QUALITY_COLUMNS | {"avg", "average", "mean"}


@dataclass(frozen=True)
class Header:
    """What stands above the data, and the first rows of data."""

    names: list[str]  # One for each column; empty where a column has none.
    written: list[str]  # The row of names as it stands in the file.
    units: list[str]
    line: int  # Of the names; without names, the line above the data.
    above: list[list[str]]  # Titles and details.
    below: list[list[str]]  # Units and descriptions.
    sample: list[list[str]]
    passed_over: int = 0  # The rows of dated notes or checks above it.
    keyed: dict[int, str] = field(default_factory=dict)  # The names that a key replaced, by column.

    @property
    def is_toa5(self) -> bool:
        """Whether a Campbell logger wrote the file."""
        return any(cells[0] == "TOA5" for cells in self.above)

    def labels(self, column: int) -> list[str]:
        """A column's name, its unit and whatever else stands between the name and the data."""
        rows = (self.names, self.units, *self.below)
        return [cell for row in rows if (cell := cell_at(row, column))]

    def cells(self, column: int) -> list[str]:
        """The filled cells of a column in the sample."""
        return self._by_column[column] if column < len(self._by_column) else []

    @cached_property
    def _by_column(self) -> list[list[str]]:
        return [list(filter(None, column)) for column in zip_longest(*self.sample)]

    @property
    def stated_tag(self) -> str | None:
        """The tag that a line above the table names."""
        # Niagara writes `history:Station/Point`.
        return self.detail(
            r"tag ?(?:name)?|point(?: ?name)?|signal|sensor|variable|history(?=:\S*/)"
        )

    def detail(self, label: str) -> str | None:
        """What follows a label above the table, as in `Tag: FT101`."""
        for cells in self.above:
            line = "\t".join(filter(None, cells))
            if found := re.fullmatch(rf"(?i)[#\s]*(?:{label})\s*[:=\t]\s*([^\t]+)", line):
                return tidy_name(found[1])
        return None


def find_header(
    rows: Sequence[CellRow], anchor: int, is_stamp: Callable[[str], bool], from_line: int = 0
) -> Header | None:
    """`anchor` is a column that holds stamps in the rows of data, none before `from_line`.

    None if it holds none.
    """
    rows = [row for row in rows if any(row.cells)]
    stamped = [
        index
        for index, row in enumerate(rows)
        if row.line >= from_line and is_stamp(cell_at(row.cells, anchor))
    ]
    if not stamped:
        return None
    stamped = stamped[_rows_of_details(rows, stamped, anchor) :]
    passed_over = _rows_of_logbook(rows, stamped, anchor)
    top = stamped[passed_over - 1] + 1 if passed_over else 0
    first = stamped[passed_over]
    sample = [rows[index].cells for index in stamped[passed_over:]]
    width = max(map(extent, sample))
    is_counted = first > 1 and _counts_the_values(rows[first - 1].cells)
    first -= is_counted
    for index in range(first - 1, max(first - (4 if is_counted else 2), -1), -1):
        cells = rows[index].cells
        if not _names_stand_over_stamps(cells, sample[0], is_stamp, is_counted):
            break
        rows[index] = CellRow(rows[index].line, _over_the_values(cells))
    candidates = [
        index
        for index in range(max(first - _MOST_HEADER_ROWS, top), first)
        if _could_be_names(rows[index].cells, anchor, width)
        and rows[index].cells[0] not in _INFLUX_ANNOTATIONS
    ]
    candidates = [n for n in candidates if not _states_a_time(rows[n].cells)] or candidates
    if not candidates and first and _are_numbered_names(rows[first - 1].cells, anchor, width):
        candidates = [first - 1]
    if not any(_names_all(rows[n].cells, anchor, width) for n in candidates[-3:]) and (
        listed := listed_columns(rows[top:first], width, anchor)
    ):
        names, units = map(list, zip(*listed, strict=True))
        above = [row.cells for row in rows[:first]]
        return Header(names, names, units, rows[first - 1].line, above, [], sample, passed_over)
    if not candidates:
        above = [row.cells for row in rows[:first]]
        line = max((row.line for row in rows[:first] if not has_numbers(row.cells)), default=0)
        return Header([""] * width, [], [], line, above, [], sample)
    chosen = _row_of_names(rows, candidates, anchor, width)
    above = [row.cells for row in rows[:chosen]]
    under = rows[chosen + 1 : first + is_counted]
    below = [row.cells for row in under if _is_description(row.cells, anchor)]
    written = rows[chosen].cells
    names = [tidy_name(re.sub(r"^(?:#|//|;)\s+(?=\S)|^'(.*)'$", r"\1", name)) for name in written]
    names, units = _completed(names, above, anchor)
    units = units or _units(
        [*below, *above[-1:], *(r for r in above if r[0] == "Y_Unit_Label")], anchor
    )
    names = _lined_up(names, sample, anchor)
    key = names_in_a_key(above, names)
    keyed, names = {n: names[n] for n in key}, [key.get(n, name) for n, name in enumerate(names)]
    return Header(
        names, written, units, rows[chosen].line, above, below, sample, passed_over, keyed
    )


def has_numbers(cells: Sequence[str]) -> bool:
    """Whether any cell holds a number."""
    return any(parse_number(cell) is not None for cell in cells if cell)


def _is_description(cells: list[str], anchor: int) -> bool:
    """Limits and scales have numbers, but also a label; a row with a garbled stamp has none."""
    return not has_numbers(cells) or bool(re.fullmatch(r"[^\W\d]\D+", cell_at(cells, anchor)))


def _rows_of_details(rows: Sequence[CellRow], stamped: list[int], anchor: int) -> int:
    """How many rows such as `From,2024-03-01` stand above the real header."""
    width = max(extent(rows[index].cells) for index in stamped)
    for count, (last, following) in enumerate(pairwise(stamped[: _MOST_ROWS_OF_DETAILS + 1]), 1):
        between = [row.cells for row in rows[last + 1 : following]]
        if any(_could_be_names(cells, anchor, width) for cells in between):
            earlier = [row.cells for row in rows[: stamped[0]]]
            has_names = any(
                _could_be_names(cells, anchor, width) and mentions_time(cell_at(cells, anchor))
                for cells in earlier
            )
            names_follow = any(mentions_time(cell_at(cells, anchor)) for cells in between)
            is_narrow = all(extent(rows[index].cells) < width for index in stamped[:count])
            if (names_follow or is_narrow) and not has_names:
                return count
    return 0


def _rows_of_logbook(rows: Sequence[CellRow], stamped: list[int], anchor: int) -> int:
    """How many of the stamped rows are notes or checks, in small tables above the real one."""
    starts = [
        place
        for place, (last, following) in enumerate(pairwise(stamped), 1)
        if any(_heads_a_table(row.cells, anchor) for row in rows[last + 1 : following])
    ]
    passed_over = 0
    for start, end in pairwise([*starts, len(stamped)]):
        top = stamped[passed_over - 1] + 1 if passed_over else 0
        own, main = (
            [rows[index].cells for index in part]
            for part in (stamped[passed_over:start], stamped[start:end])
        )
        heading = [row.cells for row in rows[top : stamped[passed_over]]][-2:]
        between = [row.cells for row in rows[stamped[start - 1] + 1 : stamped[start]]]
        names = next(cells for cells in reversed(between) if _heads_a_table(cells, anchor))
        if not _is_logbook(heading, own, names, main, anchor):
            break
        passed_over = start
    return passed_over


def _is_logbook(
    heading: list[list[str]],
    own: list[list[str]],
    names: list[str],
    main: list[list[str]],
    anchor: int,
) -> bool:
    """Unlike the first of two joined exports, whose rows are readings too."""
    old = next((cells for cells in reversed(heading) if _heads_a_table(cells, anchor)), [])
    old_tags, tags = (
        {tag_key(n) for n in row if n and not is_time_name(n)} for row in (old, names)
    )
    is_titled = bool(LOGBOOK_WORDS & {w for cells in heading for w in words_of(line_of(cells))})
    is_few = len(own) <= _MOST_ROWS_OF_CHECKS and 3 * len(own) <= len(main)
    if old_tags & tags:
        return is_titled and is_few and not (old_tags <= tags or tags <= old_tags)
    if not any(map(has_numbers, own)):
        return is_titled or is_few or not old
    began, main_began = (parse_stamp(t[0][anchor], lambda: "day first") for t in (own, main))
    is_earlier = bool(old and began and main_began and began[0] < main_began[0])
    return (is_titled and len(own) < len(main)) or (is_few and is_earlier)


def _states_a_time(cells: list[str]) -> bool:
    """`Start time, 2024-04-18 09:30` is a detail, though it starts as names do."""
    return bool(re.fullmatch(r"\d+[:/.-]\d+[:/.-]\d[\d:.,/ TZ+-]*|\d\d?:\d\d", cell_at(cells, 1)))


def _heads_a_table(cells: list[str], anchor: int) -> bool:
    return is_time_name(cell_at(cells, anchor)) and extent(cells) > 1 and not has_numbers(cells)


def _names_all(cells: list[str], anchor: int, width: int) -> bool:
    """Whether a row is plainly the names, and no line of a list of them."""
    is_timed = mentions_time(cell_at(cells, anchor)) or is_elapsed_name(cell_at(cells, anchor))
    is_listing = re.search(r"[:=]|\.$", cells[0]) or {":", "="} & set(cells)
    return extent(cells) >= width - 1 and is_timed and not is_listing


def _counts_the_values(cells: list[str]) -> bool:
    """`Number of Values:, 20`, once or for each table side by side."""
    labels = [cell for cell in cells if cell and not cell.isdecimal()]
    if not labels or len(set(labels)) > 1 or not any(map(str.isdecimal, cells)):
        return False
    return len(labels) > 1 or squashed(labels[0]) in COUNT_LABELS


def _could_be_names(cells: list[str], anchor: int, width: int) -> bool:
    filled = [cell for cell in cells if cell]
    if is_time_name(cell_at(cells, anchor)) and len(filled) > 1:
        return True
    numbers = sum(parse_number(cell) is not None for cell in filled)
    is_wide = 2 * len(filled) >= width and (len(filled) > 1 or not cells[0])
    return is_wide and 2 * numbers < len(filled)


def _names_stand_over_stamps(
    cells: list[str], data: list[str], is_stamp: Callable[[str], bool], is_counted: bool
) -> bool:
    """In tables side by side, each tag's name may head its stamps, with none over its values."""
    named = [column for column, cell in enumerate(cells) if cell]
    return (len(named) > 1 or (is_counted and extent(data) == 2)) and all(
        is_stamp(cell_at(data, column))
        and not (cell_at(cells, column + 1) or mentions_time(cells[column]))
        for column in named
    )


def _over_the_values(names: list[str]) -> list[str]:
    padded = ["", *names[: extent(names)], ""]
    return ["Time" if name else before for before, name in pairwise(padded)]


def _are_numbered_names(cells: list[str], anchor: int, width: int) -> bool:
    """Registers or channels, such as 40001 and 40002."""
    names = {cell for column, cell in enumerate(cells) if column != anchor and cell.isdecimal()}
    return len(names) == width - 1 and not re.search(r"\d", cell_at(cells, anchor))


def _row_of_names(rows: Sequence[CellRow], candidates: list[int], anchor: int, width: int) -> int:
    if rows[0].cells[0] == "TOA5" and 1 in candidates:
        return 1

    def merit(index: int) -> tuple[bool, bool, int, int]:
        cells = rows[index].cells
        label = cell_at(cells, anchor)
        is_full = 2 * extent(cells) > max(extent(rows[other].cells) for other in candidates)
        is_full = is_full or extent(cells) == width
        is_timed = is_time_name(label) or is_elapsed_name(label)
        is_labelled = is_timed or squashed(label) in TAG_COLUMNS
        names = sum(bool(cell) and not is_unit(cell) for cell in cells)
        is_named = is_full and is_timed
        # Units follow their names, while titles stand above them.
        order = -index if is_labelled else index
        return is_named, is_full and is_labelled, names - (squashed(label) in UNIT_COLUMNS), order

    return max(candidates, key=merit)


def _completed(
    names: list[str], above: list[list[str]], anchor: int
) -> tuple[list[str], list[str]]:
    """Names that say too little take the row above to help. Also the units, if they were units."""
    others = [column for column, name in enumerate(names) if name and not is_time_name(name)]
    is_vague = all(is_unit(names[n]) or squashed(names[n]) in _GENERIC for n in others)
    has_repeats = len({tag_key(names[column]) for column in others}) < len(others)
    groups = _row_of_groups(names, above, anchor, has_repeats=has_repeats)
    is_each_named = all(cell_at(groups, n) or squashed(names[n]) in _GENERIC for n in others)
    if not (has_repeats or (is_vague and is_each_named)):
        return names, []
    completed, units, group = list(names), [""] * len(names), ""
    for column, name in enumerate(names):
        group = tidy_name(cell_at(groups, column)) or group
        if column not in others or not group:
            continue
        if is_vague and is_unit(name):
            completed[column], units[column] = group, name.strip("[]() ")
        else:
            completed[column] = group if squashed(name) in VALUE_COLUMNS else f"{group} {name}"
    return completed, units if any(units) else []


def _row_of_groups(
    names: list[str], above: list[list[str]], anchor: int, *, has_repeats: bool
) -> list[str]:
    """A row labelled `Tag`, or the row just above unless it is a title."""
    for cells in above[-_MOST_ROWS_OF_DETAILS:]:
        if squashed(cell_at(cells, anchor)) in TAG_COLUMNS:
            return [cell * (column != anchor) for column, cell in enumerate(cells)]
    cells = above[-1] if above and above[-1][0] != "TOA5" else []
    filled = sum(map(bool, cells))
    is_over_each_table = filled == sum(map(is_time_name, names)) > 1
    is_title = cell_at(cells, anchor) and not (is_over_each_table or (has_repeats and filled > 2))
    return [] if is_title else cells


def _units(rows: list[list[str]], anchor: int) -> list[str]:
    for cells in rows:
        filled = [cell for column, cell in enumerate(cells) if cell and column != anchor]
        is_labelled = squashed(cell_at(cells, anchor)) in UNIT_COLUMNS | {"ts"}
        if filled and (is_labelled or 2 * sum(map(is_unit, filled)) >= len(filled)):
            return [tidy_name(cell.strip("[]() ")) for cell in cells]
    return []


def _lined_up(names: list[str], sample: list[list[str]], anchor: int) -> list[str]:
    """R leaves out the name of its row labels; spaces split a stamp, but not its name."""
    if all(extent(cells) == len(cells) == len(names) + 1 for cells in sample):
        if anchor and is_time_name(names[anchor - 1]):
            return ["", *names]
        if all(":" in cell_at(cells, anchor + 1) for cells in sample):
            return [*names[: anchor + 1], "", *names[anchor + 1 :]]
        if anchor == 0 and not any(map(mentions_time, names)) and len(names) > 2:
            return ["", *names]
    return names
