"""Time columns that hold no date: times of day, and time that has elapsed since a start."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....config.source import ReadOptions
from ....config.stamps import DAY, HOUR, MINUTE, SECOND
from ....models.names import tag_key
from ..errors import NotATableError, ReadError, how_to_set
from ..table import CellRow, cell_at, distinct
from ..times.dates import parse_time
from ..times.stamps import number_format
from ..times.time_columns import TimeColumns
from ..values.numbers import read_numbers
from ..vocabulary import (
    DATE_WORDS,
    ELAPSED_WORDS,
    HOUR_AND_MINUTE,
    TIME_UNITS,
    is_time_name,
    mentions_time,
    squashed,
    words_of,
)
from .header import Header, find_header

TIMES_OF_DAY = ("clock", "hhmmss", "hhmm")
_UNITS = {"milliseconds": 1_000, "seconds": SECOND, "minutes": MINUTE, "hours": HOUR, "days": DAY}
# What `time_format` may say of such a column.
RELATIVE_FORMATS = {"%H%M%S": "hhmmss", "%H%M": "hhmm"} | {unit: unit for unit in _UNITS}
RELATIVE_FORMATS |= {f"{date} %H%M%S": "hhmmss" for date in ("%y%m%d", "%d%m%y", "%m%d%y")}
_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
_DURATION = re.compile(r"(?:(\d+)(?:\.| ?d(?:ays?)?,? | ))?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")
_COLUMNS_SEARCHED = 3


def find_relative_time(
    rows: Sequence[CellRow], options: ReadOptions, column: int | None = None
) -> tuple[Header, list[TimeColumns]] | None:
    """The header and such a column, if `column` or one of the first is one."""
    for anchor in range(_COLUMNS_SEARCHED) if column is None else [column]:
        header = find_header(rows, anchor, _is_time, _first_line_of_data(rows, anchor))
        if header is None or not header.written:
            continue
        name, given = cell_at(header.names, anchor), options.time_column
        if given and tag_key(name) != tag_key(given if isinstance(given, str) else given[0]):
            continue
        is_timed = bool(given) or mentions_time(name) or squashed(name) in TIME_UNITS
        is_timed = is_timed and not DATE_WORDS & set(words_of(name))
        forced = RELATIVE_FORMATS.get(options.time_format or "") if is_timed else None
        if kind := forced or _kind(header, anchor):
            if kind in TIMES_OF_DAY and (dated := _with_short_date(header, anchor, kind, options)):
                return header, [dated]
            # Channels may each repeat the column, as `X_Value` does in LabVIEW's files.
            places = [n for n, other in enumerate(header.names) if other == name and n >= anchor]
            return header, [TimeColumns((place,), relative=kind) for place in places]
    return None


def microseconds(cells: pa.Array, kind: str) -> np.ndarray:
    """Since midnight or the start, for cells of a `TimeColumns.relative` kind. NaN if unread."""
    if kind in ("clock", "duration"):
        texts, codes = distinct(cells)
        return np.array([_spelt(text, kind) for text in texts], float)[codes]
    has_commas = pa.types.is_string(cells.type) and pc.any(pc.match_substring(cells, ",")).as_py()
    numbers, _ = read_numbers(cells, lambda: "," if has_commas else ".", is_strict=False)
    numbers = np.where(np.abs(numbers) < 1e20, numbers, np.nan)
    if kind in _UNITS:
        return np.rint(numbers * _UNITS[kind])
    hours, rest = np.divmod(numbers * (100 if kind == "hhmm" else 1), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    elapsed = np.rint(hours * HOUR + minutes * MINUTE + seconds * SECOND)
    return np.where(
        (hours >= 0) & (minutes < 60) & (seconds < 60) & (elapsed <= DAY), elapsed, np.nan
    )


def _with_short_date(
    header: Header, column: int, kind: str, options: ReadOptions
) -> TimeColumns | None:
    """With a column of dates such as 140324, whose order only its heading or a setting can tell."""
    for other, name in enumerate(header.names):
        cells = header.cells(other)
        label = " ".join([*header.labels(other), options.time_format or ""])
        stated = re.search(r"(?i)yymmdd|ddmmyy|mmddyy|%[ymd]%[md]%[ydY]", label)
        is_date = DATE_WORDS & set(words_of(name)) or (stated and stated[0] in name)
        if other == column or not (
            is_date and cells and all(re.fullmatch(r"\d{5,6}", c) for c in cells)
        ):
            continue
        if not stated:
            raise ReadError(
                f"in dates such as {cells[0]}, the year could come first or last."
                + how_to_set("time_format", '"%y%m%d %H%M%S", "%d%m%y %H%M%S" or "%m%d%y %H%M%S"')
            )
        time_as = "hhmmss" if kind == "hhmmss" else "hhmm" if kind == "hhmm" else "text"
        return TimeColumns((other,), (column,), time_as, date_digits=stated[0][1::2].lower())
    return None


def _spelt(text: str, kind: str) -> float:
    if kind == "duration" and (found := _DURATION.fullmatch(text)):
        days, hours, minutes, seconds = (float(n.replace(",", ".")) for n in found.groups("0"))
        return round(days * DAY + hours * HOUR + minutes * MINUTE + seconds * SECOND)
    return time.elapsed if (time := parse_time(text)) else np.nan


def _is_time(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or _DURATION.fullmatch(text) or parse_time(text))


def _first_line_of_data(rows: Sequence[CellRow], anchor: int) -> int:
    """Details such as `Samples, 24` hold numbers too, but start with a word."""
    is_data = [_is_time(row.cells[0]) and _is_time(cell_at(row.cells, anchor)) for row in rows]
    runs = (row.line for n, row in enumerate(rows) if all(is_data[n : n + 3]))
    return next(runs, rows[-1].line + 1 if rows else 0)


def _kind(header: Header, column: int) -> str | None:
    name, cells = cell_at(header.names, column), header.cells(column)
    label = " ".join(header.labels(column))
    words = [*words_of(re.sub(r"[()\[\]]", " ", label)), squashed(name)]
    unit = next((TIME_UNITS[word] for word in words if word in TIME_UNITS), None)
    if unit and re.search(r"(?i)\b(since|seit|depuis|desde)[ _]+\d", label):
        return None if "1970" in label and number_format(cells[0]) else unit
    is_elapsed = bool(ELAPSED_WORDS & set(words))
    bare = " ".join(word for word in words_of(name) if word not in TIME_UNITS)
    is_time = is_time_name(bare) or squashed(name) in HOUR_AND_MINUTE | {"hhmmss"}
    if not (is_elapsed or is_time or (unit and not bare)) or DATE_WORDS & set(words_of(name)):
        return None
    if ":" in cells[0]:
        return "duration" if is_elapsed else "clock" if parse_time(cells[0]) else None
    if is_elapsed or (unit and "hhmmss" not in words):
        is_stamp = number_format(cells[0]) not in (None, "excel" if unit != "days" else None)
        if is_stamp or unit:
            return None if is_stamp else unit
    elif digits := _digits_of_a_clock(cells, words):
        return digits
    elif any(map(number_format, cells[:3])):
        return None
    raise NotATableError(
        f'"{name}" holds no dates, and names no unit in which it might count from a start.'
        + how_to_set("time_format", '"seconds", "minutes", "%H%M%S" or the like')
    )


def _digits_of_a_clock(cells: list[str], words: list[str]) -> str | None:
    """Digits that could be HHMMSS by chance are not enough: they must step like a clock."""
    if stated := next((kind for kind in ("hhmmss", "hhmm") if kind in words), None):
        return stated
    lengths = {len(re.split("[.,]", cell)[0]) for cell in cells}
    is_padded = len(lengths) == 1 and any(re.match(r"0\d", cell) for cell in cells)
    kind = "hhmmss" if max(lengths) > 4 else "hhmm"
    elapsed = microseconds(pa.array(cells, pa.string()), kind)
    if np.isnan(elapsed).mean() > 0.02 or max(lengths) < 4 or (kind == "hhmm" and not is_padded):
        return None
    if is_padded or not any(map(number_format, cells)):
        return kind
    numbers = np.unique([float(cell.replace(",", ".")) for cell in cells])
    if (numbers % 1).any():
        return None
    steps = Counter(b - a for a, b in pairwise(np.unique(elapsed[~np.isnan(elapsed)])))
    is_regular = len(numbers) > 3 and 2 * max(steps.values(), default=0) > len(numbers)
    return kind if numbers[-1] - numbers[0] >= 100 and (is_regular or len(numbers) >= 20) else None
