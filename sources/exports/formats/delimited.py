"""CSV and its kin. Arrow splits regular blocks; Python takes those with odd rows."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ....config.source import ReadOptions
from ..errors import NotATableError, check_columns
from ..table import HEAD_ROWS, Block, CellRow, CellTable
from .decoding import TextFile

# Commas come late as they also stand in numbers, and spaces last as they also stand in stamps.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_HEAD_BYTES = 2**20
_MOST_LINES_IN_A_ROW = 20


def text_tables(pieces: Callable[[], Iterator[bytes]], options: ReadOptions) -> list[CellTable]:
    """The file as split by each separator that it might use."""
    text = TextFile(pieces, options.encoding)
    start, _ = next(text.blocks(_HEAD_BYTES))
    if start.startswith(b'"') and b"\n" in start and _is_each_line_quoted(start):
        text.unquote_lines()
        start, _ = next(text.blocks(_HEAD_BYTES))
    if not start.strip():
        raise NotATableError("it is empty. Export it again, or remove it.")
    if re.match(rb"\s*(<\?xml|<!doctype|<html|<table|[\[{]\s*[\[{\"])", start, re.IGNORECASE):
        raise NotATableError("it is HTML, XML or JSON. Save the readings as CSV or xlsx.")
    lines = [line.decode() for line in start.lstrip(b"\n").split(b"\n", HEAD_ROWS)[:HEAD_ROWS]]
    first_line = len(start) - len(start.lstrip(b"\n")) + 1
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)
    if stated := options.separator or (declared and declared[1]):
        return [DelimitedTable(text, stated, lines, first_line)]
    lines_with = {mark: sum(mark in line for line in lines) for mark in _SEPARATORS}
    most = max(count for mark, count in lines_with.items() if mark != " ")
    likely = [mark for mark, count in lines_with.items() if count and 2 * count >= most]
    return [DelimitedTable(text, mark, lines, first_line) for mark in likely or ","]


def _is_each_line_quoted(start: bytes) -> bool:
    lines = filter(None, start.split(b"\n", HEAD_ROWS)[:-1])
    return all(re.fullmatch(rb'"(?:[^"]|"")*+"', line) for line in lines)


def _names_with_spaces(lines: list[str]) -> dict[str, list[str]]:
    """In padded columns, `Inlet Flow` is one name if the rows have too few cells for two."""
    headings = [line for line in lines if "  " in line and not re.search(r'"|\d:\d', line)]
    padded = {line: re.split(r"\s{2,}", line.strip()) for line in headings}
    data = [line for line in lines if line.lstrip()[:1].isdigit()] if headings else []
    width = max((len(line.split()) for line in data), default=0)
    return {
        line: names
        for line, names in padded.items()
        # One name may stand over a date and a time.
        if width - 1 <= len(names) <= width and len(line.split()) > width and len(names) > 1
    }


class DelimitedTable(CellTable):
    """A text file, split by one separator."""

    def __init__(self, text: TextFile, separator: str, lines: list[str], first_line: int) -> None:
        self._text = text
        self._separator = separator
        self._lines = lines
        self._first_line = first_line
        self.separator: str | None = separator
        self.notes = text.notes
        self._spaced_names = _names_with_spaces(lines) if separator == " " else {}

    def describe(self) -> str:
        mark = _SEPARATORS.get(self._separator, f'"{self._separator}"')
        return f"{self._text.encoding} text separated by {mark}"

    def head(self) -> list[CellRow]:
        return self._split(self._lines, self._first_line)

    def blocks(self, after_line: int) -> Iterator[Block]:
        line = 1
        for data, ending in self._text.blocks():
            if line <= after_line:
                *skipped, data = data.split(b"\n", after_line - line + 1)
                line += len(skipped)
                if line <= after_line:
                    continue
            if not data:
                continue
            if data[data.rfind(b"\n") + 1 :].count(b'"') % 2:
                ending = "broken"
            block = self._parse(data, line)
            yield replace(block, ending=ending)
            line = int(block.lines[-1]) + 1

    def _parse(self, data: bytes, first_line: int) -> Block:
        count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10))
        count += not data.endswith(b"\n")
        if columns := self._regular_columns(data, count):
            lines = np.arange(first_line, first_line + count)
            return Block(columns, lines, np.full(count, len(columns)))
        return Block.of_rows(self._split(data.decode().split("\n")[:count], first_line))

    def _regular_columns(self, data: bytes, count: int) -> list[pa.Array] | None:
        """None unless each line is one row, and all are equally wide."""
        mark = self._separator
        if mark == " " or not mark.isascii() or (b'"' in data and f'{mark} "'.encode() in data):
            return None
        first = data[: data.find(b"\n") + 1 or None]
        width = len(self._cells(first.decode().rstrip("\n")))
        check_columns(width)
        if width < 2:
            return None
        names = [str(index) for index in range(width)]
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(data),
                arrow_csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                arrow_csv.ParseOptions(delimiter=mark, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count:
            return None
        return [
            column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
            for column in table.columns
        ]

    def _split(self, lines: list[str], first_line: int) -> list[CellRow]:
        rows = []
        index = 0
        while index < len(lines):
            length = self._lines_of_row(lines, index) if lines[index].count('"') % 2 else 1
            cells = self._cells("\n".join(lines[index : index + length]))
            check_columns(len(cells))
            index += length
            rows.append(CellRow(first_line + index - 1, cells))
        return rows

    def _lines_of_row(self, lines: list[str], index: int) -> int:
        """A quoted cell may hold line breaks, but a stray quote must not swallow other rows."""
        mark = re.escape(self._separator)
        if not re.search(rf'(^|{mark})\s*"([^"]|"")*$', lines[index]):
            return 1
        width = lines[index].count(self._separator)
        for length, line in enumerate(lines[index + 1 : index + _MOST_LINES_IN_A_ROW], start=2):
            inside, quote, _ = line.partition('"')
            if inside.count(self._separator) >= max(width, 1) and re.search(r"\d[:/-]\d", inside):
                break
            if quote and not re.match(rf'([^"]|"")*"\s*({mark}|$)', line):
                break
            if line.count('"') % 2:
                return length
        return 1

    def _cells(self, line: str) -> list[str]:
        mark = self._separator
        if not line.strip():
            return []
        if self._spaced_names and line in self._spaced_names:
            return self._spaced_names[line]
        if '"' in line and line.count('"') % 2 == 0:
            line = line.strip() if mark == " " else line
            try:
                cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
                return [cell.strip() for cell in cells]
            except csv.Error:  # A cell beyond the csv module's size limit.
                pass
        return [cell.strip() for cell in line.split(None if mark == " " else mark)]
