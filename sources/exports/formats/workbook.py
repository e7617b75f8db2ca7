"""Excel and OpenDocument workbooks. Cells become the text that a CSV file would hold."""

import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from html import unescape
from itertools import islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ....config.source import ReadOptions
from ....models.errors import suggest
from ....models.names import tag_key
from ..errors import (
    MOST_SHEET_CELLS,
    MOST_WORKBOOK_UNPACKED,
    NotATableError,
    ReadError,
    check_unpacked,
)
from ..table import HEAD_ROWS, Block, CellRow, CellTable
from ..times.dates import SHORT_DATE
from ..values.numbers import find_decimal_mark

_CELLS_IN_A_BLOCK = 2**19
# Times are stored as fractions of a day, and a column filled by adding a step drifts.
_DRIFT_MICROSECONDS = 50_000
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^>]*? t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)</v>'
)
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_PIECE = 2**22


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip file is an xlsx, xlsb or ods workbook."""
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))


def sheets(
    stream: IO[bytes], archive: zipfile.ZipFile | None, options: ReadOptions
) -> Iterator[tuple[str, bool, Callable[[], list[CellTable]]]]:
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
) -> list[CellTable]:
    errors = _error_cells(archive, name) if archive else {}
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


class Sheet(CellTable):
    """One sheet. Its numbers are spelt with the decimal mark of those that it stores as text."""

    def __init__(self, rows: list[list[Any]], decimal: str | None) -> None:
        self._rows = rows
        self.notes: list[str] = []
        texts = pa.array({cell for row in rows for cell in row if type(cell) is str}, pa.string())
        if _undo_swapped_dates(rows, texts):
            self.notes.append(
                "Excel has swapped day and month in the dates up to the 12th, and left the others "
                "as text. They are swapped back."
            )
        self.decimal: str | None = decimal or find_decimal_mark([[texts]], None, self.notes)

    def describe(self) -> str:
        return "a workbook"

    def head(self) -> list[CellRow]:
        return list(islice(self._as_text(0), HEAD_ROWS))

    def blocks(self, after_line: int) -> Iterator[Block]:
        rows = self._as_text(after_line)
        while some := list(islice(rows, _CELLS_IN_A_BLOCK // max(len(self._rows[0]), 1))):
            yield Block.of_rows(some)

    def _as_text(self, after_line: int) -> Iterator[CellRow]:
        for line, cells in enumerate(self._rows[after_line:], start=after_line + 1):
            yield CellRow(line, [self._spell(cell) for cell in cells])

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


def _undo_swapped_dates(rows: list[list[Any]], texts: pa.Array) -> bool:
    """Excel does this to a CSV file from a country with the other order of day and month."""
    if not pc.any(pc.match_substring_regex(texts, f"^{SHORT_DATE}")).as_py():
        return False
    is_changed = False
    for column in range(len(rows[0])):
        dated = [row for row in rows if isinstance(row[column], date)]
        written = (re.match(SHORT_DATE, row[column]) for row in rows if type(row[column]) is str)
        fields = [sorted(map(int, found.groups()[:2])) for found in written if found]
        if not dated or not fields or any(row[column].day > 12 for row in dated):
            continue
        months = {month for month, _ in fields}
        misfits = sum(row[column].month not in months for row in dated)
        misfits_if_swapped = sum(row[column].day not in months for row in dated)
        if all(day > 12 for _, day in fields) and misfits_if_swapped < misfits:
            for row in dated:
                row[column] = row[column].replace(month=row[column].day, day=row[column].month)
            is_changed = True
    return is_changed


def _without_drift(elapsed: timedelta) -> timedelta:
    whole = timedelta(elapsed.days, elapsed.seconds + (elapsed.microseconds > 500_000))
    return whole if abs(elapsed - whole) < timedelta(microseconds=_DRIFT_MICROSECONDS) else elapsed


def _error_cells(archive: zipfile.ZipFile, sheet: str) -> dict[tuple[int, int], str]:
    """`#N/A` and its like, which calamine drops, by row and column. Refuses an oversized sheet."""
    member = _member(archive, sheet)
    if member is None:
        return {}
    errors = {}
    rows = columns = 0
    with archive.open(member) as stream:
        data = stream.read(_PIECE)
        stated = _DIMENSION.search(data)
        # Formatting alone can stretch the stated range, so only then are the cells measured.
        is_doubtful = not stated or _column_number(stated[1]) * int(stated[2]) > MOST_SHEET_CELLS
        while data:
            if b't="e"' in data:
                for letters, row, text in _ERROR_CELL.findall(data):
                    errors[int(row) - 1, _column_number(letters) - 1] = text.decode()
            if is_doubtful and (cells := _FILLED_CELL.findall(data)):
                rows = max(rows, int(cells[-1][1]))
                columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
            more = stream.read(_PIECE)
            data = more and data[-2_000:] + more
    if rows * columns > MOST_SHEET_CELLS:
        raise ReadError(
            f"it spans {rows:,} rows and {columns:,} columns; the limit is "
            f"{MOST_SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
        )
    return errors


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _member(archive: zipfile.ZipFile, sheet: str) -> str | None:
    """The archive's member that holds a sheet."""
    for entry in _elements(archive, "xl/workbook.xml", "sheet"):
        for link in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship"):
            if entry.get("name") == sheet and link.get("Id") == entry.get("id"):
                member = "xl/" + link.get("Target", "").removeprefix("/xl/")
                return member if member in archive.namelist() else None
    return None


def _elements(archive: zipfile.ZipFile, member: str, name: str) -> list[dict[str, str]]:
    if member not in archive.namelist():
        return []
    found = re.findall(rf"<{name} ([^>]*)>", archive.read(member).decode(errors="replace"))
    return [
        {key: unescape(value) for key, value in re.findall(r'(\w+)="([^"]*)"', attributes)}
        for attributes in found
    ]
