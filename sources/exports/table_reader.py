"""Streams the readings of one table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from ...config.source import ReadOptions
from ...config.stamps import DAY
from ...models.names import tag_key, tidy_name
from ..readings import Readings, RowCounts
from .formats.containers import Part
from .layout.screening import classify_rows, is_cut_off
from .layout.sections import Sections
from .layout.series_keys import further_keys
from .layout.statements import weigh_statements
from .layout.table_layout import TableLayout, ValueColumn
from .row_times import RowTimes
from .table import Block, CellTable, distinct, matches
from .times.clock import (
    QUARTER,
    RowOrder,
    UtcCandidates,
    joins_the_hour_after,
    second_pass,
    shares_one_clock,
)
from .times.stamps import NO_STAMP
from .values.cells import CellReader, Cells, TagReader
from .values.flags import FlagReader, role_of
from .values.numbers import find_decimal_mark, shown_decimal_mark
from .values.placeholders import PlaceholderFinder
from .values.unit_spellings import UnitSpellings
from .values.units import UnitCells, UnitKeeper

Habit = Literal["date order", "decimal mark"]
_BLOCKS_OF_EVIDENCE = 2


@dataclass(frozen=True)
class FileContext:
    """What the tables of one file share."""

    options: ReadOptions
    site_zone: str
    habit_of_others: Callable[[Habit], Any] = lambda _: None  # Asked if a table shows none.
    units: UnitKeeper = field(default_factory=lambda: UnitKeeper([], {}))
    spellings: UnitSpellings = field(default_factory=UnitSpellings)
    stored_tags: frozenset[str] = frozenset()  # Keys of tags that stay, whatever their columns.


class TableReader:
    """Reads one part of a file. What its first rows leave open is settled by reading ahead."""

    def __init__(self, part: Part, context: FileContext) -> None:
        self.part = part
        self._context = context
        options = context.options
        self._plan(part.tables(), options)
        self.key_columns: tuple[str, ...] = ()  # Where it took reading ahead to find them all.
        if len(self.sections.layouts) == 1 and options.layout != "wide" and not options.tag_column:
            self._add_keys(self.sections.layouts[0])
        self.table = self.sections.table
        self.notes = self.table.notes
        self.notes += self.statements.notes
        self.decimal: str | None = options.decimal or self.table.decimal
        self.flags: dict[str, FlagReader] = {}  # By role.
        self.placeholders = PlaceholderFinder(self._every_number)
        self.machines: dict[str, None] = {}  # Met so far, where a column of keys names them.
        self._names: dict[str, str] = {}
        self._cells = CellReader(
            self.statements.placeholders, self._decimal, is_strict=bool(options.decimal)
        )
        self._tags = TagReader(self._every_cell)

    def _plan(self, tables: list[CellTable], options: ReadOptions) -> None:
        path, context = self.part.path, self._context
        self.sections = Sections(tables, options, path)
        first = next(iter(self.sections.layouts), None)
        self.statements = weigh_statements(first, path, options, context.site_zone)
        others = partial(context.habit_of_others, "date order")
        self.times = RowTimes(self.sections, self.statements, options, others)

    def _add_keys(self, layout: TableLayout) -> None:
        if further := further_keys(layout, self.times):
            known = [column for column in layout.tag_columns if column != layout.machine_column]
            self.key_columns = tuple(layout.header.names[n] for n in sorted([*known, *further]))
            options = self._context.options.model_copy(update={"tag_column": self.key_columns})
            self._plan([self.sections.table], options)

    def readings(self, counts: RowCounts) -> Iterator[Readings]:
        """The table's readings, a block at a time. Every row is added to `counts`."""
        wanted, machine = self._context.options.machine, self.statements.machine
        if machine:
            self.machines[machine] = None
        if wanted and machine and tag_key(wanted) != tag_key(machine):
            self.notes.append(f"It is of the machine {machine}, and only {wanted} is read.")
            return
        direction = RowOrder()
        held: list[tuple[TableLayout, Block, UtcCandidates]] = []
        quarters: set[int] = set()  # Of an hour, since 1970, that have rows.
        for layout, block, clock, utc in self.times:
            is_data = classify_rows(block, layout, clock != NO_STAMP, utc.is_skipped, counts)
            direction.observe(clock[is_data])
            if len(rows := np.flatnonzero(is_data & utc.is_repeated)):
                both = UtcCandidates(utc.earlier[rows], utc.later[rows])
                held.append((layout, block.take(rows), both))
            rows = np.flatnonzero(is_data & ~utc.is_repeated)
            if len(rows):
                kept = block if len(rows) == len(block) else block.take(rows)
                ts = utc.earlier[rows]
                own = ts // QUARTER
                quarters.update(own[np.flatnonzero(np.diff(own, prepend=-1))].tolist())
                yield from self._readings_of(layout, kept, ts)
        yield from self._repeated_hours(held, direction, quarters)

    def shown(self, habit: Habit) -> str | None:
        """The habit as this table itself shows it; None if it does not."""
        if habit == "date order":
            return self.times.own_date_order()
        blocks = islice(self._value_columns(), _BLOCKS_OF_EVIDENCE if self.table.separator else 0)
        return next(filter(None, map(shown_decimal_mark, blocks)), None)

    def _value_columns(self) -> Iterator[list[pa.Array]]:
        for layout, block in self.sections:
            yield [block.column(channel.column) for channel in layout.channels]

    def _decimal(self) -> str:
        if self.decimal is None:
            others = partial(self._context.habit_of_others, "decimal mark")
            columns, separator = self._value_columns(), self.table.separator
            self.decimal = find_decimal_mark(columns, separator, self.notes, others)
        return self.decimal

    def _tag(self, series: str, channel: ValueColumn) -> str:
        machine = None if self._context.options.machine else self.statements.machine
        name = ".".join(filter(None, [machine, series, channel.name]))
        return self._names.setdefault(tag_key(name), name)

    def _every_cell(self, is_known: Callable[[str], bool]) -> Iterator[tuple[str, Cells]]:
        for layout, block in self.sections:
            series = layout.series(block)
            is_filled = block.widths >= layout.fewest_cells
            stamps = layout.time.joined(block).cast(pa.string())
            is_data = is_filled & matches(
                stamps, r"^\W*\d" if layout.time.relative else r"\d\d.*\d\d"
            )
            is_data[-1] &= not is_cut_off(block, layout)
            for channel in layout.channels:
                tags = {self._tag(name, channel): rows for name, rows in series.items()}
                if wanted := [tag for tag in tags if not is_known(tag)]:
                    cells = self._cells.read(layout.values(block, channel))
                    for tag in wanted:
                        yield tag, cells[tags[tag]][is_data[tags[tag]]]

    def _every_number(self) -> Iterator[tuple[str, np.ndarray]]:
        return ((tag, cells.numbers) for tag, cells in self._every_cell(lambda _: False))

    def _every_flag(self, role: str) -> Iterator[pa.Array]:
        for layout, block in self.sections:
            for column in {n for channel in layout.channels for n in channel.flag_columns}:
                if role_of(layout.header.names[column]) == role:
                    yield block.column(column)

    def _flags(self, layout: TableLayout, block: Block, column: int) -> np.ndarray | None:
        name = layout.header.names[column]
        if (role := role_of(name)) not in self.flags:
            good, legend = self._context.options.good_quality, self.statements.good_codes
            self.flags[role] = FlagReader(
                role, good, legend, partial(self._every_flag, role), self.notes
            )
        return self.flags[role].read(block.column(column), name)

    def _channels(self, layout: TableLayout, series: str) -> list[ValueColumn]:
        """With any columns of flags or bookkeeping that a site has stored as tags."""
        stored = self._context.stored_tags
        if not stored or not layout.channels[0].name:
            return layout.channels
        # Names from a key above the table give way to those under which the columns are stored.
        keyed = {n: name for n, name in layout.header.keyed.items() if tag_key(name) in stored}
        channels = [replace(c, name=keyed.get(c.column, c.name)) for c in layout.channels]
        taken = {*layout.time.date, *layout.tag_columns, *(c.column for c in layout.channels)}
        names = {tag_key(channel.name) for channel in layout.channels}
        others = (
            ValueColumn(column, name)
            for column, name in enumerate(layout.header.names)
            if name and column not in taken and tag_key(name) not in names
        )
        return [*channels, *(c for c in others if tag_key(self._tag(series, c)) in stored)]

    def _readings_of(self, layout: TableLayout, block: Block, ts: np.ndarray) -> Iterator[Readings]:
        series = [
            (name, rows, ts if isinstance(rows, slice) else ts[rows])
            for name, rows in layout.series(block).items()
        ]
        if (column := layout.names_machines) is not None:
            self.machines |= dict.fromkeys(
                filter(None, map(tidy_name, distinct(block.text(column))[0]))
            )
        for channel in self._channels(layout, series[0][0]) if series else ():
            cells = self._cells.read(layout.values(block, channel))
            if cells.units is None and channel.unit_column is not None:
                names, codes = distinct(block.text(channel.unit_column))
                cells = replace(cells, units=UnitCells(list(map(tidy_name, names)), codes))
            flags = _any_flag(*(self._flags(layout, block, n) for n in channel.flag_columns))
            for name, rows, own_ts in series:
                own_cells = cells if isinstance(rows, slice) else cells[rows]
                own_flags = None if flags is None else flags[rows]
                tag = self._tag(name, channel)
                if channel.unit and channel.name and not self._context.options.ignore_units:
                    tag = self._context.spellings.tag_of(tag, own_ts, table=layout.header.names)
                readings = self._of_tag(tag, channel, own_ts, own_cells, own_flags)
                if len(readings.ts):
                    yield readings

    def _of_tag(
        self, tag: str, channel: ValueColumn, ts: np.ndarray, cells: Cells, flags: np.ndarray | None
    ) -> Readings:
        options = self._context.options
        if not options.keep_placeholders:
            flags = _any_flag(flags, self.placeholders.flags(tag, cells.numbers))
        if (channel.unit or cells.units) and not options.ignore_units:
            numbers, unconverted = self._context.units.convert(
                tag, cells.numbers, channel.unit, cells.units
            )
            cells, flags = replace(cells, numbers=numbers), _any_flag(flags, unconverted)
        return self._tags.readings(tag, ts, cells, flags)

    def _repeated_hours(
        self,
        held: list[tuple[TableLayout, Block, UtcCandidates]],
        direction: RowOrder,
        quarters: set[int],
    ) -> Iterator[Readings]:
        """These rows wait for the end of the table, as only all of them show where time turns."""
        if not held:
            return
        earlier = np.concatenate([utc.earlier for _, _, utc in held])
        ts = np.concatenate([utc.later for _, _, utc in held])
        starts = np.cumsum([0, *(len(block) for _, block, _ in held)])
        by_series: dict[tuple[str, range | None], list[np.ndarray]] = {}
        lines = np.concatenate([block.lines for _, block, _ in held])
        is_shared = shares_one_clock(earlier, lines, direction)
        for start, (layout, block, _) in zip(starts, held, strict=False):
            for name, rows in ({"": slice(None)} if is_shared else layout.series(block)).items():
                places = start + np.arange(len(block))[rows]
                by_series.setdefault((tag_key(name), layout.span), []).append(places)
        for pieces in by_series.values():
            rest = np.concatenate(pieces)[:: -1 if direction.is_backwards else 1]
            while len(rest):
                is_that_night = np.abs(earlier[rest] - earlier[rest[0]]) < DAY
                night, rest = rest[is_that_night], rest[~is_that_night]
                is_second = second_pass(earlier[night])
                if is_second.any() or not joins_the_hour_after(earlier[night], ts[night], quarters):
                    ts[night[~is_second]] = earlier[night[~is_second]]
        for start, (layout, block, _) in zip(starts, held, strict=False):
            yield from self._readings_of(layout, block, ts[start : start + len(block)])


def _any_flag(*each: np.ndarray | None) -> np.ndarray | None:
    """For each row, the first flag that is bad."""
    merged = None
    for flags in each:
        if flags is not None:
            merged = flags if merged is None else np.where(merged.astype(bool), merged, flags)
    return merged
