"""plantwatch cases"""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from ...config.fleet import is_fleet
from ...storage.schema.result_tables import CASES, CaseRecord
from ...tasks.common.wording import case_line, counted
from ..analysis.fleet.view import FleetReader
from ..arguments import add_format, add_site
from ..case_text import case_lines
from ..console.headline import problems
from ..output import print_rows
from ..view import open_view


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser, or_fleet=True)
    parser.add_argument("--all", action="store_true", help="also those that have ended")
    add_format(parser)


def run(arguments: Namespace) -> int:
    """List the cases of a site or a fleet, the worst first. Returns the exit status."""
    return _list_fleet(arguments) if is_fleet(arguments.site) else _list_site(arguments)


def _list_site(arguments: Namespace) -> int:
    with open_view(arguments.site) as view:
        shown = view.cases if arguments.all else view.open_cases
        if arguments.format == "table":
            for handled in shown:
                print(*case_lines(view, handled), sep="\n")
            print(_tally(len(view.open_cases), len(view.cases), view.timezone, arguments))
        else:
            rows = (_cells(handled.case, view.timezone) for handled in shown)
            print_rows(arguments.format, CASES.column_names, rows)
        _warn([] if view.is_archive else problems(view))
    return 0


def _list_fleet(arguments: Namespace) -> int:
    fleet = FleetReader(arguments.site).view()
    shown = fleet.cases if arguments.all else fleet.open_cases
    if arguments.format == "table":
        for each in shown:
            print(f"{each.site}: {case_line(each.case, fleet.timezone)}")
            print(f"  id {each.case.case_id}, {each.handling}")
        print(_tally(len(fleet.open_cases), len(fleet.cases), fleet.timezone, arguments))
    else:
        rows = ([each.site, *_cells(each.case, fleet.timezone)] for each in shown)
        print_rows(arguments.format, ["site", *CASES.column_names], rows)
    _warn([f"{s.name}: {text}" for s in fleet.sites if not s.is_archive for text in s.problems])
    return int(not all(site.is_readable for site in fleet.sites))


def _cells(case: CaseRecord, timezone: str) -> list[object]:
    cells = (getattr(case, name) for name in CASES.column_names)
    return [c.astimezone(ZoneInfo(timezone)) if isinstance(c, datetime) else c for c in cells]


def _tally(still_open: int, total: int, timezone: str, arguments: Namespace) -> str:
    words = counted(still_open, "open case") if still_open else "No open case"
    if ended := total - still_open:
        words += f", {ended:,} ended" + ("" if arguments.all else " (--all lists them)")
    is_listed = total if arguments.all else still_open
    return f"\n{words}. Times in {timezone}." if is_listed else f"{words}."


def _warn(troubles: Sequence[str]) -> None:
    """An empty list of cases must not pass for a healthy plant while nothing is watched."""
    for trouble in troubles:
        print(f"Not watched in full. {trouble}", file=sys.stderr)
