"""The overrides of [[sources]], as flags of `inspect` and `init`."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..config import source
from ..config.source import ReadOptions
from ..sources.exports import Export, open_export


def add_source_flags(parser: ArgumentParser) -> None:
    """Add a flag for each field of `ReadOptions`."""
    group = parser.add_argument_group("how to read the files (default: detected)")
    add = group.add_argument
    add("--timezone", metavar="ZONE", help="the plant's, for files that name none (default: UTC)")
    add("--day-first", action="store_true", default=None, help="03/04/2024 is in April")
    add(
        "--month-first",
        "--no-day-first",
        dest="day_first",
        action="store_false",
        help="03/04/2024 is in March",
    )
    add("--time-column", metavar="NAME", action="append", help="twice for a date and a time")
    add("--time-format", metavar="FORMAT", help='such as "%%d.%%m.%%Y %%H:%%M", excel or unix')
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--separator", metavar="CHARACTER", help='such as ";" or tab')
    add("--decimal", choices=(".", ","), metavar="MARK", help='"." or ","')
    add("--sheet", metavar="NAME", help="a sheet's name, or its number from 1")
    add("--layout", choices=("wide", "long"))
    add("--tag-column", metavar="NAME", action="append", help="names each row's tag; repeatable")
    add("--value-column", metavar="NAME", help="the column of values in a long table")
    add("--tag", metavar="NAME", help="the tag of a file with one column of values")
    add("--missing-values", metavar="LIST", action="append", help="such as -9999,offline")
    add("--good-quality", metavar="LIST", action="append", help="the flags that mean good")
    add("--start-time", metavar="STAMP", help="from which rows without a date count")
    add("--keep-placeholders", action="store_true", help="take -9999 and the like as readings")
    add("--ignore-units", action="store_true", help="convert nothing when a unit changes")
    add("--machine-from", metavar="WHERE", help='a column, a label, or such as "{machine}_*.csv"')
    add("--machine", metavar="NAME", help="read only this one, under plain tag names")
    # Before Python 3.13, argparse takes "-9999,-999" for an unknown flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def read_options(arguments: Namespace) -> ReadOptions:
    """The options that those flags give. Raises SettingsError, naming a wrong flag."""
    given = {key: getattr(arguments, key) for key in ReadOptions.model_fields}
    for key in ("missing_values", "good_quality"):
        items = [item.strip() for text in given[key] or () for item in text.split(",")]
        given[key] = [_typed(item, is_code=key == "good_quality") for item in items if item]
    for key in ("time_column", "tag_column"):
        if given[key] and len(given[key]) == 1:
            [given[key]] = given[key]
    return source.read_options(given, lambda key: "--" + key.replace("_", "-"))


def open_as_flagged(path: Path, options: ReadOptions) -> Export:
    """An export as the site that `init` writes will read it: --timezone is the site's zone."""
    of_source = options.model_copy(update={"timezone": None})
    return open_export(path, of_source, timezone=options.timezone or "UTC")


def _typed(item: str, *, is_code: bool) -> float | int | str:
    if re.fullmatch(r"-?\d+", item):
        return int(item)
    return float(item) if not is_code and re.fullmatch(r"-?\d*\.?\d+(e[+-]?\d+)?", item) else item
