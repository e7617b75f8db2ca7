"""Excel and OpenDocument workbooks. Cells become the text that a CSV file would hold."""

import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import IO, Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...config.source import ReadOptions
from ...models.errors import suggest
from .errors import NotATableError, ReadError
from .limits import MOST_SHEET_CELLS, MOST_WORKBOOK_UNPACKED, check_unpacked
from .names import tag_key
from .numbers import find_decimal_mark
from .sheet_xml import error_cells
from .table import HEAD_ROWS, Block, Row, Table

_CELLS_IN_A_BLOCK = 2**19
# Times are stored as fractions of a day, and a column filled by adding a step drifts.
_DRIFT_MICROSECONDS = 50_000


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))


def sheets(
    stream: IO[bytes], archive: zipfile.ZipFile | None, options: ReadOptions
) -> Iterator[tuple[str, bool, Callable[[], list[Table]]]]:
    """Each sheet to read: its name, whether it is the only one, and how to load it."""
    if archive:
        _check_size(archive)
    stream.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(stream)
    except CalamineError as error:
        raise ReadError(
            f"the workbook cannot be opened ({error}). Save it again, without a password."
        ) from None
    visible = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    for name in visible if options.sheet is None else [_chosen(book.sheet_names, options.sheet)]:
        is_alone = len(visible) == 1 or bool(
            re.fullmatch(r"(?i)(sheet|tabelle|feuil|data)\d*", name)
        )
        yield name, is_alone, partial(_load, book, archive, name, options)


def _check_size(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    packed = sum(member.compress_size for member in members)
    check_unpacked(sum(member.file_size for member in members), packed, MOST_WORKBOOK_UNPACKED)


def _chosen(names: list[str], wanted: str | int) -> str:
    for name in names:
        if tag_key(name) == tag_key(str(wanted)):
            return name
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise ReadError(
        f'it has no sheet "{wanted}".{suggest(str(wanted), names)} '
        f"Set sheet to a name, or to a number from 1 to {len(names)}."
    )


def _load(
    book: CalamineWorkbook, archive: zipfile.ZipFile | None, name: str, options: ReadOptions
) -> list[Table]:
    errors = error_cells(archive, name, MOST_SHEET_CELLS) if archive else {}
    try:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise ReadError(f"the sheet is damaged ({error}). Save the workbook again.") from None
    if not rows:
        raise NotATableError("it is empty.")
    for (row, column), text in errors.items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    return [Sheet(rows, options.decimal)]


class Sheet:
    """One sheet. Its numbers are spelt with the decimal mark of those that it stores as text."""

    separator: str | None = None

    def __init__(self, rows: list[list[Any]], decimal: str | None) -> None:
        self._rows = rows
        self.notes: list[str] = []
        texts = pa.array({cell for row in rows for cell in row if type(cell) is str}, pa.string())
        self.decimal: str | None = decimal or find_decimal_mark([[texts]], None, self.notes)

    def describe(self) -> str:
        return "a workbook"

    def head(self) -> list[Row]:
        return list(islice(self._as_text(0), HEAD_ROWS))

    def blocks(self, after_line: int) -> Iterator[Block]:
        rows = self._as_text(after_line)
        while some := list(islice(rows, _CELLS_IN_A_BLOCK // max(len(self._rows[0]), 1))):
            yield Block.of_rows(some)

    def _as_text(self, after_line: int) -> Iterator[Row]:
        for line, cells in enumerate(self._rows[after_line:], start=after_line + 1):
            yield Row(line, [self._spell(cell) for cell in cells])

    def _spell(self, cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell).removesuffix(".0").replace(".", self.decimal or ".")
        if isinstance(cell, datetime):
            return (datetime.min + _without_drift(cell - datetime.min)).isoformat(" ")
        if isinstance(cell, time):
            cell = datetime.combine(datetime.min, cell) - datetime.min
        if isinstance(cell, timedelta):
            minutes, rest = divmod(_without_drift(cell), timedelta(minutes=1))
            return f"{minutes // 60:02}:{minutes % 60:02}:{rest.total_seconds():06.3f}"
        return str(cell).strip()


def _without_drift(elapsed: timedelta) -> timedelta:
    whole = timedelta(elapsed.days, elapsed.seconds + (elapsed.microseconds > 500_000))
    return whole if abs(elapsed - whole) < timedelta(microseconds=_DRIFT_MICROSECONDS) else elapsed
