"""Finds the columns that hold the time, and with them the header."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from itertools import islice, pairwise
from typing import Literal

from ....config.source import ReadOptions
from ....models.errors import suggest
from ....models.names import tag_key
from ..errors import NotATableError, ReadError, how_to_set
from ..table import CellRow, cell_at, extent
from ..times.dates import parse_stamp, parse_time, zone_offset
from ..times.intervals import are_intervals, interval_start, split_interval
from ..times.stamps import NUMBER_FORMATS, number_format
from ..times.time_columns import PLACEHOLDER_DATE, TimeColumns, date_alone, day_fraction
from ..times.zones import named_zone, numbered_zone
from ..vocabulary import (
    COUNTER_COLUMNS,
    DATE_PARTS,
    FRACTION_WORDS,
    HOUR_AND_MINUTE,
    MILLISECOND_COLUMNS,
    OFFSET_LABELS,
    TIME_PARTS,
    ZONE_LABELS,
    is_time_name,
    means_missing,
    mentions_time,
    squashed,
    words_of,
)
from .header import Header, find_header, has_numbers
from .relative_time import RELATIVE_FORMATS, find_relative_time

_SAMPLE_ROWS = 12
_TOP_ROWS = 50
_STAMP_SHAPE = re.compile(r"\d[./_-] ?\d\d?[./_-] ?\d|[^\W\d]{3}.*\d\d|\d年|^(19|20)\d{6}")
_ISO_MINUTE = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")


@lru_cache(maxsize=2**12)
def is_written_stamp(text: str, time_format: str | None = None) -> bool:
    """Whether a cell spells a date, with or without a time."""
    if time_format and time_format not in NUMBER_FORMATS:
        try:
            return bool(datetime.strptime(text, time_format))
        except (ValueError, re.error):
            pass  # It may be the date of a format that spans two columns.
    if len(text) > 80 or not _STAMP_SHAPE.search(text):
        return False
    return bool(
        _ISO_MINUTE.fullmatch(text)
        or parse_stamp(text, lambda: "day first")
        or parse_stamp(text, lambda: "month first")
        or ((halves := split_interval(text)) and is_written_stamp(halves[0]))
    )


def _is_number_stamp(text: str, time_format: str | None) -> bool:
    return text[:1].isdigit() if time_format in NUMBER_FORMATS else bool(number_format(text))


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", text))


def find_time(rows: Sequence[CellRow], options: ReadOptions) -> tuple[Header, list[TimeColumns]]:
    """The header, and the time columns: several sets where tables stand side by side."""
    rows = [row for row in rows if any(row.cells)]
    is_forced = options.time_format in RELATIVE_FORMATS
    if is_forced and (found := find_relative_time(rows, options)):
        return found
    try:
        header, times = _dated_time(rows, options)
    except NotATableError:
        if found := find_relative_time(rows, options):
            return found
        raise
    # 40200 is a day in 2010 to Excel, but may as well be 04:02:00, or so many seconds.
    [first, *others] = times[0].columns
    is_alone = not others or times[0].time_as == "hhmmss"
    is_counted = is_alone and any(map(number_format, header.cells(first)[:3]))
    if (
        is_counted
        and not options.time_format
        and (found := find_relative_time(rows, options, first))
    ):
        return found
    times = [_with_extras(header, times[0])] if len(times) == 1 else times
    return header, [_with_intervals(header, time) for time in times]


def _with_intervals(header: Header, time: TimeColumns) -> TimeColumns:
    columns = (*time.date[:1], *time.time[:1])
    return replace(time, intervals=tuple(n for n in columns if are_intervals(header.cells(n))))


def _with_extras(header: Header, time: TimeColumns) -> TimeColumns:
    """With the column that names each row's zone, and the nanoseconds beside Unix seconds."""
    example = next(iter(header.cells(time.date[0])), "")
    for column, name in enumerate(header.names):
        key, last_word = squashed(name), "".join(words_of(name)[-1:])
        if column in time.columns:
            continue
        if key in ZONE_LABELS | OFFSET_LABELS - {"timeoffset"} or key == "zone":
            cells = set(header.cells(column))
            is_zone = named_zone if key != "zone" else lambda cell: "/" in cell and named_zone(cell)
            if cells and all(is_zone(c) or (key != "zone" and numbered_zone(c)) for c in cells):
                time = replace(time, zone_name=time.zone_name or (column,))
        elif last_word in FRACTION_WORDS and column == time.date[0] + 1:
            is_whole = example.isdecimal() and number_format(example) == "unix"
            if is_whole and _holds(header, column, str.isdecimal):
                time = replace(time, fraction=(column,), fraction_digits=FRACTION_WORDS[last_word])
    return time


