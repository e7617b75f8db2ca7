"""What the names and first cells of a table's columns say, and whether it is long or wide."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from ....config.source import ReadOptions
from ....models.errors import suggest
from ....models.names import tag_key
from ..errors import ReadError, how_to_set
from ..table import cell_at
from ..times.dates import parse_time
from ..times.time_columns import TimeColumns
from ..values.flags import looks_like_flags
from ..values.numbers import parse_number
from ..vocabulary import (
    COUNTER_COLUMNS,
    FLAG_COLUMNS,
    MODE_WORDS,
    QUALITY_COLUMNS,
    SWITCH_WORDS,
    TAG_COLUMNS,
    UNIT_COLUMNS,
    VALUE_COLUMNS,
    is_time_name,
    means_missing,
    squashed,
    words_of,
)
from .header import Header
from .time_search import is_written_stamp

_HOBO_EVENT = re.compile(
    r"(Coupler (At|De)tached|Host Connected|Stopped|Started|End Of File|Bad Battery|Good Battery"
    r"|Button (Up|Down))( \(LGR S/N.*)?"
)
_ENOUGH_CELLS = 30


class ColumnSurvey:
    """The columns within `span`. `useful` holds those that are neither time nor bookkeeping."""

    def __init__(self, header: Header, time: TimeColumns, span: range | None) -> None:
        self.header = header
        self.time = time
        self.keys = [squashed(name) for name in header.names]
        self.left_out: dict[str, str] = {}
        self.useful: list[int] = []
        for column in span or range(len(header.names)):
            if column in time.columns or not (header.names[column] or header.cells(column)):
                continue
            if reason := self._why_useless(column):
                self.left_out[self.label(column)] = reason
            else:
                self.useful.append(column)

    def label(self, column: int) -> str:
        """A column's name, or its number if it has none."""
        return self.header.names[column] or f"column {column + 1}"

    def named(self, names: frozenset[str]) -> list[int]:
        """The useful columns whose squashed name is one of `names`."""
        return [column for column in self.useful if self.keys[column] in names]

    def given(self, key: str, name: str | None) -> int | None:
        """The column that a setting names."""
        if name is None:
            return None
        for column, known in enumerate(self.header.names):
            if tag_key(known) == tag_key(name):
                return column
        raise ReadError(f'{key}: it has no column "{name}".{suggest(name, self.header.names)}')

    def holds_numbers(self, column: int) -> bool:
        """Whether most first cells are numbers or missing values."""
        return self._mostly(column, lambda c: parse_number(c) is not None or means_missing(c))

    def is_flag(self, column: int, role: str | None = None, *, with_codes: bool = True) -> bool:
        """Whether the name, or its ending `role`, and the cells both speak of quality."""
        role = role or self.keys[column]
        if self.header.written and role not in FLAG_COLUMNS:
            return False
        cells = self.header.cells(column)
        return looks_like_flags(cells, with_codes=with_codes and role in QUALITY_COLUMNS)

    def is_flag_of_the_value(self, column: int) -> bool:
        """Beside a column called `Tag` or `Value`, the name alone is enough."""
        key = self.keys[column]
        if key in FLAG_COLUMNS - {"state", "q"} and self.named(VALUE_COLUMNS | TAG_COLUMNS):
            return True
        return self.is_flag(column)

    def tells_rows_apart(self, column: int, *known: int) -> bool:
        """Whether rows that share a stamp differ in this column, as those of two turbines do."""

        def kinds(*columns: int) -> int:
            return len({tuple(cell_at(row, n) for n in columns) for row in self.header.sample})

        without = kinds(*self.time.columns, *known)
        with_it = kinds(*self.time.columns, *known, column)
        return with_it >= 1.5 * without and with_it >= 0.9 * len(self.header.sample)

    def _mostly(self, column: int, test: Callable[[str], object]) -> bool:
        cells = self.header.cells(column)[:_ENOUGH_CELLS]
        return bool(cells) and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)

    def _why_useless(self, column: int) -> str | None:
        name, cells = self.header.names[column], self.header.cells(column)
        if _HOBO_EVENT.fullmatch(name) and set(cells) <= {"Logged"}:
            return "holds the logger's events"
        if name == "Marker" and "millitm" in self.keys:
            return "marks where logging began and ended"
        is_set_of_bits = "flags" in words_of(name) and "{ }" in cells
        if self.keys[column].startswith("trendflag") or is_set_of_bits:
            return "marks where logging began and ended"
        if not cells:
            return None
        if self._is_row_number(column, cells):
            return "numbers the rows"
        is_dated = not cells[0].isdecimal() and (is_written_stamp(cells[0]) or parse_time(cells[0]))
        is_timed = is_time_name(name) and len(self.keys[column]) > 3 and len(cells[0]) > 8
        return "holds other dates or times" if is_dated or is_timed else None

    def _is_row_number(self, column: int, cells: list[str]) -> bool:
        name, key = self.header.names[column], self.keys[column]
        if not all(cell.isdecimal() for cell in cells):
            return False
        if name == "#" or (self.header.is_toa5 and name == "RECORD"):
            return True
        is_rising = all(int(earlier) < int(later) for earlier, later in pairwise(cells))
        is_unnamed_first = column == 0 and not name and bool(self.header.written)
        is_counter = key in COUNTER_COLUMNS or (key == "id" and column == 0)
        return is_rising and (is_unnamed_first or (is_counter and len(cells) > 1))


