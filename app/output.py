"""Rows as a table for the screen, as CSV or as JSON."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from typing import Any, TextIO

_MOST_TABLE_ROWS = 10_000
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FORMULA_OPENERS = ("=", "+", "-", "@", "\t", "\r")


def print_rows(layout: str, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print `rows` under the column `names`, in the layout `table`, `csv` or `json`."""
    rows = iter(rows)
    if layout != "table":
        (write_csv if layout == "csv" else write_json)(sys.stdout, names, rows)
        return
    print(format_table(names, islice(rows, _MOST_TABLE_ROWS)))
    if next(rows, None):
        cure = "For all of them, add --format csv."
        print(f"Only the first {_MOST_TABLE_ROWS:,} rows are shown. {cure}", file=sys.stderr)


def format_table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """The text of `rows` in aligned columns, with numbers to the right."""
    rows = list(rows)
    cells = [[_on_screen(value) for value in row] for row in (names, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_numeric = [any(_is_number(row[i]) for row in rows) for i in range(len(names))]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join(
            cell.rjust(width) if to_the_right else cell.ljust(width)
            for cell, width, to_the_right in zip(line, widths, is_numeric, strict=True)
        ).rstrip()
        for line in cells
    )


def write_csv(stream: TextIO, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_in_spreadsheet, names))
    writer.writerows(map(_in_spreadsheet, row) for row in rows)


def write_json(stream: TextIO, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write an array of objects, one to a line. NaN and infinity become null."""
    keys = unique_names(names)
    stream.write("[")
    for position, row in enumerate(rows):
        record = _plain(dict(zip(keys, row, strict=True)))
        stream.write((",\n" if position else "\n") + json.dumps(record, ensure_ascii=False))
    stream.write("\n]\n")


def unique_names(names: Sequence[str]) -> list[str]:
    """A name that recurs gets its column's number, again if that is taken too: `x`, `x_2`."""
    given, chosen = set(names), {}
    for number, name in enumerate(names, 1):
        key = name
        while key in chosen or (key != name and key in given):
            key = f"{key}_{number}"
        chosen[key] = None
    return list(chosen)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def as_text(value: Any) -> str:
    """A value in full: lists with commas, times in ISO 8601, and nothing for NULL."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    return value.isoformat() if isinstance(value, datetime) else str(value)


def _on_screen(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"
    return _CONTROL.sub(" ", str(value) if isinstance(value, datetime) else as_text(value))


def _in_spreadsheet(value: Any) -> str:
    text = as_text(value)
    is_formula = not _is_number(value) and text.lstrip(" ").startswith(_FORMULA_OPENERS)
    return f"'{text}" if is_formula else text


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)
