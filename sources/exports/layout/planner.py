"""Works out a table's layout from its first rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from ....config.source import ReadOptions
from ....models.names import tag_key
from ...tag_names import name_from_path
from ..errors import NotATableError
from ..table import CellRow, cell_at
from ..vocabulary import TYPED_VALUE_COLUMNS, UNIT_COLUMNS, VALUE_COLUMNS, unit_in_name
from .columns import ColumnSurvey, LongColumns, find_long_columns
from .companions import find_companions, flags_of_the_value
from .table_layout import TableLayout, ValueColumn
from .time_search import find_time, table_spans


def find_layouts(
    rows: Sequence[CellRow], options: ReadOptions, path: PurePath
) -> list[TableLayout]:
    """One layout, or one for each of the tables that stand side by side.

    `rows` are a table's first, and `path` names a tag that the table does not name.
    """
    header, times = find_time(rows, options)
    spans = table_spans([time.date[0] for time in times], header.names) if times[1:] else [None]
    layouts, wanted = [], tag_key(options.machine_from or "")
    for time, span in zip(times, spans, strict=True):
        columns = ColumnSurvey(header, time, span)
        named = (n for n in columns.useful if wanted and tag_key(header.names[n]) == wanted)
        machine = next(named, None)
        columns.useful = [column for column in columns.useful if column != machine]
        tags, value = LongColumns((), None) if span else find_long_columns(columns, options)
        if value is None:
            wide = [column for column in columns.useful if column not in tags]
            channels = _wide_channels(columns, wide, path, is_side_by_side=bool(span))
        else:
            name = "" if tags else options.tag or header.stated_tag or name_from_path(path)
            typed = columns.named(TYPED_VALUE_COLUMNS)
            values = typed if value in typed and not options.value_column else [value]
            channels = [_value_channel(columns, n, name, (*tags, *values)) for n in values]
        if machine is not None:
            tags = (machine, *(column for column in tags if column != machine))
        if channels:
            only = None if machine is None else options.machine
            layouts.append(
                TableLayout(header, time, channels, tags, columns.left_out, span, machine, only)
            )
    if not layouts:
        raise NotATableError("it has stamps, but no column of values.")
    return layouts


def _value_channel(
    columns: ColumnSurvey, value: int, name: str, known: Sequence[int]
) -> ValueColumn:
    header = columns.header
    others = [column for column in columns.useful if column not in known]
    units = next((column for column in others if columns.keys[column] in UNIT_COLUMNS), None)
    flags = flags_of_the_value(columns, [column for column in others if column != units])
    for column in others:
        if column not in (*flags, units):
            columns.left_out[columns.label(column)] = "is neither tag, time, value nor quality"
    unit = cell_at(header.units, value) or unit_in_name(header.names[value])
    return ValueColumn(value, name, unit or header.detail("units?"), flags, units)


def _wide_channels(
    columns: ColumnSurvey, wide: list[int], path: PurePath, *, is_side_by_side: bool
) -> list[ValueColumn]:
    header = columns.header
    flags, units = find_companions(columns, wide)
    companions = {*units.values(), *(column for own in flags.values() for column in own)}
    channels = []
    for column in (column for column in wide if column not in companions):
        name = columns.label(column)
        is_vague = not header.names[column] or columns.keys[column] in VALUE_COLUMNS
        if not header.written or (is_side_by_side and is_vague):
            name = f"{name_from_path(path)} {column + 1}"
        elif is_side_by_side:
            name = name.removesuffix(" ValueY")  # As WinCC writes its trends.
        unit = cell_at(header.units, column) or unit_in_name(name)
        channels.append(ValueColumn(column, name, unit, flags.get(column, ()), units.get(column)))
    return _with_distinct_names(channels)


def _with_distinct_names(channels: list[ValueColumn]) -> list[ValueColumn]:
    seen: Counter[str] = Counter()
    renamed = []
    for channel in channels:
        seen[key := tag_key(channel.name)] += 1
        name = channel.name if seen[key] == 1 else f"{channel.name} ({seen[key]})"
        renamed.append(replace(channel, name=name))
    return renamed