class LongColumns(NamedTuple):
    """The columns that make a table long; neither, in a wide one."""

    tag_columns: tuple[int, ...]  # They name each row's tag, or the machine of a row of tags.
    value: int | None  # The column of values, if there is only one and its name is no tag's.


def find_long_columns(columns: ColumnSurvey, options: ReadOptions) -> LongColumns:
    """The columns of tags and of values: as the options say, else by names and cells."""
    given = options.tag_column or ()
    names = [given] if isinstance(given, str) else given
    keys = [n for name in names if (n := columns.given("tag_column", name)) is not None]
    tag = keys[0] if keys else None
    value = columns.given("value_column", options.value_column)
    is_long = options.layout == "long" or value is not None
    if options.layout == "wide" and tag is None:
        return LongColumns((), None)
    plain = [
        column
        for column in columns.useful
        if columns.keys[column] not in UNIT_COLUMNS
        and not columns.is_flag_of_the_value(column)
        and column not in keys[1:]
    ]
    numeric = [column for column in plain if column != tag and columns.holds_numbers(column)]
    if value is None:
        value = _value_by_name(columns, numeric)
    wordy = [n for n in plain if n not in numeric and n != value and columns.header.cells(n)]
    if tag is None:
        tag = _tag_column(columns, value, numeric, wordy, is_long=is_long)
    if tag is None:
        if options.layout == "long" and value is None:
            raise ReadError("no column of tag names was found." + how_to_set("tag_column", '"…"'))
        if len(plain) == 1 and (options.tag or not columns.header.names[plain[0]]):
            return LongColumns((), plain[0])
        is_alone = len(numeric) <= 1 and not any(_names_a_mode(columns, n) for n in wordy)
        return LongColumns((), value if is_long or is_alone else None)
    numeric = [column for column in numeric if column != tag]
    others = [column for column in plain if column != tag]
    if value is None and (is_long or len(numeric) == 1 or len(others) == 1):
        value = next(iter(numeric or others), None)
    if keys and not isinstance(given, str):
        return LongColumns(tuple(keys), value)
    spare = (column for column in wordy if column not in (tag, value))
    second = next((column for column in spare if columns.tells_rows_apart(column, tag)), None)
    return LongColumns((tag,) if second is None else tuple(sorted((tag, second))), value)


def _value_by_name(columns: ColumnSurvey, numeric: list[int]) -> int | None:
    """`Measurement` is the value if it holds numbers, and else the tag."""
    named = columns.named(VALUE_COLUMNS)
    with_numbers = [column for column in named if column in numeric]
    return next(iter(with_numbers or columns.named(VALUE_COLUMNS - TAG_COLUMNS)), None)


def _tag_column(
    columns: ColumnSurvey, value: int | None, numeric: list[int], wordy: list[int], *, is_long: bool
) -> int | None:
    named = [column for column in columns.named(TAG_COLUMNS) if column != value]
    # Names beat numbers, and `Tag` beats `Name` or `ID`.
    named.sort(key=lambda column: (column not in wordy, "tag" not in columns.keys[column]))
    if named and (value is not None or (named[0] in wordy and len(numeric) == 1)):
        return named[0]
    for column in wordy:
        # A state, too, can differ between two rows of the same second.
        is_switch = columns.header.cells(column)[0].casefold() in SWITCH_WORDS
        if columns.tells_rows_apart(column) and not (is_switch or _names_a_mode(columns, column)):
            return column
    header = columns.header
    for column in wordy:
        is_filled = len(header.cells(column)) == len(header.sample)
        is_before_the_only_number = len(numeric) == 1 and column < numeric[0]
        is_likely = is_before_the_only_number and (value is not None or not header.written)
        if is_long or (is_likely and is_filled and not _names_a_mode(columns, column)):
            return column
    return None


def _names_a_mode(columns: ColumnSurvey, column: int) -> bool:
    return bool((MODE_WORDS - {"code"}) & set(words_of(columns.header.names[column])))
