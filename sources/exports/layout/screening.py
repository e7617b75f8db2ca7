"""Sorts a block's rows into data, rows that are not data, and rows rejected with a cause."""

import re

import numpy as np
import pyarrow.compute as pc

from ....models.names import tag_key
from ...readings import RowCounts
from ..table import Block, cell_at, is_true
from ..values.numbers import parse_number
from ..vocabulary import SUMMARY_WORDS, means_missing, words_of
from .header import has_numbers
from .table_layout import TableLayout

CUT_OFF = "cut off"
NO_STAMP = "no readable time stamp"
TOO_FEW = "too few cells"
TOO_MANY = "too many cells"
NO_TAG = "no tag name"
SKIPPED_HOUR = "time skipped by the clock change"
_ROWS_AT_A_TIME = 10_000
_ROWS_ABOVE = 200
_NUMBER = re.compile(r"[+-]?(\d*)(?:[.,](\d*))?")


def classify_rows(
    block: Block,
    layout: TableLayout,
    has_stamp: np.ndarray,
    is_skipped: np.ndarray,
    counts: RowCounts,
) -> np.ndarray:
    """Count every row, and say which are data. `is_skipped` marks times that never were."""
    is_last = np.arange(len(block)) == len(block) - 1
    is_blank = ~has_stamp
    if is_blank.any():
        is_blank &= ~_any_filled(block, layout.span or range(len(block.columns)))
    is_other = is_blank.copy()
    counts.skip("blank", int(is_blank.sum()))
    stampless = np.flatnonzero(~has_stamp & ~is_blank)
    for start in range(0, len(stampless), _ROWS_AT_A_TIME):
        some = stampless[start : start + _ROWS_AT_A_TIME]
        for index, row in zip(some, block.take(some).rows(), strict=True):
            if is_last[index] and _is_half_a_tag(row.cells, block, layout):
                continue
            if kind := _kind_of_other_row(row.cells, layout):
                counts.skip(kind, 1)
                is_other[index] = True
    is_data = ~is_other
    counts.rows += int(is_data.sum())
    is_cut = is_last & bool(is_data[-1] and is_cut_off(block, layout))
    unnamed = [~_any_filled(block, [column]) for column in layout.tag_columns]
    causes = {
        CUT_OFF: is_cut,
        NO_STAMP: ~has_stamp,
        TOO_FEW: block.widths < layout.fewest_cells,
        TOO_MANY: _any_filled(block, range(len(layout.header.names), len(block.columns))),
        NO_TAG: (np.all if len(unnamed) > 2 else np.any)(unnamed, axis=0),
        SKIPPED_HOUR: is_skipped,
    }
    for cause, applies in causes.items():
        if len(rows := np.flatnonzero(is_data & applies)):
            line, cells = block.take(rows[:1]).rows()[0]
            counts.reject(cause, len(rows), f"line {line}: {' | '.join(cells)[:80]}")
            is_data[rows] = False
    return is_data


def _any_filled(block: Block, columns: range | list[int]) -> np.ndarray:
    is_filled = np.zeros(len(block), dtype=bool)
    for column in columns:
        if block.column(column).null_count < len(block):
            is_filled |= is_true(pc.not_equal(pc.utf8_trim_whitespace(block.text(column)), ""))
    return is_filled


def _is_half_a_tag(cells: list[str], block: Block, layout: TableLayout) -> bool:
    if block.ending == "closed" or len(cells) != 1 or 0 not in layout.tag_columns:
        return False
    return bool(is_true(pc.starts_with(block.text(0)[:-1], cells[0].lstrip('"'))).any())


def _kind_of_other_row(cells: list[str], layout: TableLayout) -> str | None:
    """What a row without a stamp is, unless it is a row of data."""
    header = layout.header
    filled = [cell for cell in cells if cell]
    # Formulas pad the shorter of two tables side by side with #N/A.
    if not filled or (layout.span and all(means_missing(cell_at(cells, n)) for n in layout.span)):
        return "blank"
    keys = {tag_key(cell) for cell in filled}
    time_name = tag_key(cell_at(header.written, layout.time.date[0]))
    known = (header.written, *header.above, *header.below)
    if time_name in keys or any(filled == list(filter(None, row)) for row in known):
        return "header"
    if filled[0].startswith(("#", "//", ";", "*", "!")) and not filled[0].startswith(
        ("##", "#N/A", "#V", "#R")
    ):
        return "comment"
    if filled[0][0].isdigit() or any(map(str.isdigit, cell_at(cells, layout.time.date[0])[:1])):
        return "footer" if len(filled) == 1 and SUMMARY_WORDS & set(words_of(filled[0])) else None
    is_summary = next(iter(words_of(filled[0])), "") in SUMMARY_WORDS
    is_remark = not has_numbers(filled) and (len(filled) == 1 or not layout.tag_columns)
    return "footer" if is_summary or is_remark or filled[0].endswith(":") else None


def is_cut_off(block: Block, layout: TableLayout) -> bool:
    """Whether a block's last line, if it lacks its line end, is shorter than the rows above it."""
    if block.ending != "open":
        return block.ending == "broken"
    width = int(block.widths[-1])
    if width < min(layout.fewest_cells, len(layout.header.names)):
        return True
    rows = np.arange(len(block))
    if width - 1 not in layout.tag_columns:
        series = layout.rows_by(block, layout.tag_columns).values()
        rows = next(rows[own] for own in series if rows[own][-1] == rows[-1])
    *above, last = (
        (cell or "").strip() for cell in block.text(width - 1).take(rows[-_ROWS_ABOVE:]).to_pylist()
    )
    above = list(filter(None, above))
    if not last or not above or last in above:
        return False
    if width - 1 in layout.time.columns:
        return len(last) < min(map(len, above))
    numbers = [found for cell in above if (found := _NUMBER.fullmatch(cell)) and found[1]]
    if parse_number(last) is None:
        is_half_a_number = bool(re.fullmatch(r"[+-]|[+-]?[\d.,]+[eE][+-]?", last))
        return is_half_a_number or any(cell.startswith(last) for cell in above)
    if all("e" in cell.lower() and parse_number(cell) is not None for cell in above):
        return len(last.lower().partition("e")[2]) < min(
            len(cell.lower().partition("e")[2]) for cell in above
        )
    found = _NUMBER.fullmatch(last)
    return bool(found and numbers and _is_short_number(found, numbers))


def _is_short_number(last: re.Match[str], above: list[re.Match[str]]) -> bool:
    if last[2] == "":
        return True  # It ends in its decimal mark.
    decimals = [found[2] or "" for found in above]
    lacking = min(map(len, decimals)) - len(last[2] or "")
    # A program that writes 1.50 would not write 1.5. Others drop a zero one time in ten.
    is_padded = any(digits.endswith("0") for digits in decimals)
    if lacking > 0 and (is_padded or len(above) >= (30 if lacking == 1 else 10)):
        return True
    smallest = min(int(found[1]) for found in above)
    is_whole = last[2] is None and len(above) >= 2
    return is_whole and 0 < 5 * int(last[1]) < smallest
