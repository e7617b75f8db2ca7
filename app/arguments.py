"""Arguments that several commands share."""

import sys
from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from typing import Any

from ..config.fleet import refuse_fleet
from ..storage.lock import user_name

_PREFECT_PORT = 8766
_SHARED_ACCOUNTS = ("root", "admin", "administrator", "system", "unknown")


def add_site(parser: ArgumentParser, *, or_fleet: bool = False) -> None:
    """Declare SITE. Unless the command takes one, a fleet is refused with its sites' names."""
    about = "the folder that holds site.toml" + (", or a fleet of such folders" if or_fleet else "")
    parser.add_argument(
        "site", metavar="SITE", action="store" if or_fleet else _OneSite, help=about
    )


def add_prefect_port(parser: ArgumentParser) -> None:
    """Declare --prefect-port, for a command that stays running."""
    parser.add_argument(
        "--prefect-port",
        type=_port,
        default=_PREFECT_PORT,
        metavar="N",
        help=f"of Prefect's page on 127.0.0.1; any other if it is taken (default: {_PREFECT_PORT})",
    )


def add_note(parser: ArgumentParser) -> None:
    """Declare --note and --author, for a command that makes an entry."""
    parser.add_argument("--note", metavar="TEXT", help="a few words for whoever looks next")
    parser.add_argument("--author", metavar="NAME", help="default: your account's name")


def signature(arguments: Namespace) -> dict[str, str | None]:
    """The `note` and `author` of an entry. An account such as root is nobody's name, so it asks."""
    author = arguments.author or user_name()
    if not arguments.author and author.lower() in _SHARED_ACCOUNTS:
        if sys.stdin and sys.stdin.isatty():
            with suppress(EOFError):
                author = input(f"Your name [{author}]: ").strip() or author
        else:
            print(f'This is signed "{author}". To give your name: --author NAME', file=sys.stderr)
    return {"note": arguments.note, "author": author}


def add_format(parser: ArgumentParser) -> None:
    """Declare --format, for a command that prints rows."""
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table")


def add_date_order(parser: ArgumentParser) -> None:
    """Declare --day-first and --month-first, for a table of labels."""
    order = parser.add_mutually_exclusive_group()
    for flag, is_day_first, month in (
        ("--day-first", True, "April"),
        ("--month-first", False, "March"),
    ):
        order.add_argument(
            flag,
            dest="day_first",
            action="store_const",
            const=is_day_first,
            help=f"03/04/2024 in the file is in {month}",
        )


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise ArgumentTypeError(f'"{text}" is no port. Give a number up to 65535.')
    return int(text)


class _OneSite(Action):
    def __call__(self, parser: ArgumentParser, namespace: Namespace, values: Any, *_: Any) -> None:
        refuse_fleet(values, parser.prog)
        setattr(namespace, self.dest, values)
