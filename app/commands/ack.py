"""plantwatch ack"""

from argparse import ArgumentParser, Namespace

from ...models.errors import SettingsError
from ...tasks.common.wording import case_line, counted
from ...tasks.operators.handling import acknowledge
from ..arguments import add_note, add_site, signature
from ..view import open_view

_MOST_LISTED = 20


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser)
    parser.add_argument(
        "alarms",
        metavar="ID",
        nargs="*",
        help="of cases or alarms; without any, the cases that wait are listed",
    )
    parser.add_argument("--all", action="store_true", help="every case that waits")
    add_note(parser)


def run(arguments: Namespace) -> int:
    """Acknowledge cases, or list those that wait. Returns the exit status."""
    if arguments.alarms and arguments.all:
        raise SettingsError("Give either ids or --all.")
    is_entry = arguments.alarms or arguments.all
    if arguments.note and not is_entry:
        raise SettingsError("Say which case the note is for: give its id, or --all.")
    with open_view(arguments.site) as view:
        named = [view.alarm(key) for key in arguments.alarms]
        waiting = (view.alarm(each.case.case_id) for each in view.cases if each.needs_attention)
        chosen = {handled.case.case.case_id: handled for handled in named or waiting}
        timezone = view.timezone
    if is_entry:
        acknowledge(
            view.journal, [each.subject for each in chosen.values()], **signature(arguments)
        )
    for key, handled in list(chosen.items())[:_MOST_LISTED]:
        print(f"{case_line(handled.case.case, timezone)}\n  id {key}")
    shown = f" The first {_MOST_LISTED} are shown." if len(chosen) > _MOST_LISTED else ""
    print(f"{counted(len(chosen), 'case')} {'acknowledged' if is_entry else 'waiting'}.{shown}")
    return 0
