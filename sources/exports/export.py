"""One export, opened: a file with all its sheets or packed files, and how it was read."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ...config.source import ReadOptions
from ...models.names import tag_key
from ..readings import Readings, RowCounts
from ..wording import listed
from .errors import NotATableError, ReadError, how_to_set, naming
from .evidence import habit_of_others
from .formats.containers import Part, find_parts
from .layout.screening import CUT_OFF, NO_STAMP, SKIPPED_HOUR, TOO_MANY
from .layout.statements import stated_identity
from .layout.table_layout import TableLayout
from .table import cell_at
from .table_reader import FileContext, Habit, TableReader
from .times.dates import DateOrder
from .times.stamps import NUMBER_FORMATS, number_format
from .values.unit_spellings import UnitSpellings
from .values.units import UnitKeeper

_REMEDIES = {
    NO_STAMP: how_to_set("time_format", '"%d.%m.%Y %H:%M" or the like'),
    TOO_MANY: " Decimal commas in a comma-separated file need quotes, or another separator.",
}
IS_EMPTY = "is empty"
_RELATIVE = {"clock": "times of day", "hhmmss": "HHMMSS", "hhmm": "HHMM", "duration": "time"}
_MOST_TAGS_NAMED = 5
_OVERLAP = (
    "Files in it hold the same tags for the same period, and the last one wins. If they are of "
    'different machines, set machine_from = "{machine}.csv" or the like.'
)


class Export:
    """A file to read. All but `path` is filled in while `readings` runs."""

    def __init__(
        self, path: Path, options: ReadOptions, timezone: str, stored_tags: Iterable[str] = ()
    ) -> None:
        self.path = path
        self.known_units: dict[str, str] = {}  # To convert to, by tag key. Set it before reading.
        self.known_spans: dict[str, tuple[int, int]] = {}  # Of other files' tags. Likewise.
        self.borrowed: dict[Habit, str | None] = {}  # What other tables were asked, and showed.
        self._options = options
        self._timezone = timezone
        self._stored_tags = frozenset(map(tag_key, stored_tags))
        self._start()

    @property
    def name(self) -> str:
        """What messages call it."""
        return str(self.path)

    def _parts(self) -> Iterator[Part]:
        return find_parts(self.path, self._options)

    def _start(self) -> None:
        self.counts = RowCounts()
        self.units: dict[str, str] = {}
        self.notes: list[str] = []
        self.left_out: dict[str, str] = {}  # Columns that give no readings, and why.
        self.facts: dict[str, dict[str, str]] = {}  # How each part is read, by its name.
        self.date_order: DateOrder | None = None  # Where dates such as 03/04/2024 occur.
        self.uses_given_zone = False  # Whether any stamp leaves its zone to the settings.
        self.good_flags: set[str] | None = None  # Those that are plainly good; None without flags.
        self.placeholders: dict[str, set[float]] = {}  # Those that nothing declared, by tag.
        self.key_columns: tuple[str, ...] = ()  # Where the first rows do not show them all.
        self.machines: list[str] = []  # That a column of keys, or `machine_from`, names.
        self.machine_column: str | None = None
        self.identity: dict[str, str] = {}  # Such as a serial number, by its column or label.
        self._units = UnitKeeper(self.notes, self.known_units)
        self._spellings = UnitSpellings(self.known_spans)
        self._names: dict[str, str] = {}
        self._spans_of_parts: dict[str, list[tuple[str, int, int]]] = {}

    def readings(self) -> Iterator[Readings]:
        """In file order, except that the hour which the clock repeats comes last in its table."""
        self._start()
        passed_over: list[NotATableError] = []
        with naming(self.name):
            for part in self._parts():
                try:
                    with naming(part.name):
                        reader = self._open(part)
                except NotATableError as error:
                    passed_over.append(error)
                    continue
                with naming(part.name):
                    yield from self._read(reader)
            if not self.facts:
                raise next(iter(passed_over), NotATableError("it holds no table."))
            self._check_some_row_was_read()
        self.notes += [
            f"Passed over {str(error).split('. ')[0].rstrip('.')}." for error in passed_over
        ]
        if SKIPPED_HOUR in self.counts.rejected:
            self.notes.append(
                "It has times that the spring clock change skips. If its clock keeps standard "
                'time all year, set a fixed timezone, such as "Etc/GMT+7" for UTC−7.'
            )
        if self.placeholders:
            self.notes.append(_placeholder_note(self.placeholders))
        if not self.counts.rows and not self.machines:
            self.notes.append("It has no rows of data.")

    def describe(self) -> str:
        """How the file was read, on one line."""
        facts = next(iter(self.facts.values()), {})
        return "; ".join(f"{heading.lower()}: {fact}" for heading, fact in facts.items())

    def _open(self, part: Part) -> TableReader:
        context = FileContext(
            self._options,
            self._timezone,
            self._habit_of_others,
            self._units,
            self._spellings,
            self._stored_tags,
        )
        return TableReader(part, context)

    def _read(self, reader: TableReader) -> Iterator[Readings]:
        spans: dict[str, tuple[int, int]] = {}
        for readings in reader.readings(self.counts):
            tag = self._names.setdefault(tag_key(readings.tag), readings.tag)
            self.counts.readings += len(readings.ts)
            if readings.quality is not None:
                self.counts.bad_cells += len(readings.ts) - readings.quality.null_count
            if reader.part.name:
                first, last = int(readings.ts.min()), int(readings.ts.max())
                before = spans.get(tag, (first, last))
                spans[tag] = min(first, before[0]), max(last, before[1])
            yield readings if tag == readings.tag else replace(readings, tag=tag)
        self._check_parts_differ(reader.part, spans)
        self._record(reader)

    def _record(self, reader: TableReader) -> None:
        self.facts[reader.part.name] = _describe_table(reader)
        self.notes += [note for note in dict.fromkeys(reader.notes) if note not in self.notes]
        self.date_order = self.date_order or reader.times.date_order
        for flags in reader.flags.values():
            self.good_flags = (self.good_flags or set()) | flags.plainly_good
        self.uses_given_zone |= (
            reader.times.has_local_stamps and not reader.statements.is_zone_stated
        )
        self.units = {
            self._names[key]: unit for key, unit in self._units.units.items() if key in self._names
        }
        for tag, numbers in reader.placeholders.found.items():
            self.placeholders.setdefault(self._names.get(tag_key(tag), tag), set()).update(numbers)
        self.key_columns = self.key_columns or reader.key_columns
        self.machines += [name for name in reader.machines if name not in self.machines]
        for layout in reader.sections.layouts[:1]:
            self.identity = stated_identity(layout.header) | self.identity
            if layout.names_machines is not None:
                self.machine_column = layout.header.names[layout.names_machines] or None
        for layout in reader.sections.layouts:
            self.left_out |= layout.left_out
            if not layout.tag_columns and not reader.statements.machine:
                self.left_out |= {channel.name: IS_EMPTY for channel in layout.channels}
        self.left_out = {
            name: why
            for name, why in self.left_out.items()
            if tag_key(name) not in self._names and not self._spellings.is_joined(name)
        }

    def _habit_of_others(self, habit: Habit) -> str | None:
        if habit not in self.borrowed:
            self.borrowed[habit] = habit_of_others(habit, self.path, self._options)
        return self.borrowed[habit]

    def _check_parts_differ(self, part: Part, spans: dict[str, tuple[int, int]]) -> None:
        """A sheet of daily means must not overwrite the readings that it was made from."""
        for tag, (first, last) in spans.items():
            earlier = self._spans_of_parts.setdefault(tag, [])
            for other, start, end in earlier if part.is_sheet else earlier[-1:]:
                if 2 * (min(last, end) - max(first, start)) <= min(last - first, end - start):
                    continue
                if part.is_sheet:
                    raise ReadError(
                        f'it holds "{tag}" for the same period as {other}. If each sheet is a '
                        'machine, set machine_from = "{machine}.xlsx". Otherwise choose one.'
                        + how_to_set("sheet", '"…"')
                    )
                self.notes += [] if _OVERLAP in self.notes else [_OVERLAP]
            earlier.append((part.name, first, last))

    def _check_some_row_was_read(self) -> None:
        counts = self.counts
        if counts.rows and not counts.accepted and set(counts.rejected) != {CUT_OFF}:
            [(cause, _)] = counts.rejected.most_common(1)
            raise ReadError(
                f"no row can be read: {cause} ({counts.examples[cause]}).{_REMEDIES.get(cause, '')}"
            )


def open_export(
    path: str | Path, options: ReadOptions, *, timezone: str, stored_tags: Iterable[str] = ()
) -> Export:
    """A file, ready to be read.

    `timezone` is the site's, for stamps whose zone neither the file nor `options` gives.
    `stored_tags` are those that a site holds from earlier files of this kind: they stay tags.
    """
    return Export(Path(path), options, timezone, stored_tags)


def _placeholder_note(found: dict[str, set[float]]) -> str:
    each = [
        f'{listed([f"{n:.12g}" for n in sorted(own)])} in "{tag}"' for tag, own in found.items()
    ]
    more = f"; and in {len(each) - _MOST_TAGS_NAMED} more" if len(each) > _MOST_TAGS_NAMED else ""
    return (
        f"Far from all other values, so taken as none: {'; '.join(each[:_MOST_TAGS_NAMED])}{more}."
        " If they are readings, set keep_placeholders = true."
    )


def _describe_table(reader: TableReader) -> dict[str, str]:
    """Facts by heading. Some are known only once the table has been read."""
    packing = "".join(f", packed as {kind}" for kind in reversed(reader.part.packing))
    facts = {"Format": reader.table.describe() + packing}
    layouts = reader.sections.layouts
    if not layouts:
        return facts
    header = layouts[0].header
    maker = "Campbell TOA5, " if header.is_toa5 else ""
    maker = "HOBO, " if any("LGR S/N" in name for name in header.names) else maker
    facts["Layout"] = maker + _layout(layouts)
    facts["Header"] = f"line {header.line}" if header.written else "none"
    facts["Time"] = _time(reader, layouts[0])
    if reader.decimal and reader.table.separator:
        facts["Numbers"] = "decimal point" if reader.decimal == "." else "decimal comma"
    channels = [channel for layout in layouts for channel in layout.channels]
    if flags := sorted({column for channel in channels for column in channel.flag_columns}):
        facts["Quality"] = f"flags in {_columns(layouts[0], flags)}"
    return facts


def _columns(layout: TableLayout, columns: list[int] | tuple[int, ...]) -> str:
    names = [cell_at(layout.header.names, column) for column in columns]
    labels = [
        f'"{name}"' if name else f"column {n + 1}" for n, name in zip(columns, names, strict=True)
    ]
    return listed(labels if len(labels) <= 6 else [*labels[:3], f"{len(labels) - 3} more"])


def _layout(layouts: list[TableLayout]) -> str:
    layout, channel = layouts[0], layouts[0].channels[0]
    if len(layouts) > 1:
        return f"{len(layouts)} tables side by side, each with its own time column"
    if layout.tag_columns and channel.name:
        return f"wide, with a set of tags for each name in {_columns(layout, layout.tag_columns)}"
    if layout.tag_columns:
        values = _columns(layout, [channel.column])
        return f"long, with tags in {_columns(layout, layout.tag_columns)} and values in {values}"
    if len(layout.channels) == 1:
        return f'one tag, "{channel.name}"'
    return "wide, with a column for each tag"


def _time(reader: TableReader, layout: TableLayout) -> str:
    example = " ".join(cell_at(layout.header.sample[0], n) for n in layout.time.columns)
    times, statements = reader.times, reader.statements
    form = NUMBER_FORMATS.get(times.time_format or number_format(example) or "")
    spelling = form.description if form else times.date_order
    if kind := layout.time.relative:
        spelling = f"{_RELATIVE.get(kind, kind)} from {statements.start}"
    zone = f"in {statements.zone}" if times.has_local_stamps else "needing no time zone"
    zone += " as it says" if times.has_local_stamps and statements.is_zone_stated else ""
    where = f"{_columns(layout, layout.time.columns)}, such as {example}"
    return ", ".join(filter(None, [where, spelling, zone]))
