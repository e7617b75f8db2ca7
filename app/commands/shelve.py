"""plantwatch shelve"""

from argparse import ArgumentParser, Namespace

from ...models.errors import SettingsError
from ...tasks.common.wording import local_time
from ...tasks.operators.handling import (
    shelf_end,
    shelve,
    shelved_monitors,
)
from ..arguments import add_note, add_site, signature
from ..output import format_table
from ..view import View, open_view


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser)
    parser.add_argument(
        "alarm",
        metavar="ID",
        nargs="?",
        help="of a case or an alarm; without it, shelves are listed",
    )
    parser.add_argument("--monitor", metavar="M", help="all cases of this monitor instead")
    when = parser.add_mutually_exclusive_group()
    when.add_argument(
        "--until", "--for", metavar="T", help="a local time, or a duration such as 8h or 3d"
    )
    when.add_argument("--end", action="store_true", help="take it off the shelf now")
    add_note(parser)


def run(arguments: Namespace) -> int:
    """Begin, end or list shelves. Returns the exit status."""
    with open_view(arguments.site) as view:
        is_entry = arguments.alarm or arguments.monitor or arguments.until or arguments.end
        print(_shelve(view, arguments) if is_entry else _listing(view))
    return 0


def _shelve(view: View, arguments: Namespace) -> str:
    if bool(arguments.alarm) == bool(arguments.monitor):
        raise SettingsError("Say what to shelve: either a case's id or --monitor M.")
    if not (arguments.until or arguments.end):
        raise SettingsError("Say for how long: --for 8h, or --until 2024-03-31T14:30.")
    subject = (
        view.alarm(arguments.alarm).subject if arguments.alarm else view.monitor(arguments.monitor)
    )
    until = view.now if arguments.end else shelf_end(arguments.until, view.timezone, view.now)
    shelve(view.journal, subject, until, **signature(arguments))
    end = local_time(until, view.timezone)
    state = "off the shelf" if arguments.end else f"shelved until {end}"
    return f"{arguments.alarm or arguments.monitor} is {state}."


def _listing(view: View) -> str:
    of_monitors = shelved_monitors(view.journal, view.now)
    shelves = {f"monitor {name}": shelf for name, shelf in of_monitors.items()}
    shelves |= {h.case.case_id: h.shelf for h in view.cases if h.shelf and h.shelf.alarm_id}
    rows = [
        [what, local_time(shelf.shelved_until, view.timezone), shelf.author, shelf.note]
        for what, shelf in shelves.items()
    ]
    return format_table(["shelved", "until", "by", "note"], rows) if rows else "Nothing is shelved."
