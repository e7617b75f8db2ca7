"""plantwatch query"""

import sys
from argparse import ArgumentParser, Namespace
from itertools import islice

from ...storage.paths import SitePaths
from ...storage.published import run_query
from ..arguments import add_site
from ..output import format_table, write_csv, write_json

_MOST_TABLE_ROWS = 10_000


def add_arguments(parser: ArgumentParser) -> None:
    add_site(parser)
    parser.add_argument("sql", metavar="SQL", help='such as "SELECT * FROM alarms"')
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table")
    parser.epilog = "Times are read and shown in the site's time zone."


def run(arguments: Namespace) -> int:
    with run_query(SitePaths.of(arguments.site), arguments.sql) as (names, rows):
        if arguments.format == "csv":
            write_csv(sys.stdout, names, rows)
        elif arguments.format == "json":
            write_json(sys.stdout, names, rows)
        else:
            print(format_table(names, islice(rows, _MOST_TABLE_ROWS)))
            if next(rows, None):
                cure = "For all of them, add --format csv."
                print(
                    f"Only the first {_MOST_TABLE_ROWS:,} rows are shown. {cure}", file=sys.stderr
                )
    return 0
