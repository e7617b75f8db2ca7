"""What a file says about itself, gathered in one place and weighed against the settings.

From the strongest to the weakest:

Zone         `UTC` in the time column's name, `timezone`, another zone there, a line, the site's
Date order   `day_first`, dates that allow only one order, the heading, other files
Start        `start_time`, `since …` in the heading, a line, the file's name
Good flags   `good_quality`, a legend, convention
Placeholder  `missing_values` and the file's own both count
Machine      where `machine_from` points

An offset in a stamp or in a column beats all zones here. Units go with their columns.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import PurePath
from zoneinfo import ZoneInfo

from ....config.source import ReadOptions
from ....models.names import tag_key
from ...tag_names import DATE_IN_NAME, machine_in_path
from ..times.dates import DateOrder, parse_time
from ..times.stamps import number_format
from ..times.zones import named_zone, numbered_zone, offset_in, same_offsets
from ..values.numbers import parse_number
from ..values.placeholders import looks_like_placeholder
from ..vocabulary import (
    DATE_FORMAT_LABELS,
    DATE_LABELS,
    GAP_LABELS,
    GOOD_IN_A_LEGEND,
    OFFSET_LABELS,
    PLACEHOLDER_LABELS,
    START_LABELS,
    TIME_BASE_LABELS,
    ZONE_LABELS,
    names_a_machine,
    squashed,
)
from .header import Header
from .preamble import labelled_values, line_of
from .table_layout import TableLayout
from .time_search import is_written_stamp

_FIELD = r"%?(d{1,2}|t{1,2}|g{1,2}|m{1,2}|y{1,4}|j{1,4}|a{1,4})"
_DATE_PATTERN = re.compile(
    rf"(?<![a-z]){_FIELD}[./ -]{_FIELD}[./ -]{_FIELD}(?![a-z])|\b([dmy])([dmy])([dmy])\b"
)
_ZONE_IN_PROSE = re.compile(
    r"(?i)\b(?:times|time ?stamps|all time|zeiten|zeitangaben|heures|horas)\b"
    r"(?:(?: \w+){0,3}? (?:in|en)| are) ([^.;]+)"
)
_NO_VALUE = r"(?:missing|no data|no value|invalid|fehlwert|fehlend|manquant|faltante)"
_NUMBER = r"(?<![\w.-])(-?\d[\d.]*(?:e[+-]?\d+)?)"
_PLACEHOLDER_IN_PROSE = re.compile(
    rf"(?i){_NO_VALUE}\D{{0,40}}?{_NUMBER}|{_NUMBER}\D{{0,25}}{_NO_VALUE}"
)


@dataclass(frozen=True)
class Statements:
    """What holds for one table."""

    zone: tzinfo  # Of stamps without an offset.
    is_zone_stated: bool = False  # By the file, and not by the settings.
    date_order: DateOrder | None = None  # As the heading has it.
    start: str | None = None  # The stamp from which rows count, or the date of their times of day.
    placeholders: tuple[float | str, ...] = ()
    good_codes: frozenset[str] = frozenset()  # By a legend, in lower case.
    machine: str | None = None  # Of the whole table.
    notes: tuple[str, ...] = ()


def weigh_statements(
    layout: TableLayout | None, path: PurePath, options: ReadOptions, site_zone: str
) -> Statements:
    """The statements that hold for a table in the file or archive member `path`."""
    if layout is None:
        return Statements(ZoneInfo(options.timezone or site_zone))
    header, notes = layout.header, []
    labels = [label for column in layout.time.columns for label in header.labels(column)]
    zone = _zone(header, labels, options.timezone, site_zone, notes)
    machine = _machine(header, path, options.machine_from or "")
    if options.machine_from and machine is None and layout.machine_column is None:
        notes.append(f'It names no machine by "{options.machine_from}", so its tags have none.')
    if header.passed_over:
        notes.append(f"The dated notes or checks above line {header.line} are not readings.")
    return Statements(
        zone=zone or ZoneInfo(options.timezone or site_zone),
        is_zone_stated=zone is not None,
        date_order=_date_order(header, labels),
        start=layout.time.relative and (options.start_time or _start(header, labels, path)),
        placeholders=(*options.missing_values, *_placeholders(header)),
        good_codes=frozenset(_good_codes(header)),
        machine=None if layout.machine_column is not None else machine,
        notes=tuple(notes),
    )


def stated_identity(header: Header) -> dict[str, str]:
    """Names of the machine that a table may be of, by their column or their label above it."""
    found = {}
    for column, name in enumerate(header.names):
        is_named = names_a_machine(name) or squashed(name) in ("id", "name")
        if is_named and len(cells := set(header.cells(column))) == 1:
            found[name] = cells.pop()
    for cells in header.above:
        label = re.split("[:=]", cells[0] if cells[0] else line_of(cells))[0].strip("#*; ")
        if names_a_machine(label) and (name := _machine(header, PurePath(), label)):
            found.setdefault(label, name)
    return found


def _zone(
    header: Header, labels: list[str], setting: str | None, site_zone: str, notes: list[str]
) -> tzinfo | None:
    """The file's own zone, unless the source's `timezone` overrules it."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC)(?=[A-Z])", " ", " ".join(labels))  # TimestampUTC
    if zone := offset_in(spaced):
        return zone
    stated = list(_stated_zones(header, labels))
    zone = next(filter(None, (zone for _, zone in stated)), None)
    if zone is None:
        unknown = [text for text, _ in stated if text and not re.search("(?i)lo[ck]al", text)]
        if unknown and not setting:
            notes.append(f'Its time zone "{unknown[0]}" is not known, so {site_zone} is used.')
    elif setting and not same_offsets(zone, ZoneInfo(setting)):
        notes.append(f"It says that its stamps are in {zone}, but timezone is set to {setting}.")
    elif not setting and site_zone != "UTC" and not same_offsets(zone, ZoneInfo(site_zone)):
        notes.append(
            f"Its stamps are read in {zone}, as it says, and not in {site_zone}. "
            "To overrule it, set timezone under [[sources]]."
        )
    return None if setting else zone


