"""plantwatch case"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from ...tasks.common.case_history import WITHDRAWN
from ...tasks.common.handled_cases import HandledCase
from ...tasks.common.wording import alarm_line
from ...tasks.operators.cases import write_on_case
from ..arguments import add_note, add_site, signature
from ..case_text import case_figures, case_lines, log_of
from ..console.words import EFFECTS_OF_VERDICTS, OUTCOMES
from ..view import View, open_view

_MOST_ALARMS = 20


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser)
    parser.add_argument("id", metavar="ID", help="of the case, or of one of its alarms")
    verdict = parser.add_mutually_exclusive_group()
    for action, about in (
        ("confirm", "it is a real fault, which no model may learn"),
        ("repaired", "close it; it opens again if the tag is not back"),
        ("accept", "close it, and take the change as it stands for normal"),
    ):
        verdict.add_argument(
            f"--{action}", dest="action", action="store_const", const=action, help=about
        )
    parser.add_argument("--owner", metavar="NAME", help='who looks after it; "" for nobody')
    parser.add_argument("--work-order", metavar="TEXT", help='its number; "" for none')
    add_note(parser)


def run(arguments: Namespace) -> int:
    """Enter what is given, and show the case. Returns the exit status."""
    given = {name: getattr(arguments, name) for name in ("action", "owner", "work_order")}
    if any(value is not None for value in (*given.values(), arguments.note)):
        with open_view(arguments.site) as view:
            case = view.case(arguments.id).case
        write_on_case(view.journal, case, **given, **signature(arguments))
        effect = case.outcome != WITHDRAWN and EFFECTS_OF_VERDICTS.get(arguments.action)
        print(effect or "Entered.", end="\n\n")
    with open_view(arguments.site) as view:
        print(*_describe(view, view.case(arguments.id)), sep="\n")
    return 0


def _describe(view: View, handled: HandledCase) -> Iterator[str]:
    yield from case_lines(view, handled)
    if outcome := handled.case.outcome:
        yield f"  {OUTCOMES[outcome]}"
    yield ""
    yield from (f"{name}: {text}" for name, text in case_figures(view, handled).items())
    if alarms := handled.alarms[-_MOST_ALARMS:]:
        is_cut = len(handled.alarms) > len(alarms)
        yield (
            f"\nThe latest {len(alarms)} of {len(handled.alarms):,} alarms"
            if is_cut
            else "\nAlarms"
        )
        yield from (f"  {alarm_line(alarm, view.timezone)}" for alarm in alarms)
    if log := log_of(handled, view.timezone):
        yield "\nEntries"
    for line in log:
        note = f': "{" ".join(line.note.split())}"' if line.note else "."
        yield f"  {line.when} {line.what}, by {line.author}{note}"
