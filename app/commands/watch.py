"""plantwatch watch"""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from ...config.values import parse_duration
from ...flows.runtime import launch
from ...models.errors import SettingsError
from ..arguments import add_prefect_port, add_site


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser, or_fleet=True)
    parser.add_argument(
        "--every",
        metavar="DURATION",
        default="1min",
        help="how often to look for new data, such as 10s or 5min (default: 1min)",
    )
    add_prefect_port(parser)


def run(arguments: Namespace) -> int:
    """Watch until stopped. Returns the exit status."""
    if not (every := parse_duration(arguments.every)):
        raise SettingsError('--every must be longer than nothing, such as "10s" or "1min".')
    with suppress(KeyboardInterrupt):  # Whatever it cut short, the next run finishes.
        launch.watch(arguments.site, every, arguments.prefect_port)
    print("Stopped.", file=sys.stderr)
    return 0
