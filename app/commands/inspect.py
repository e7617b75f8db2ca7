"""plantwatch inspect"""

import io
import re
import sys
from argparse import ArgumentParser, Namespace
from datetime import timedelta
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ...config.values import format_duration
from ...sources.exports import Export
from ...sources.exports.table import distinct
from ...sources.profile import TagProfile, add_profiles
from ...storage.series import to_moment
from ...tasks.common.wording import counted, listed
from ..output import format_table, write_csv
from ..reading_list import count_repeats, list_readings
from ..server_flags import add_server_flags, flagged_servers
from ..server_preview import ServerPreview
from ..source_flags import add_source_flags, open_as_flagged, read_options

_MOST_PARTS_SHOWN = 5


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("file", metavar="FILE", help="an export, or the address of a server")
    parser.add_argument(
        "--readings", action="store_true", help="print them as CSV: ts,tag,value,quality"
    )
    add_source_flags(parser)
    add_server_flags(parser)


def run(arguments: Namespace) -> int:
    """Print how a file or a server is read, or its readings. Returns the exit status."""
    options = read_options(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A tag's name may hold any letter, whatever the console's code page.
        encoding = "utf-8" if arguments.readings else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    with flagged_servers([arguments.file], arguments, options) as servers:
        if servers:
            zone = options.timezone or "UTC"
            export = ServerPreview(servers[0], zone, is_whole=arguments.readings)
        else:
            export = open_as_flagged(Path(arguments.file).expanduser(), options)
        if arguments.readings:
            _print_readings(export)
        else:
            _print_summary(export, is_zone_given=arguments.timezone is not None)
    return 0


def _print_readings(export: Export) -> None:
    batches = list_readings(export)
    first = list(islice(batches, 1))  # An error must come before the header.
    print("ts,tag,value,quality")
    for batch in chain(first, batches):
        value = pc.coalesce(batch["number"], _as_fields(batch["text"]))
        quality = _as_fields(batch["quality"].fill_null("good"))
        fields = (batch["stamp"], _as_fields(batch["tag"]), value, quality)
        print("\n".join(pc.binary_join_element_wise(*fields, ",").to_pylist()))
    for line in [*export.counts.rejections(), *export.notes]:
        print(line, file=sys.stderr)


def _as_fields(cells: pa.Array) -> pa.Array:
    """Each distinct text is quoted once; there are millions of rows."""
    texts, codes = distinct(cells)
    return pa.array(map(_as_field, texts), pa.string()).take(codes)


def _as_field(text: str) -> str:
    if re.fullmatch(r"(-\d+(\.\d+)?)?", text):  # A sentinel is no spreadsheet formula.
        return text
    stream = io.StringIO()
    write_csv(stream, [text], [])
    return stream.getvalue().removesuffix("\n")


def _print_summary(export: Export, *, is_zone_given: bool) -> None:
    profiles: dict[str, TagProfile] = {}
    add_profiles(export, profiles)
    tags = list(profiles.values())
    print(export.name)
    for part, facts in islice(export.facts.items(), _MOST_PARTS_SHOWN):
        _print_facts(({"Part": part} if part else {}) | facts)
    if len(export.facts) > _MOST_PARTS_SHOWN:
        print(f"  … and {counted(len(export.facts) - _MOST_PARTS_SHOWN, 'more part')}")
    _print_facts(_totals(export, tags))
    if tags:
        names = ("tag", "kind", "unit", "readings", "every", "lowest", "highest", "missing")
        print("\n" + format_table(names, map(_tag_row, tags)))
    remarks = [
        *export.counts.rejections(),
        *(
            f'Column "{name}" {reason}, so it is left out.'
            for name, reason in export.left_out.items()
        ),
        *export.notes,
    ]
    if not all(tag.is_in_order for tag in tags):
        remarks.append("Some rows are not in order of time. They are sorted.")
        if repeats := count_repeats(export):
            remarks[-1] = f"Repeated stamps: {counted(repeats, 'reading')} replaced by later rows."
    if sentinels := sorted(
        {f"{value:g}" for tag in tags for value in tag.sentinels if tag.placeholders[value]}
    ):
        remarks.append(f"{listed(sentinels)} may stand for no value. If so, set missing_values.")
    if export.uses_given_zone and not is_zone_given:
        remarks.append("Its stamps name no time zone. If they are not UTC, add --timezone.")
    if remarks:
        print("\n" + "\n".join(remarks))


def _print_facts(facts: dict[str, str]) -> None:
    for heading, fact in facts.items():
        print(f"  {heading:<9}{fact}")


def _totals(export: Export, tags: list[TagProfile]) -> dict[str, str]:
    counts = export.counts
    others = [f"{count:,} {kind}" for kind, count in counts.skipped.items()]
    rows = f"{counts.accepted:,} read, {counts.rows_rejected:,} rejected"
    totals = {"Rows": rows + (f"; not data: {listed(others)}" if others else "")}
    if tags:
        first, last = min(tag.first for tag in tags), max(tag.last for tag in tags)
        totals["Period"] = " to ".join(f"{to_moment(ts):%Y-%m-%d %H:%M:%S}" for ts in (first, last))
        totals["Period"] += " UTC"
        readings = f"{counts.readings:,} of {counted(len(tags), 'tag')}"
        totals["Readings"] = f"{readings}; {counts.bad_cells:,} marked as missing"
    return totals


def _tag_row(tag: TagProfile) -> tuple[object, ...]:
    kind = "words" if tag.modes else "on/off" if tag.is_state else "number"
    numbers = [*(+tag.placeholders), *([tag.low, tag.high] if tag.good else [])]
    extremes = (
        (float(min(numbers)), float(max(numbers))) if numbers and not tag.modes else (None,) * 2
    )
    every = tag.spacing and _spacing(timedelta(microseconds=tag.spacing))
    bad = ", ".join(f"{text} ({count:,})" for text, count in tag.bad.most_common(3))
    return tag.tag, kind, tag.unit, tag.readings, every, *extremes, bad


def _spacing(step: timedelta) -> str:
    seconds = step.total_seconds()
    return f"{seconds:g}s" if seconds < 1 else format_duration(timedelta(seconds=round(seconds)))