def _stated_zones(header: Header, labels: list[str]) -> Iterator[tuple[str, tzinfo | None]]:
    """Candidates, the likeliest first. The text is empty unless it is sure to mean a zone."""
    for label in labels:
        for text in (*re.findall(r"[(\[](.+?)[)\]]", label), re.split("[ _]", label)[-1]):
            yield "", named_zone(text) if len(text) > 2 else None
    for _, text in labelled_values(header.above, ZONE_LABELS):
        yield text, numbered_zone(text) or named_zone(text)
    for label, text in labelled_values(header.above, OFFSET_LABELS):
        # A bare `Time offset: 0` may be a correction to the clock, in seconds.
        if squashed(label) != "timeoffset" or re.search(r"(?i)\d:\d|utc|gmt|\d ?h", text):
            yield "", numbered_zone(text) or named_zone(text)
    for _, text in labelled_values(header.above, TIME_BASE_LABELS):
        yield "", named_zone(text) if text[0].isalpha() and " " not in text else None
    for found in filter(None, (_ZONE_IN_PROSE.search(line_of(row)) for row in header.above)):
        is_hedged = re.search(r"(?i)\bnot\b|local", found[0])
        yield "", None if is_hedged else named_zone(found[1]) or named_zone(found[1].split()[0])


def _date_order(header: Header, labels: list[str]) -> DateOrder | None:
    """Of `MM/DD/YYYY`, `TT.MM.JJ` or `JJ/MM/AAAA`, where J is a year in German, a day in French."""
    lines = (text for _, text in labelled_values(header.above, DATE_FORMAT_LABELS))
    for found in filter(None, (_DATE_PATTERN.search(t.casefold()) for t in (*labels, *lines))):
        first, second, last = (field[0] for field in found.groups() if field)
        if first == "m" and second != "m":
            return "month first"
        if second == "m":
            return "year first" if first in "ya" or last in "dtg" else "day first"
    return None


def _start(header: Header, labels: list[str], path: PurePath) -> str | None:
    for label in labels:
        if found := re.search(r"(?i)\b(?:since|seit|depuis|desde)[ _]+(\d[^)\]]*)", label):
            origin = found[1].strip()
            origin += "-01-01" if re.fullmatch(r"\d{4}", origin) else ""
            return origin if ":" in origin else f"{origin} 00:00"
    texts = [
        # LabVIEW writes twenty decimals of a second.
        re.sub(r"(:\d\d[.,]\d{6})\d+| \[.*| : .*", r"\1", text)
        for kind in (START_LABELS, DATE_LABELS)
        for _, text in labelled_values(header.above, kind)
    ]
    date = next((t for t in texts if is_written_stamp(t) or number_format(t) == "unix"), None)
    if date is None:
        named = (found[0] for part in path.parts[:-3:-1] for found in DATE_IN_NAME.finditer(part))
        date = next(filter(is_written_stamp, named), None)
    time = next(filter(parse_time, texts), None)
    return f"{date} {time}" if date and time and len(date) <= 18 and ":" not in date else date


def _placeholders(header: Header) -> Iterator[float | str]:
    for label, text in labelled_values(header.above, PLACEHOLDER_LABELS | GAP_LABELS):
        for word in text.partition(" :")[0].split():
            number = parse_number(word.strip("\"',;"))
            if number is None:
                yield from [word] if word == text and len(word) <= 4 else []
            elif squashed(label) not in GAP_LABELS or number < 0 or looks_like_placeholder(number):
                yield number
    for cells in header.above:
        for found in _PLACEHOLDER_IN_PROSE.finditer(line_of(cells)):
            number = parse_number((found[1] or found[2]).rstrip("."))
            if number is not None and looks_like_placeholder(number):
                yield number


def _good_codes(header: Header) -> Iterator[str]:
    """Of a legend such as `A  Approved` or `0 = good, 1 = suspect`."""
    for line in map(line_of, header.above):
        entries = re.findall(r"(?<![\w.])(\w{1,3}) ?= ?(\w+)", line)
        entries += re.findall(r"^\W*(\w{1,3})(?: ?[:-] ?| )(\w+)", line)
        yield from (code.casefold() for code, word in entries if squashed(word) in GOOD_IN_A_LEGEND)


def _machine(header: Header, path: PurePath, where: str) -> str | None:
    if "{machine}" in where:
        return machine_in_path(where, path)
    lines = labelled_values(header.above, {squashed(where)} if where else ())
    names = [name for label, name in lines if tag_key(label).strip("#*; :=") == tag_key(where)]
    return min(names, key=len, default=None)
