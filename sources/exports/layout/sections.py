"""A table's blocks, each with the layout that holds for it: joined files change their header."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....config.source import ReadOptions
from ....models.names import tag_key
from ..errors import NotATableError
from ..table import HEAD_ROWS, Block, CellRow, CellTable, cell_at, extent, is_true
from ..times.time_columns import FillDown
from ..vocabulary import is_time_name, is_unit
from .day_rows import as_row_per_reading
from .header import has_numbers
from .planner import find_layouts
from .table_layout import TableLayout
from .time_search import is_written_stamp

_MOST_ROWS_BETWEEN = 20


class Sections:
    """Can be walked through again and again; a table of one block is split only once."""

    def __init__(self, tables: list[CellTable], options: ReadOptions, path: PurePath) -> None:
        self._options = options
        self._path = path
        self._only_block: list[tuple[TableLayout, Block]] | None = None
        self.table, self.layouts = self._first_that_fits(tables)

    def _first_that_fits(self, tables: list[CellTable]) -> tuple[CellTable, list[TableLayout]]:
        errors = []
        for table in tables:
            head = table.head()
            try:
                layouts = find_layouts(head, self._options, self._path)
                if table.separator == " " and _is_prose(layouts[0]):
                    raise NotATableError("it holds no table.")
                is_free = self._options.layout != "wide"
                if is_free and (turned := as_row_per_reading(table, layouts[0])):
                    return turned, find_layouts(turned.head(), self._options, self._path)
                return table, layouts
            except NotATableError as error:
                if table.separator != " " and _is_header_alone(head):
                    return table, []
                errors.append(error)
        raise errors[0]

    def __iter__(self) -> Iterator[tuple[TableLayout, Block]]:
        if self._only_block is not None or not self.layouts:
            yield from self._only_block or []
            return
        layouts = self.layouts
        blocks = self.table.blocks(layouts[0].header.line)
        block, is_first = next(blocks, None), True
        dates: dict[range | None, FillDown] = defaultdict(FillDown)
        while block is not None:
            following = next(blocks, None)
            sections, layouts = self._split(block, layouts)
            sections = [(own, dates[own.span].fill(rows, own.time)) for own, rows in sections]
            if is_first and following is None:
                self._only_block = sections
            yield from sections
            block, is_first = following, False

    def _split(
        self, block: Block, layouts: list[TableLayout]
    ) -> tuple[list[tuple[TableLayout, Block]], list[TableLayout]]:
        sections = []
        while change := len(block) and self._next_header(block, layouts[0]):
            row, changed = change
            sections += [(layout, block.slice(0, row + 1)) for layout in layouts]
            block, layouts = block.slice(row + 1, len(block)), changed
        if len(block):
            sections += [(layout, block) for layout in layouts]
        return sections, layouts

    def _next_header(
        self, block: Block, layout: TableLayout
    ) -> tuple[int, list[TableLayout]] | None:
        """The first row that names the columns in another way, and what it means."""
        written = [tag_key(name) for name in layout.header.written]
        stamps = block.column(layout.time.date[0])
        if not any(written) or not pa.types.is_string(stamps.type):
            return None
        # Stamps start with a digit, nearly always, and names hardly ever.
        is_text = is_true(pc.greater_equal(stamps, ":")) | is_true(pc.less(stamps, "0"))
        if is_text.mean() > 0.5:
            names = pa.array(written, pa.string())
            is_text = is_true(pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(stamps)), names))
        if not len(suspects := np.flatnonzero(is_text)):
            return None
        time_name = written[min(layout.time.date[0], len(written) - 1)]
        for index, row in zip(suspects.tolist(), block.take(suspects).rows(), strict=True):
            keys = [tag_key(cell) for cell in row.cells]
            is_timed = time_name in keys or is_time_name(cell_at(row.cells, layout.time.date[0]))
            is_header = sum(map(bool, keys)) > 1 and time_name and is_timed
            is_header = is_header and (time_name in keys or _names_other_columns(row.cells))
            is_known = (
                extent(keys) == extent(written) and keys[: len(written)] == written[: len(keys)]
            )
            if is_header and is_known and (stacked := self._next_tag(block, index, layout)):
                return index, stacked
            is_known = is_known and not _has_other_units(block, index, layout)
            if not is_header or is_known or row.cells in layout.header.below:
                continue
            if any(map(is_written_stamp, row.cells)):  # As in `Date,2024-03-15` under a report.
                continue
            for rows in (block.slice(index, index + HEAD_ROWS).rows(), _reordered(layout, row)):
                with suppress(NotATableError):
                    return index, find_layouts(rows, self._options, self._path)
        return None

    def _next_tag(self, block: Block, index: int, layout: TableLayout) -> list[TableLayout] | None:
        """In a stack of tables that each follow a line such as `Tag: FT101`, or a key."""
        if layout.header.stated_tag is None and not layout.header.keyed:
            return None
        reach = _MOST_ROWS_BETWEEN + len(layout.header.keyed)
        above = block.slice(max(index - reach, 0), index).rows()
        details = takewhile(lambda row: not _has_stamp(row, layout), reversed(above))
        rows = [*reversed(list(details)), *block.slice(index, index + HEAD_ROWS).rows()]
        with suppress(NotATableError):
            layouts = find_layouts(rows, self._options, self._path)
            return layouts if layouts[0].header.stated_tag or layouts[0].header.keyed else None
        return None


def _names_other_columns(cells: list[str]) -> bool:
    """Unlike a row of units, or a line such as `Time, 14:05:20`."""
    names = list(filter(None, cells[1:]))
    return not (
        any(name[0].isdigit() for name in names)
        or 2 * sum(map(is_unit, names)) > len(names)
        or cells[0] == "TS"
    )


def _has_other_units(block: Block, index: int, layout: TableLayout) -> bool:
    """Whether the row under a repeated header is not the one that was there before."""
    header = layout.header
    if not (header.units and header.below):
        return False
    under = block.slice(index + 1, index + 2).rows()
    filled = [list(filter(None, cells)) for cells in header.below]
    return any(
        any(map(is_unit, row.cells))
        and not _has_stamp(row, layout)
        and list(filter(None, row.cells)) not in filled
        for row in under
    )


def _has_stamp(row: CellRow, layout: TableLayout) -> bool:
    return cell_at(row.cells, layout.time.date[0])[:1].isdigit()


def _reordered(layout: TableLayout, names: CellRow) -> list[CellRow]:
    """For a header with no data below it in its block: the old sample, in the new order."""
    old = [tag_key(name) for name in layout.header.written]
    places = [old.index(key) if key in old else len(old) for key in map(tag_key, names.cells)]
    sample = ([cell_at(cells, place) for place in places] for cells in layout.header.sample)
    return [names, *(CellRow(names.line + 1, cells) for cells in sample)]


def _is_prose(layout: TableLayout) -> bool:
    """Split at its spaces, any sentence with a date in it looks like a row."""
    cells = [cell for channel in layout.channels for cell in layout.header.cells(channel.column)]
    words = [cell for cell in cells if not has_numbers([cell])]
    unsplit = sum(bool(re.search(r"[,;|]", word)) for word in words)
    return 2 * len(words) > len(cells) or unsplit >= len(layout.header.sample)


def _is_header_alone(rows: list[CellRow]) -> bool:
    """An export of a period without readings."""
    for index, row in enumerate(rows):
        if sum(map(bool, row.cells)) > 1 and any(map(is_time_name, row.cells)):
            below = [cells for _, cells in rows[index + 1 :] if any(cells)]
            return len(below) <= 2 and not any(map(has_numbers, below))
    return False
