"""plantwatch backfill"""

from argparse import ArgumentParser, Namespace

from ...config import load_site


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sites", metavar="SITE", nargs="+", help="folders that hold a site.toml")
    parser.add_argument("--from", dest="start", metavar="T", help="default: the first reading")
    parser.add_argument("--to", dest="end", metavar="T", help="default: the last reading")


def run(arguments: Namespace) -> int:
    sites = [str(load_site(site).folder) for site in arguments.sites]
    from ...flows.backfill import backfill

    outcomes = backfill(sites, arguments.start, arguments.end)
    print(*outcomes, sep="\n\n")
    return max(outcome.exit_status for outcome in outcomes)