def _dated_time(rows: Sequence[CellRow], options: ReadOptions) -> tuple[Header, list[TimeColumns]]:
    is_written = partial(is_written_stamp, time_format=options.time_format)
    is_number = partial(_is_number_stamp, time_format=options.time_format)
    if options.time_column:
        return _named_time(rows, options, lambda text: is_written(text) or is_number(text))
    sample = [*rows[:: len(rows) // _SAMPLE_ROWS + 1], *rows[-_SAMPLE_ROWS // 2 :]]
    # The date may stand on a day's first row alone.
    timed = (
        row for row, below in pairwise(rows[:_TOP_ROWS]) if any(map(parse_time, below.cells[:3]))
    )
    sample += islice(timed, 2)
    data = [row.cells for row in sample if has_numbers(row.cells)] or [r.cells for r in sample]
    for is_stamp in (is_written, is_number, _is_year):
        counts = Counter(n for cells in data for n, cell in enumerate(cells) if is_stamp(cell))
        found = sorted(n for n, count in counts.items() if 2 * count >= max(counts.values()))
        for anchor in found:
            header = find_header(rows, anchor, is_stamp)
            if header is None or not _is_most_of_the_data(header, rows):
                continue
            if is_stamp is _is_year:
                if len(date := _parts(header, DATE_PARTS)) == len(DATE_PARTS):
                    return header, [_with_time_of_day(header, date)]
            elif (is_stamp is is_written or _is_numeric_time(header, anchor)) and (
                tables := _side_by_side(header, is_stamp, is_named=is_stamp is is_number)
            ):
                return header, tables
            elif is_stamp is is_written:
                columns = [n for n in found if _holds(header, n, is_written)]
                return header, _choose(header, columns or [anchor])
            elif _is_numeric_time(header, anchor):
                columns = [n for n in found if _is_numeric_time(header, n)]
                return header, _choose(header, columns)
    raise NotATableError(
        "no column of dates and times was found. If it has one, name it."
        + how_to_set("time_column", '"…" and time_format = "%d.%m.%Y %H:%M"', "--time-column")
    )


def _is_most_of_the_data(header: Header, rows: Sequence[CellRow]) -> bool:
    """A date in a title does not make a column of stamps."""
    below = sum(row.line > header.line for row in rows) - len(header.below)
    is_named = any(map(is_time_name, header.names))
    has_values = len(header.sample) > _SAMPLE_ROWS or any(map(has_numbers, header.sample))
    is_most = has_values and 2 * len(header.sample) > below
    return max(map(len, header.sample)) > 1 and (is_named or is_most)


def _holds(header: Header, column: int, test: Callable[[str], object]) -> bool:
    cells = header.cells(column)[:_SAMPLE_ROWS]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _is_numeric_time(header: Header, column: int) -> bool:
    """A counter can pass for a stamp, so the name or the place has to agree."""
    name = cell_at(header.names, column)
    if mentions_time(name):
        return True
    cells = header.cells(column)
    is_unix = _holds(
        header, column, lambda cell: (number_format(cell) or "").startswith(("unix", "labview"))
    )
    return column == 0 and cells == sorted(cells) and (is_unix or not name)


def _named_time(
    rows: Sequence[CellRow], options: ReadOptions, is_stamp: Callable[[str], bool]
) -> tuple[Header, list[TimeColumns]]:
    given = options.time_column or ()
    wanted = [given] if isinstance(given, str) else list(given)
    for start, row in enumerate(rows):
        keys = [tag_key(cell) for cell in row.cells]
        if all(tag_key(name) in keys for name in wanted):
            first, *others = (keys.index(tag_key(name)) for name in wanted)
            header = find_header(rows, first, is_stamp)
            if header is None:
                example = cell_at(rows[min(start + 2, len(rows) - 1)].cells, first)
                raise NotATableError(
                    f'"{example}" in column "{wanted[0]}" is not a date and time that can be read.'
                    + how_to_set("time_format", '"%d.%m.%Y %H:%M" or the like')
                )
            time = _with_time_of_day(header, (first,), others or None)
            return header, [time]
    known = [
        cell for row in rows[:_SAMPLE_ROWS] for cell in row.cells if re.search(r"[^\W\d]", cell)
    ]
    missing = next((name for name in wanted if name not in known), wanted[0])
    raise NotATableError(f'time_column: it has no column "{missing}".{suggest(missing, known)}')


def _side_by_side(
    header: Header, is_stamp: Callable[[str], bool], *, is_named: bool
) -> list[TimeColumns]:
    """The time columns of tables that stand side by side, however short some are; else none.

    If `is_named`, a column of stamps must also have a name that speaks of time.
    """
    names, width = header.names, len(header.names)
    filled = [
        [c for c in header.cells(n)[:_SAMPLE_ROWS] if not means_missing(c)] for n in range(width)
    ]
    starts = [
        n
        for n, cells in enumerate(filled)
        if 2 * sum(map(is_stamp, cells)) > len(cells) and (mentions_time(names[n]) or not is_named)
    ]
    # A tag without readings leaves its pair empty.
    empty = [
        n
        for n in range(width - 1)
        if not filled[n] and not filled[n + 1] and mentions_time(names[n])
    ]
    starts = sorted([*starts, *empty])
    spans = table_spans(starts, names)
    if len(spans) < 2 or header.is_toa5 or min(map(len, spans)) < 2:
        return []
    if any(
        filled[n] and squashed(names[n]) not in COUNTER_COLUMNS | {""}
        for n in range(spans[0].start)
    ):
        return []
    is_same = len({names[column] for column in starts}) == 1
    is_alike = spans[0].start == starts[0] and _are_named_alike(names, spans)
    if not (is_same or is_alike or _differ_in_length(header, starts, spans, is_stamp)):
        return []
    return [
        _with_time_of_day(header, (n,), within=span) for n, span in zip(starts, spans, strict=True)
    ]


def table_spans(stamps: list[int], names: list[str]) -> list[range]:
    """The columns of each table, given those of their stamps, which come first or else last."""
    if stamps and stamps[0] > 0 and stamps[-1] == extent(names) - 1:
        return [range(before + 1, own + 1) for before, own in pairwise([-1, *stamps])]
    return [range(*bounds) for bounds in pairwise([*stamps, len(names)])]


def _are_named_alike(names: list[str], spans: list[range]) -> bool:
    """As `Time` and `Time.1` are, or `FT101 time` and `LT305 time`, over tables of one width."""
    stems = set()
    for span in spans:
        own = set(words_of(names[span.start])) - set(words_of(names[span.start + 1]))
        stems.add("".join(sorted(word.rstrip("0123456789") for word in own)))
    endings = {squashed(names[span.start])[-4:] for span in spans} - {""}
    is_even = len({len(span) for span in spans[:-1]}) == 1 and len(spans[-1]) <= len(spans[0])
    return is_even and (len(endings) <= 1 or len(stems - {""}) <= 1)


def _differ_in_length(
    header: Header, stamps: list[int], spans: list[range], is_stamp: Callable[[str], bool]
) -> bool:
    """Whether some tables lack rows that others have, and none has a value without a stamp."""
    lengths = set()
    for column, span in zip(stamps, spans, strict=True):
        unstamped = [cells for cells in header.sample if not is_stamp(cell_at(cells, column))]
        if any(has_numbers(cells[span.start : span.stop]) for cells in unstamped):
            return False
        lengths.add(len(unstamped))
    return len(lengths) > 1


def _choose(header: Header, columns: list[int]) -> list[TimeColumns]:
    def merit(column: int) -> tuple[bool, bool, bool]:
        name, cells = cell_at(header.names, column), header.cells(column)
        has_zone = "utc" in name.lower() or bool(re.search(r"(Z|[+-]\d\d:\d\d)$", cells[0]))
        is_finest = len(set(cells)) > 0.9 * max(len(set(header.cells(other))) for other in columns)
        return is_finest, is_time_name(name), has_zone

    dates = [_with_time_of_day(header, (column,)) for column in columns]
    paired = next((found for found in dates if found.time), None)
    best = max(dates, key=lambda found: merit(found.date[0]))
    return [paired if paired and not merit(best.date[0])[1] else best]


def _with_time_of_day(
    header: Header,
    date: tuple[int, ...],
    named: list[int] | None = None,
    within: range | None = None,
) -> TimeColumns:
    """A date without a time takes it from the nearest column that holds one."""
    milliseconds = _parts(header, [MILLISECOND_COLUMNS])
    zone = (*_meridiem_column(header), *_zone_column(header))
    has_time = any(re.search(r":|^\d{5}[.,]\d*[1-9]|^\d{9}", text) for text in _dates(header, date))
    if has_time and not named:
        return TimeColumns(date, fraction=milliseconds, zone=zone)
    columns = [n for n in named or within or range(len(header.names)) if n not in date]
    # In daily rows, a column that looks like a time of day is more likely a tag.
    days = {tuple(cell_at(cells, n) for n in date) for cells in header.sample}
    is_daily = not named and len(days) == len(header.sample)
    if is_daily:
        columns = [n for n in columns if not header.names[n] or _names_a_time(header.names[n])]
    for column in sorted(columns, key=lambda n: abs(n - date[-1] - 0.5)):
        if _holds(header, column, _is_time_of_day):
            return TimeColumns(date, (column,), "text", milliseconds, zone)
    for column in columns:
        if digits := _digits_of_time(header, column, days=len(days), is_named=bool(named)):
            return TimeColumns(date, (column,), digits, milliseconds, zone)
    parts = _parts(header, TIME_PARTS)
    if parts and (not is_daily or squashed(header.names[parts[0]]) == "hour"):
        return TimeColumns(date, parts, "parts", zone=zone)
    for column in columns:
        name, cells = header.names[column], header.cells(column)
        if not cells or not (named or _names_a_time(name)) or is_written_stamp(cells[0]):
            continue
        if all(0 <= day_fraction(cell) <= 1 for cell in cells):
            return TimeColumns(date, (column,), "fraction")
        if named or all(parse_stamp(f"2000-01-01 {cell}", lambda: "day first") for cell in cells):
            return TimeColumns(date, (column,))
        if not is_daily:
            raise ReadError(
                f'"{cells[-1]}" in column "{name}" is not a time of day that can be read.'
                + how_to_set("time_column", '["Date", "Time"] and time_format', "--time-column")
            )
    return TimeColumns(date)


def _is_time_of_day(text: str) -> bool:
    return bool(parse_time(interval_start(re.sub(PLACEHOLDER_DATE, "", text))))


def _digits_of_time(
    header: Header, column: int, *, days: int, is_named: bool
) -> Literal["hhmm", "hhmmss"] | None:
    """As a number, 00:30 is `30`; but so is 00:00:30, until the rows show more."""
    name, cells = header.names[column], header.cells(column)
    is_timed = is_named or _names_a_time(name) or squashed(name) in HOUR_AND_MINUTE
    if not (is_timed and cells and all(cell.isdecimal() for cell in cells)):
        return None
    numbers = [int(cell) for cell in cells]
    if any(n % 100 > 59 or n // 100 % 100 > 59 or n > 240_000 for n in numbers):
        return None
    if max(map(len, cells)) > 4:
        return "hhmmss"
    is_shown = days > 1 or squashed(name) in HOUR_AND_MINUTE or set(map(len, cells)) == {4}
    return "hhmm" if is_shown and max(map(len, cells)) > 2 and max(numbers) <= 2400 else None


def _meridiem_column(header: Header) -> tuple[int, ...]:
    """A column of `AM` and `PM`, unless its name gives it another meaning, such as the shift."""
    for column, name in enumerate(header.names):
        if squashed(name) in ("", "ampm", "meridiem") or is_time_name(name):
            cells = {squashed(cell) for cell in header.cells(column)[:_SAMPLE_ROWS]}
            if cells and cells <= {"am", "pm"}:
                return (column,)
    return ()


def _zone_column(header: Header) -> tuple[int, ...]:
    """A column of `EDT` or `+01:00`, unless the stamps have zones of their own."""
    for column, name in enumerate(header.names):
        cells = header.cells(column)
        if squashed(name) in ("tz", "tzcd", "timezone", "utcoffset") and len(cells) == len(
            header.sample
        ):
            has_own = any(re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d)", c) for c in header.sample[0])
            if not has_own and all(zone_offset(cell, {}) is not None for cell in set(cells)):
                return (column,)
    return ()


def _names_a_time(name: str) -> bool:
    return is_time_name(name) and squashed(name) not in ("t", "dt", "day")


def _dates(header: Header, date: tuple[int, ...]) -> list[str]:
    return [date_alone(cell) if ":" in cell else cell for cell in header.cells(date[0])]


def _parts(header: Header, parts: Sequence[frozenset[str]]) -> tuple[int, ...]:
    """The columns of the leading parts that are there: hour and minute, say."""
    keys = [squashed(name) for name in header.names]
    columns: list[int] = []
    for names in parts:
        column = next((n for n, key in enumerate(keys) if key in names), None)
        if column is None or not _holds(header, column, str.isdecimal):
            break
        columns.append(column)
    return tuple(columns)
