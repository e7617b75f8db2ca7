"""A fleet's standing as text."""

from collections.abc import Iterator

from ....tasks.common.handled_cases import PRIORITIES
from ....tasks.common.wording import case_line, local_time
from ...output import format_table
from .view import FleetView

_COLUMNS = ("Site", "High", "Low", "Standing", "Waiting", "Data until", "How it stands")
_MOST_CASES = 20


def status_lines(view: FleetView) -> Iterator[str]:
    """A line for each site, the worst first; then shared causes, and the open cases."""
    yield f"{view.name} (times in {view.timezone})"
    yield " ".join([f"{view.headline.text}.", *view.headline.details]) + "\n"
    rows = [
        (
            *(site.name, *map(site.count_open, PRIORITIES), site.waiting),
            site.end and local_time(site.end, view.timezone),
            site.headline.text,
        )
        for site in view.sites
    ]
    yield format_table(_COLUMNS, rows)
    more = len(view.open_cases) - _MOST_CASES
    sections = {
        "Shared": [view.in_words(cause) for cause in view.causes if cause.is_open],
        "Open cases, the worst first": [
            *(
                f"{x.site}: {case_line(x.case, view.timezone)}"
                for x in view.open_cases[:_MOST_CASES]
            ),
            *[f"And {more:,} more: see plantwatch cases."] * (more > 0),
        ],
        "Not watched": [
            f"{site.name}: {problem}"
            for site in view.sites
            if not site.is_archive
            for problem in site.problems
        ],
    }
    for title, lines in sections.items():
        if lines:
            yield "\n".join([f"\n{title}", *(f"  {line}" for line in lines)])
    yield "\nHigh, Low and Standing count open cases; Waiting, all that nobody has handled."
