"""plantwatch report"""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from ...config.fleet import is_fleet, refuse_fleet
from ...config.values import parse_duration
from ...models.errors import SettingsError
from ..arguments import add_site
from ..view import open_view, read_time


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser, or_fleet=True)
    opening = parser.add_mutually_exclusive_group()
    opening.add_argument("--from", dest="start", metavar="T", help="default: the data's start")
    opening.add_argument("--last", metavar="DURATION", help="such as 7d, counted back from --to")
    parser.add_argument("--to", dest="end", metavar="T", help="default: the data's end")
    parser.add_argument("--case", metavar="ID", help="one page on this case, for maintenance")
    parser.add_argument(
        "--out",
        "--output",
        "-o",
        metavar="FILE",
        type=Path,
        help="default: SITE/report.html, or SITE/ID.html for a case",
    )


def run(arguments: Namespace) -> int:
    """Write the report and print its path. Returns the exit status."""
    # These are slow to import, and `--help` does without.
    from ..analysis.fleet.view import FleetReader
    from ..console.fleet.report import write_fleet_report
    from ..console.report import write_case_report, write_report

    if arguments.case:
        refuse_fleet(arguments.site, "plantwatch report --case")
        if arguments.start or arguments.end or arguments.last:
            raise SettingsError("A case has its own period. Leave out --from, --to and --last.")
        print(write_case_report(arguments.site, arguments.case, arguments.out))
        return 0

    last = parse_duration(arguments.last) if arguments.last else None
    if is_fleet(arguments.site):
        reader = FleetReader(arguments.site)
        folder, timezone = reader.folder, reader.view().timezone
        write = partial(write_fleet_report, reader)
    else:
        with open_view(arguments.site) as view:
            folder, timezone = view.paths.root, view.timezone
        write = partial(write_report, folder)
    start, end = (read_time(text, timezone) for text in (arguments.start, arguments.end))
    out = arguments.out or folder
    print(write(out / "report.html" if out.is_dir() else out, start=start, end=end, last=last))
    return 0
