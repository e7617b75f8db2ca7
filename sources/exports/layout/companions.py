"""Columns that are no tags, but give the quality or the unit of another column's values."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from ..values.flags import AFFIXES, could_be_flags, looks_like_flags
from ..vocabulary import (
    DOUBT_COLUMNS,
    FLAG_COLUMNS,
    STATUS_AFFIXES,
    UNIT_COLUMNS,
    VALID_AFFIXES,
    is_unit,
    words_of,
)
from .columns import ColumnSurvey

_ROLES = sorted(AFFIXES | UNIT_COLUMNS, key=lambda role: (-len(role), role))
# Alone among many tags, `valid` or `error` may well be a machine's state. These cannot.
_VERDICTS = ("isgood", "isvalid", "isbad", "questionable", "isquestionable", "suspect")


def flags_of_the_value(columns: ColumnSurvey, others: list[int]) -> tuple[int, ...]:
    """Those of a long table's `others` that flag its values. Each of them has to say good."""
    flags: list[int] = []
    for column in others:
        key, cells = columns.keys[column], columns.header.cells(column)
        role = "questionable" if key in DOUBT_COLUMNS else key.rstrip("0123456789")
        is_sure = role in AFFIXES and (
            looks_like_flags(cells, with_codes=False)
            or _agrees(columns, column, role, is_habit=False)
        )
        if is_sure or (not flags and columns.is_flag_of_the_value(column)):
            flags.append(column)
    return tuple(flags)


def find_companions(
    columns: ColumnSurvey, wide: list[int]
) -> tuple[dict[int, tuple[int, ...]], dict[int, int]]:
    """For columns of values among `wide`: their columns of flags, and their column of units."""
    flags: dict[int, tuple[int, ...]] = defaultdict(tuple)
    units: dict[int, int] = {}
    # A lone `quality` of 0 and 1 among many tags may well be the product's.
    namesakes = Counter(columns.keys[column] for column in wide)
    bare = [
        column
        for column in wide
        if columns.is_flag(column, with_codes=len(wide) == 2 or namesakes[columns.keys[column]] > 1)
    ]
    # With a `Quality.1` further on, `Quality` is the first of a series, and flags only one tag.
    numbered = {key.rstrip("0123456789") for key in namesakes if key[-1:].isdigit()}
    bare = [column for column in bare if columns.keys[column] not in numbered]
    verdicts = [n for n in wide if _is_verdict(columns, n, len(wide)) and n not in bare]
    values = [column for column in wide if column not in bare and column not in verdicts]
    for column in (*bare, *verdicts):
        is_for_all = namesakes[columns.keys[column]] == 1 and (column in verdicts or len(bare) == 1)
        before = [n for n in values if n == column - 1 or (column in verdicts and n < column)]
        for owner in values if is_for_all else before[-1:]:
            flags[owner] += (column,)
    claims = list(_claims(columns, values))
    habits = Counter(role for _, role, _ in claims)
    for column, role, owner in claims:
        cells = columns.header.cells(column)
        if role in UNIT_COLUMNS:
            if (
                columns.holds_numbers(owner)
                and cells
                and all(is_unit(c) and not c.isdigit() for c in set(cells))
            ):
                units[owner] = column
            continue
        is_plain = role in FLAG_COLUMNS and columns.is_flag(column, role)
        # `Status_2` beside `Pump 2` is the pump's; beside `pH` it is the reading's.
        number = columns.keys[column].removeprefix(role)
        if (
            role in STATUS_AFFIXES
            and number.isdecimal()
            and number.lstrip("0") not in columns.keys[owner]
        ):
            is_plain |= (
                habits[role] > 1
                and set(cells) <= set("0123456789")
                and cells.count("0") >= 0.8 * len(cells)
            )
        is_likely = _agrees(columns, column, role, is_habit=habits[role] > 1)
        if is_plain or (is_likely and columns.holds_numbers(owner)):
            flags[owner] += (column,)
    return flags, units


def _agrees(columns: ColumnSurvey, column: int, role: str, *, is_habit: bool) -> bool:
    header = columns.header
    return could_be_flags(header.cells(column), len(header.sample), role, is_habit=is_habit)


def _is_verdict(columns: ColumnSurvey, column: int, width: int) -> bool:
    key = columns.keys[column]
    is_named = key in _VERDICTS or (key in VALID_AFFIXES and key != "good" and width == 2)
    return is_named and _agrees(columns, column, key, is_habit=False)


def _claims(columns: ColumnSurvey, among: list[int]) -> Iterator[tuple[int, str, int]]:
    """Each column whose name points to another: itself, the affix in its name, and that other."""
    stems: dict[str, int] = {}
    for column in among:
        stems.setdefault(re.sub("(value|val|pv)$", "", columns.keys[column]), column)
    numbered = [n for n in among if columns.keys[n].rstrip("0123456789") in _ROLES]
    plain = [column for column in among if column not in numbered]
    for column in among:
        key = columns.keys[column]
        if column not in numbered:
            yield from _by_name(columns, column, stems)
            continue
        role = key.rstrip("0123456789")
        alike = [n for n in numbered if columns.keys[n].rstrip("0123456789") == role]
        if all(n - 1 in plain for n in alike):  # `FT101, Sts_00, FT102, Sts_01`
            if len(alike) > 1 or len(plain) == 1 or role in UNIT_COLUMNS:
                yield column, role, column - 1
        elif len(alike) == len(plain) > 1:  # All the values, then all their flags.
            yield column, role, plain[alike.index(column)]


def _by_name(
    columns: ColumnSurvey, column: int, stems: dict[str, int]
) -> Iterator[tuple[int, str, int]]:
    """`FT101 Quality` or `QC_FT101`, beside `FT101`."""
    key, words = columns.keys[column], words_of(columns.header.names[column])
    for role in _ROLES:
        stem = key.removesuffix(role) if key.endswith(role) else None
        if stem is None and words and words[0] == role:
            stem = key.removeprefix(role)
        if stem and stems.get(stem, column) != column:
            yield column, role, stems[stem]
            return
