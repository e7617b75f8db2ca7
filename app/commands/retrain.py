"""plantwatch retrain"""

from argparse import ArgumentParser, Namespace

from ...config import load_site
from ..arguments import add_site


def add_arguments(parser: ArgumentParser) -> None:
    add_site(parser)
    parser.add_argument("--monitor", metavar="M", help="only this monitor (default: all)")


def run(arguments: Namespace) -> int:
    site = load_site(arguments.site)
    from ...flows.retrain import retrain

    outcome = retrain(str(site.folder), arguments.monitor)
    print(outcome)
    return outcome.exit_status
