"""What each column is for: time, tag name, value, quality flag or unit."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import PurePath

import numpy as np
import pyarrow.compute as pc

from ...config.source import ReadOptions
from ...models.errors import suggest
from .dates import parse_time
from .errors import NotATableError, ReadError, how_to_set
from .flags import looks_like_flags
from .header import Header
from .names import name_from_path, tag_key, tidy_name
from .numbers import parse_number
from .table import Block, Row, cell_at, distinct
from .time_columns import TimeColumns, find_time, is_written_stamp
from .vocabulary import (
    COUNTER_COLUMNS,
    DOUBT_COLUMNS,
    LOOSE_QUALITY_COLUMNS,
    QUALITY_COLUMNS,
    TAG_COLUMNS,
    UNIT_COLUMNS,
    VALUE_COLUMNS,
    is_time_name,
    means_missing,
    squashed,
    unit_in_name,
)

_HOBO_EVENT = re.compile(
    r"(Coupler (At|De)tached|Host Connected|Stopped|Started|End Of File|Bad Battery|Good Battery"
    r"|Button (Up|Down))( \(LGR S/N.*)?"
)
_FLAG_COLUMNS = QUALITY_COLUMNS | LOOSE_QUALITY_COLUMNS | DOUBT_COLUMNS
_ENOUGH_CELLS = 30


@dataclass(frozen=True)
class Channel:
    """A column of values."""

    column: int
    name: str  # Empty in a long table, whose rows name the tag.
    unit: str | None = None
    flag_column: int | None = None


@dataclass(frozen=True)
class Layout:
    header: Header
    time: TimeColumns
    channels: list[Channel]
    tag_columns: tuple[int, ...] = ()
    unit_column: int | None = None
    left_out: dict[str, str] = field(default_factory=dict)  # The reason, by column name.
    span: range | None = None  # Its columns, where tables stand side by side.

    @cached_property
    def fewest_cells(self) -> int:
        """Some programs leave out a row's empty last cells; elsewhere a short row is damaged."""
        needed = max(*self.time.columns, *self.tag_columns, 0) + 1
        widths = [len(cells) for cells in self.header.sample]
        last = self.channels[-1]
        full = max(needed, last.column + 1, (last.flag_column or 0) + 1)
        short = sum(width < full for width in widths[:-1])
        return needed if self.span or short >= max(2, len(widths) / 10) else full

    def series(self, block: Block) -> dict[str, np.ndarray | slice]:
        """The rows of each name in the tag columns; of "" if there are no such columns."""
        if not self.tag_columns:
            return {"": slice(None)}
        fields = [pc.utf8_trim_whitespace(block.text(column)) for column in self.tag_columns]
        joined = fields[0] if len(fields) == 1 else pc.binary_join_element_wise(*fields, ".")
        spellings, codes = distinct(joined)
        first_of_key: dict[str, int] = {}
        firsts = [first_of_key.setdefault(tag_key(name), n) for n, name in enumerate(spellings)]
        codes = np.array(firsts, dtype=np.min_scalar_type(len(firsts)))[codes]
        order = np.argsort(codes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        return {tidy_name(spellings[codes[rows[0]]]): rows for rows in groups if len(rows)}


def find_layouts(rows: Sequence[Row], options: ReadOptions, path: PurePath) -> list[Layout]:
    """One layout, or one for each of the tables that stand side by side."""
    header, times = find_time(rows, options)
    if len(times) == 1:
        return [_Planner(header, times[0], options, path, None).layout()]
    starts = [*(time.date[0] for time in times), len(header.names)]
    return [
        _Planner(header, time, options, path, range(*bounds)).layout()
        for time, bounds in zip(times, pairwise(starts), strict=True)
    ]


class _Planner:
    def __init__(
        self,
        header: Header,
        time: TimeColumns,
        options: ReadOptions,
        path: PurePath,
        span: range | None,
    ) -> None:
        self.header, self.time, self.options, self.path, self.span = (
            header,
            time,
            options,
            path,
            span,
        )
        self.names = header.names
        self.keys = [squashed(name) for name in header.names]
        self.left_out: dict[str, str] = {}
        self.columns = []
        for column in span or range(len(self.names)):
            if column in time.columns or not (self.names[column] or header.cells(column)):
                continue
            if reason := self._why_not_a_tag(column):
                self.left_out[self._label(column)] = reason
            else:
                self.columns.append(column)

    def layout(self) -> Layout:
        tag_columns, value = self._long_columns()
        if value is None:
            channels = self._wide_channels([n for n in self.columns if n not in tag_columns])
            unit_column = None
        else:
            others = [n for n in self.columns if n != value and n not in tag_columns]
            flags = next((n for n in others if self._is_flag(n, self.keys[n], is_sure=True)), None)
            unit_column = self._named(UNIT_COLUMNS)
            name = "" if tag_columns else self._name_of_the_only_tag()
            unit = cell_at(self.header.units, value) or unit_in_name(self.names[value])
            channels = [Channel(value, name, unit or self.header.detail("units?"), flags)]
            for column in others:
                if column not in (flags, unit_column):
                    self.left_out[self._label(column)] = "is neither tag, time, value nor quality"
        if not channels:
            raise NotATableError("it has stamps, but no column of values.")
        return Layout(
            self.header, self.time, channels, tag_columns, unit_column, self.left_out, self.span
        )

    def _label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def _share(self, column: int, test: Callable[[str], object]) -> float:
        cells = self.header.cells(column)[:_ENOUGH_CELLS]
        return sum(bool(test(cell)) for cell in cells) / len(cells) if cells else 0

    def _why_not_a_tag(self, column: int) -> str | None:
        name, cells = self.names[column], self.header.cells(column)
        if _HOBO_EVENT.fullmatch(name) and set(cells) <= {"Logged"}:
            return "holds the logger's events"
        is_whole = bool(cells) and all(cell.isdecimal() for cell in cells)
        if is_whole and (name == "#" or (self.header.is_toa5 and name == "RECORD")):
            return "numbers the rows"
        is_rising = is_whole and all(int(a) < int(b) for a, b in pairwise(cells))
        is_unnamed_first = column == 0 and not name and bool(self.header.written)
        is_counter = self.keys[column] in COUNTER_COLUMNS or (
            self.keys[column] == "id" and not column
        )
        if is_rising and (is_unnamed_first or (is_counter and len(cells) > 1)):
            return "numbers the rows"
        if cells and (is_written_stamp(cells[0]) or parse_time(cells[0])):
            if self._share(column, lambda cell: ":" in cell or not cell.isdecimal()) > 0.5:
                return "holds other dates or times"
        if is_time_name(name) and len(self.keys[column]) > 3 and cells and len(cells[0]) > 8:
            return "holds other dates or times"
        return None

    def _named(self, names: frozenset[str], among: Sequence[int] | None = None) -> int | None:
        return next(
            (n for n in self.columns if self.keys[n] in names and n in (among or [n])), None
        )

    def _given(self, key: str, name: str | None) -> int | None:
        if name is None:
            return None
        for column, known in enumerate(self.names):
            if tag_key(known) == tag_key(name):
                return column
        raise ReadError(f'{key}: it has no column "{name}".{suggest(name, self.names)}')

    def _long_columns(self) -> tuple[tuple[int, ...], int | None]:
        """The columns that name the tag, and the one column of values if there is only one."""
        tag = self._given("tag_column", self.options.tag_column)
        value = self._given("value_column", self.options.value_column)
        is_long = self.options.layout == "long" or value is not None
        if self.options.layout == "wide" and tag is None:
            return (), None
        plain = [
            n
            for n in self.columns
            if self.keys[n] not in UNIT_COLUMNS and not self._is_flag(n, self.keys[n], is_sure=True)
        ]
        numeric = [n for n in plain if n != tag and self._share(n, _is_a_value) >= 0.5]
        wordy = [n for n in plain if n not in numeric and n != value and self.header.cells(n)]
        if value is None:
            value = self._named(VALUE_COLUMNS, numeric or plain)
            value = self._named(VALUE_COLUMNS - TAG_COLUMNS) if value is None else value
        wordy = [n for n in wordy if n != value]
        if tag is None:
            named = [n for n in plain if self.keys[n] in TAG_COLUMNS and n != value]
            # `Tag` beats `Name`, which beats `ID`; and names beat numbers.
            named.sort(key=lambda n: (n not in wordy, "tag" not in self.keys[n]))
            if named and (value is not None or (named[0] in wordy and len(numeric) == 1)):
                tag = named[0]
        if tag is None:
            tag = next((n for n in wordy if self._tells_rows_apart((), n)), None)
        is_unnamed_long = not self.header.written and len(numeric) == 1 and len(wordy) == 1
        if (
            tag is None
            and wordy
            and (
                is_long
                or (value is not None and len(numeric) <= 1)
                or (is_unnamed_long and wordy[0] < numeric[0])
            )
        ):
            tag = wordy[0]
        if tag is None:
            if self.options.layout == "long" and value is None:
                raise ReadError(
                    "no column of tag names was found." + how_to_set("tag_column", '"…"')
                )
            is_alone = len(plain) == 1 and not self.span
            is_vague = is_alone and (
                value is not None or not self.names[plain[0]] or self.options.tag
            )
            return (), plain[0] if is_vague else value if is_long else None
        others = [n for n in plain if n != tag]
        if value is None and (is_long or len(numeric) == 1 or len(others) == 1):
            value = next(iter([n for n in numeric if n != tag] or others), None)
        second = next(
            (n for n in wordy if n not in (tag, value) and self._tells_rows_apart((tag,), n)), None
        )
        return (tag,) if second is None else tuple(sorted((tag, second))), value

    def _tells_rows_apart(self, known: tuple[int, ...], column: int) -> bool:
        """Whether rows that share a stamp differ in this column, as those of two turbines do."""

        def kinds(*columns: int) -> int:
            return len({tuple(cell_at(row, n) for n in columns) for row in self.header.sample})

        without = kinds(*self.time.columns, *known)
        with_it = kinds(*self.time.columns, *known, column)
        return with_it >= 1.5 * without and with_it >= 0.9 * len(self.header.sample)

    def _name_of_the_only_tag(self) -> str:
        stated = self.header.detail(r"tag ?(?:name)?|point(?: ?name)?|signal|sensor|variable")
        return self.options.tag or stated or name_from_path(self.path)

    def _is_flag(self, column: int, role: str, *, is_sure: bool) -> bool:
        """`is_sure`: next to a column of values, the name alone is enough."""
        cells = self.header.cells(column)
        if not self.header.written:
            return looks_like_flags(cells, with_codes=False)
        if role not in _FLAG_COLUMNS:
            return False
        has_values = is_sure and self._named(VALUE_COLUMNS) is not None
        has_values = has_values or (is_sure and self._named(TAG_COLUMNS) is not None)
        if has_values and role != "state":
            return role != "q" or not any("." in cell or "," in cell for cell in cells)
        return looks_like_flags(cells, with_codes=role in QUALITY_COLUMNS)

    def _wide_channels(self, columns: list[int]) -> list[Channel]:
        channels: dict[int, Channel] = {}
        by_stem: dict[str, int] = {}
        for column in columns:
            name = self._wide_name(column)
            channels[column] = Channel(
                column, name, cell_at(self.header.units, column) or unit_in_name(name)
            )
            by_stem.setdefault(re.sub("(value|val|pv)$", "", self.keys[column]), column)
        bare = [n for n in columns if self._is_flag(n, self.keys[n], is_sure=False)]
        for column in columns:
            owners = self._owners_of_flags(column, by_stem, bare, list(channels))
            if owners:
                del channels[column]
            for owner in owners:
                channels[owner] = replace(channels[owner], flag_column=column)
        return _with_distinct_names(list(channels.values()))

    def _wide_name(self, column: int) -> str:
        name = self.names[column]
        if self.span and name.endswith(" ValueY"):  # As WinCC writes its trends.
            return name.removesuffix(" ValueY")
        if self.span and (not name or self.keys[column] in VALUE_COLUMNS):
            return f"{name_from_path(self.path)} {column + 1}"
        if self.header.written:
            return self._label(column)
        return f"{name_from_path(self.path)} {column + 1}"

    def _owners_of_flags(
        self, column: int, by_stem: dict[str, int], bare: list[int], channels: list[int]
    ) -> list[int]:
        """The columns of values whose quality this column gives."""
        if column in bare:
            others = [n for n in channels if n not in bare]
            is_for_all = len(bare) == 1 and (
                len(others) == 1 or self.keys[column] in QUALITY_COLUMNS
            )
            if is_for_all:
                return others
            return [column - 1] if len(bare) > 1 and column - 1 in others else []
        for role in _FLAG_COLUMNS:
            owner = by_stem.get(self.keys[column].removesuffix(role))
            if self.keys[column].endswith(role) and owner in channels and owner != column:
                if self._is_flag(column, role, is_sure=False):
                    return [owner]
        return []


def _is_a_value(cell: str) -> bool:
    return parse_number(cell) is not None or means_missing(cell)


def _with_distinct_names(channels: list[Channel]) -> list[Channel]:
    seen: Counter[str] = Counter()
    renamed = []
    for channel in channels:
        seen[key := tag_key(channel.name)] += 1
        is_first = seen[key] == 1
        renamed.append(
            channel if is_first else replace(channel, name=f"{channel.name} ({seen[key]})")
        )
    return renamed
