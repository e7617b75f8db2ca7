"""plantwatch schedule"""

import sys
from argparse import ArgumentParser, Namespace

from ...config.fleet import is_fleet, sites_of
from ...flows.runtime import launch
from ..arguments import add_prefect_port, add_site
from ..endings import Endings


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser, or_fleet=True)
    parser.add_argument(
        "--cron",
        metavar="EXPRESSION",
        help='such as "0 2 * * *", in the site\'s time zone (default: [schedule] in site.toml)',
    )
    add_prefect_port(parser)


def run(arguments: Namespace) -> int:
    """Run on the schedule until stopped. Returns the exit status."""
    sites = sites_of(arguments.site)
    endings = Endings(sites, is_fleet=is_fleet(arguments.site))
    try:
        launch.schedule(arguments.site, arguments.cron, arguments.prefect_port, endings.add)
    except KeyboardInterrupt:  # The only way that it ends well, and SIGTERM arrives as one too.
        print("Stopped.", file=sys.stderr)
        return 0
    return endings.close()
