"""What each column is for: time, tag name, value, quality flag or unit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.names import tag_key, tidy_name
from ..table import Block, distinct
from ..times.time_columns import TimeColumns
from ..vocabulary import names_a_machine
from .header import Header


@dataclass(frozen=True)
class ValueColumn:
    """A column of values, with its unit and its columns of quality flags."""

    column: int
    name: str  # Empty in a long table, whose rows name the tag.
    unit: str | None = None
    flag_columns: tuple[int, ...] = ()
    unit_column: int | None = None


@dataclass(frozen=True)
class TableLayout:
    """What each column of a table is for. Columns count from 0."""

    header: Header
    time: TimeColumns
    channels: list[ValueColumn]
    tag_columns: tuple[int, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)  # The reason, by column name.
    span: range | None = None  # Its columns, where tables stand side by side.
    machine_column: int | None = None  # The first of `tag_columns`, if `machine_from` names it.
    machine: str | None = None  # The only one in that column to be read.

    @cached_property
    def fewest_cells(self) -> int:
        """Some programs leave out a row's empty last cells; elsewhere a short row is damaged."""
        needed = max(*self.time.columns, *self.tag_columns, 0) + 1
        widths = [len(cells) for cells in self.header.sample]
        last = self.channels[-1]
        full = max(needed, last.column + 1, min(last.flag_columns, default=0) + 1)
        short = sum(width < full for width in widths[:-1])
        return needed if self.span or short >= max(2, len(widths) / 10) else full

    @cached_property
    def names_machines(self) -> int | None:
        """The one of `tag_columns` that names machines, and not what is measured, if any."""
        if self.machine_column is not None:
            return self.machine_column
        names = self.header.names
        named = [column for column in self.tag_columns if names_a_machine(names[column])]
        return next(iter(named or (self.tag_columns if self.channels[0].name else ())), None)

    def values(self, block: Block, channel: ValueColumn) -> pa.Array:
        """A historian with a column for each type writes NULL in those that a tag does not use."""
        cells = block.column(channel.column)
        if channel.name or len(self.channels) == 1 or not pa.types.is_string(cells.type):
            return cells
        is_null = pc.is_in(pc.utf8_upper(pc.utf8_trim_whitespace(cells)), pa.array(["NULL", r"\N"]))
        return pc.if_else(is_null, None, cells)

    def series(self, block: Block) -> dict[str, np.ndarray | slice]:
        """The rows of each name in the tag columns; of "" if there are no such columns."""
        if self.machine is None:
            return self.rows_by(block, self.tag_columns)
        names, codes = distinct(block.text(self.tag_columns[0]))
        is_wanted = np.array([tag_key(name) == tag_key(self.machine) for name in names], bool)
        wanted = np.flatnonzero(is_wanted[codes])
        found = self.rows_by(block.take(wanted), self.tag_columns[1:]) if len(wanted) else {}
        return {name: wanted[rows] for name, rows in found.items()}

    @staticmethod
    def rows_by(
        block: Block, columns: Sequence[int], mark: str = "."
    ) -> dict[str, np.ndarray | slice]:
        """The rows of each combination of names in some columns, joined by `mark`."""
        if not columns:
            return {"": slice(None)}
        fields = [pc.utf8_trim_whitespace(block.text(column)).fill_null("") for column in columns]
        joined = fields[0] if len(fields) == 1 else pc.binary_join_element_wise(*fields, mark)
        spellings, codes = distinct(joined)
        if len(columns) > 1 and mark == ".":  # A series need not have every key.
            spellings = [name.replace("..", ".").strip(".") for name in spellings]
        first_of_key: dict[str, int] = {}
        firsts = [first_of_key.setdefault(tag_key(name), n) for n, name in enumerate(spellings)]
        codes = np.array(firsts, dtype=np.min_scalar_type(len(firsts)))[codes]
        order = np.argsort(codes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        return {tidy_name(spellings[codes[rows[0]]]): rows for rows in groups if len(rows)}
