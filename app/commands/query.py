"""plantwatch query"""

import shutil
import sys
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import SpooledTemporaryFile

import duckdb
from duckdb import DuckDBPyConnection

from ...config.fleet import is_fleet, sites_of
from ...models.errors import SettingsError, for_shell
from ...storage.paths import SitePaths
from ...storage.repositories.monitors import read_site
from ...storage.snapshot.combined import open_combined
from ...storage.snapshot.own_query import own_query
from ...storage.snapshot.published import NotPublishedError, open_published
from ...storage.version import StoreError
from ..arguments import add_format, add_site
from ..output import print_rows
from ..result_files import check_ending, write_result

_MOST_IN_MEMORY = 50_000_000  # Bytes of a fleet's output; more goes to a temporary file.


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser, or_fleet=True)
    parser.add_argument("sql", metavar="SQL", help='such as "SELECT * FROM alarms"')
    add_format(parser)
    parser.add_argument(
        "--out",
        "-o",
        metavar="FILE",
        type=lambda name: Path(name).expanduser(),
        help="write a .csv, .xlsx, .parquet or .json file instead of printing",
    )
    parser.epilog = (
        "Times are read and shown in the site's time zone. "
        "In a fleet, every table has a first column `site`."
    )


def run(arguments: Namespace) -> int:
    """Print a query's rows, or write them to a file. Returns the exit status."""
    if out := arguments.out:
        check_ending(out)
        if arguments.format not in ("table", out.suffix.lower()[1:]):
            raise SettingsError(f"The ending of {out} sets the format. Leave out --format.")
    if is_fleet(arguments.site):
        return _ask_fleet(arguments)
    with open_published(SitePaths.of(arguments.site)) as db:
        _ask(db, read_site(db).timezone, arguments)
    return 0


def _ask_fleet(arguments: Namespace) -> int:
    """Damage may show only in the midst of the rows. They are therefore held back until all are
    read, and on damage the query is asked again without the sites that have it."""
    with SpooledTemporaryFile(_MOST_IN_MEMORY, "w+", encoding="utf-8", newline="") as rows:
        with redirect_stdout(rows):
            try:
                status = _ask_sound_sites(arguments, is_checked=False)
            except duckdb.Error:
                rows.truncate(rows.seek(0))
                try:
                    status = _ask_sound_sites(arguments, is_checked=True)
                except duckdb.Error as error:  # The query itself opens a damaged file.
                    raise StoreError(str(error)) from error
        rows.seek(0)
        shutil.copyfileobj(rows, sys.stdout)
    return status


def _ask_sound_sites(arguments: Namespace, *, is_checked: bool) -> int:
    with open_combined(sites_of(arguments.site), arguments.sql, is_checked=is_checked) as fleet:
        errors, zones = fleet.left_out.values(), set(fleet.timezones.values())
        is_any_damaged = not all(isinstance(error, NotPublishedError) for error in errors)
        if not zones and not is_any_damaged:
            folder = arguments.site
            raise NotPublishedError(
                f"{folder} has no results yet. Run: plantwatch run {for_shell(folder)}"
            )
        if zones:
            _ask(fleet.db, min(zones) if len(zones) == 1 else "UTC", arguments)
        for name, error in fleet.left_out.items():
            print(f"{name} is left out. {error}", file=sys.stderr)
        if len(zones) > 1:
            print("The sites lie in several time zones, so times are in UTC.", file=sys.stderr)
    return int(is_any_damaged)


def _ask(db: DuckDBPyConnection, timezone: str, arguments: Namespace) -> None:
    with own_query(db, arguments.sql, timezone) as query:
        if arguments.out:
            write_result(query, arguments.out)
            print(arguments.out)
        else:
            print_rows(arguments.format, *query.fetch())
