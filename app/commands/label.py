"""plantwatch label"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...config import Site, load_site
from ...config.values import parse_time
from ...models.errors import SettingsError
from ...storage.journal import Journal
from ...storage.paths import SitePaths
from ...storage.schema.journal_tables import LABELS, Label
from ...tasks.common.wording import counted, local_time
from ...tasks.operators import as_typed
from ...tasks.operators.decisions import check_monitor
from ...tasks.operators.handling import mark
from ...tasks.operators.labels import KINDS, make_label, remove_label, save_labels
from ..arguments import add_date_order, add_note, add_site, signature
from ..output import format_table
from ..view import open_view

_NEXT_RUN = "The next run retrains what depends on it."


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser)
    parser.add_argument("kind", choices=KINDS, nargs="?", help="without it, labels are listed")
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--from", dest="start", metavar="T", help="start of the period")
    what.add_argument(
        "--alarm", metavar="ID", help="the period of this alarm, or of a case's latest one"
    )
    what.add_argument(
        "--import",
        dest="file",
        metavar="FILE",
        type=Path,
        help="a table with the columns start and end, and optionally kind, monitor and note",
    )
    what.add_argument("--remove", metavar="ID", help="take a label back")
    parser.add_argument("--to", dest="end", metavar="T", help="end of the period (default: none)")
    parser.add_argument("--monitor", metavar="M", help="only for this monitor (default: all)")
    add_note(parser)
    add_date_order(parser)


def run(arguments: Namespace) -> int:
    """Add, remove or list labels. Returns the exit status."""
    site = load_site(arguments.site)
    journal = Journal(SitePaths.of(site.folder))
    if (arguments.end or arguments.monitor) and not arguments.start:
        raise SettingsError("--to and --monitor go with --from.")
    if arguments.remove:
        remove_label(journal, arguments.remove)
        print(f"Removed. {_NEXT_RUN}")
    elif arguments.kind or arguments.start or arguments.alarm or arguments.file:
        if arguments.kind and arguments.alarm:
            with open_view(site.folder) as view:
                handled = view.alarm(arguments.alarm)
            labels = mark(journal, handled, arguments.kind, **signature(arguments))
        else:
            labels = _new_labels(arguments, site)
            save_labels(journal, *as_typed(site, labels))
        print(
            _table(labels, site.timezone),
            f"\n{counted(len(labels), 'label')} saved. {_NEXT_RUN}",
            sep="\n",
        )
    else:
        labels = journal.rows(LABELS)
        print(_table(labels, site.timezone) if labels else "No period is labelled.")
    return 0


def _new_labels(arguments: Namespace, site: Site) -> list[Label]:
    if arguments.file:
        from ...tasks.operators.label_file import read_label_file  # The reader is slow to import.

        return read_label_file(arguments.file, site, arguments.day_first, kind=arguments.kind)
    if not arguments.kind:
        raise SettingsError("Say what the period was: fault, maintenance or normal.")
    entry = signature(arguments)
    if not arguments.start:
        raise SettingsError("Say when: --from T --to T, or --alarm ID, or --import FILE.")
    start = parse_time(arguments.start, site.timezone)
    end = parse_time(arguments.end, site.timezone) if arguments.end else None
    monitor = check_monitor(arguments.monitor, site.monitors) if arguments.monitor else None
    return [make_label(arguments.kind, start, end, monitor=monitor, **entry)]


def _table(labels: list[Label], timezone: str) -> str:
    rows = [
        [
            label.label_id,
            label.kind,
            local_time(label.started_at, timezone),
            local_time(label.ended_at, timezone) if label.ended_at else "open",
            label.monitor or "all",
            label.note,
        ]
        for label in sorted(labels, key=lambda label: label.started_at)
    ]
    return format_table(["id", "kind", "from", "to", "monitor", "note"], rows)
