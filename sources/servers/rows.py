"""A server's rows become readings through the reader of exports, so both are understood alike."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...config.source import ReadOptions
from ...models.names import tag_key
from ..exports import Export
from ..exports.formats.containers import Part
from ..exports.formats.parquet import plain_column
from ..exports.table import HEAD_ROWS, Block, CellRow, CellTable
from ..exports.table_reader import TableReader
from ..exports.values.flags import FlagReader
from ..readings import Readings, between
from .choice import TagChoice
from .protocol import Findings

GOOD = "Good"
POINTS_IN_A_BATCH = 200_000
Point = tuple[int, Any, str]  # A stamp in microseconds, a value, and GOOD or what is wrong.


def as_column(cells: Sequence[Any]) -> pa.Array:
    """Values from a driver, as the reader takes them: numbers and stamps typed, the rest text."""
    first = next((cell for cell in cells if cell is not None), None)
    if not isinstance(first, Decimal | bytes):
        try:
            return plain_column(pa.array(cells))
        except (pa.ArrowException, OverflowError, TypeError):
            pass  # Types are mixed, or unknown to Arrow.
    return pa.array(map(_as_text, cells), pa.string())


def _as_text(cell: Any) -> str | None:
    if isinstance(cell, bytes):  # MySQL's BIT, or text in a binary column.
        return str(cell[0]) if cell in (b"\0", b"\1") else cell.decode(errors="replace")
    return None if cell is None else str(cell)


def single_precision(number: float) -> float:
    """The shortest decimal that gives this 32-bit float, which is what an export of it shows."""
    return float(str(np.float32(number)))


def as_block(columns: Sequence[pa.Array]) -> Block:
    """Columns of one length, numbered as the rows under a header."""
    size = len(columns[0])
    return Block(list(columns), np.arange(2, size + 2), np.full(size, len(columns)))


class _Page(CellTable):
    """Some rows under the head of their table, from which alone the layout is recognised."""

    def __init__(self, head: list[CellRow], rows: Block) -> None:
        self._head, self._rows = head, rows
        self.notes: list[str] = []

    def describe(self) -> str:
        return "rows"

    def head(self) -> list[CellRow]:
        return self._head

    def blocks(self, after_line: int) -> Iterator[Block]:
        yield self._rows


class _PageExport(Export):
    def __init__(self, part: Part, options: ReadOptions, timezone: str) -> None:
        super().__init__(Path(part.path), options, timezone)
        self._part = part
        self.flags: dict[str, FlagReader] = {}
        self.reader: TableReader

    @property
    def name(self) -> str:
        return ""  # The source is named further up.

    def _parts(self) -> Iterator[Part]:
        yield self._part

    def _habit_of_others(self, habit: str) -> None:
        return None  # It lies in no folder.

    def _open(self, part: Part) -> TableReader:
        self.reader = super()._open(part)
        self.reader.flags = self.flags
        return self.reader


class RowReader:
    """Reads any rows of a table the way in which it read the `sample`.

    A few rows by themselves would not show which column is which, or which flags mean good.
    `name` names a tag that the table does not name. What is noticed goes to `findings`.
    """

    def __init__(
        self,
        name: str,
        columns: Sequence[str],
        sample: Block,
        options: ReadOptions,
        timezone: str,
        findings: Findings,
    ) -> None:
        self._name, self._options, self._timezone = name, options, timezone
        self._head = [CellRow(1, list(columns)), *sample.slice(0, HEAD_ROWS).rows()]
        self._flags: dict[str, FlagReader] = {}
        self._findings = findings
        export = self._export(sample)
        for _ in export.readings():
            pass
        self.layout, self.facts = export.reader.sections.layouts[0], export.facts[""]
        self.zone = export.reader.statements.zone  # Of stamps that name none.
        keys = export.key_columns or tuple(
            columns[n] for n in self.layout.tag_columns if n != self.layout.machine_column
        )
        is_wide = not keys and bool(self.layout.channels[0].name) and len(self.layout.channels) > 1
        settled = {"tag_column": keys} if keys else {"layout": "wide"} if is_wide else {}
        self._options = options.model_copy(update=settled)

    def read(
        self, rows: Block, start: int, end: int, choice: TagChoice, tags: Collection[str] | None
    ) -> list[Readings]:
        """The readings in `[start, end)` microseconds of the `tags` (None: all) that are chosen."""
        export, findings = self._export(rows), self._findings
        export.known_units = dict(findings.units)
        keys = None if tags is None else set(map(tag_key, tags))
        found = [
            between(batch, start, end)
            for batch in export.readings()
            if choice.takes(batch.tag) and (keys is None or tag_key(batch.tag) in keys)
        ]
        findings.counts.rows += export.counts.rows
        for cause, count in export.counts.rejected.items():
            findings.counts.reject(cause, count, export.counts.examples[cause].partition(": ")[2])
        findings.units = {tag_key(tag): unit for tag, unit in export.units.items()} | findings.units
        for tag, numbers in export.placeholders.items():
            findings.placeholders.setdefault(tag, set()).update(numbers)
        findings.notes += [note for note in export.notes if note not in findings.notes][:10]
        del findings.notes[100:]
        findings.left_out |= export.left_out
        findings.uses_given_zone |= export.uses_given_zone
        return [batch for batch in found if len(batch.ts)]

    def _export(self, rows: Block) -> _PageExport:
        part = Part("", Path(self._name), lambda: [_Page(self._head, rows)])
        export = _PageExport(part, self._options, self._timezone)
        export.flags = self._flags
        return export


class PointReader:
    """Reads what a server gives tag by tag, with `missing_values` and the like from `options`."""

    def __init__(self, options: ReadOptions, findings: Findings) -> None:
        shared = {"missing_values", "keep_placeholders", "ignore_units"}
        long = ReadOptions(
            **options.model_dump(include=shared),
            time_column="time",
            tag_column="tag",
            value_column="value",
            decimal=".",
            good_quality=(GOOD, *options.good_quality),
        )
        sample = self._block({"tag": [(2**50, 0.5, GOOD), (2**50 + 1, 1.5, GOOD)]})
        columns = ("time", "tag", "value", "quality")
        self._reader = RowReader("points", columns, sample, long, "UTC", findings)

    def read(self, points: dict[str, list[Point]], start: int, end: int) -> list[Readings]:
        """The readings in `[start, end)` microseconds, given each tag's points."""
        found: list[Readings] = []
        numeric = {
            tag: all(type(value) in (float, int) or value is None for _, value, _ in own)
            for tag, own in points.items()
        }
        for is_numeric in (True, False):  # Numbers need not go by way of text.
            if some := {t: own for t, own in points.items() if own and numeric[t] == is_numeric}:
                found += self._reader.read(self._block(some), start, end, TagChoice(()), None)
        return found

    @staticmethod
    def _block(points: dict[str, list[Point]]) -> Block:
        stamps, values, flags = zip(*(p for own in points.values() for p in own), strict=True)
        places = np.repeat(np.arange(len(points)), [len(own) for own in points.values()])
        tags = pa.array(list(points), pa.string()).take(places)
        times = pa.array(stamps, pa.timestamp("us", "+00:00"))
        return as_block([times, tags, as_column(values), pa.array(flags, pa.string())])
