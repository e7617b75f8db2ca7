"""A case in words, for the commands and the pages alike."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..storage.schema.journal_tables import Acknowledgement, CaseEntry, Label
from ..tasks.common.alarm_history import first_tag
from ..tasks.common.handled_cases import HandledCase
from ..tasks.common.wording import case_line, listed, local_time, tag_name
from ..tasks.operators.cases import entry_in_words, handling_in_words
from .console.attention import summary
from .console.words import VERDICTS, number
from .view import View


class LogLine(NamedTuple):
    """One entry on a case: `what` was done, by whom, and `when` in local time."""

    what: str
    author: str | None
    when: str
    note: str | None


def case_lines(view: View, handled: HandledCase) -> Iterator[str]:
    """A case in a list: its line, then, indented, the advice for its tag and its id."""
    case = handled.case
    yield case_line(replace(case, summary=summary(view, case)), view.timezone)
    advice = view.tag_settings(first_tag(case) or "").advice
    if advice and case.monitor and handled.is_open:
        yield f"  {advice}"
    yield f"  id {case.case_id}, {handling_in_words(handled)}"


def case_figures(view: View, handled: HandledCase) -> dict[str, str]:
    """What is known of a case, by the name of each fact. Those that are unknown are left out."""
    case, unit = handled.case, view.unit(first_tag(handled.case) or "")

    def signed(value: float) -> str:
        return f"{'+' * (value > 0)}{number(value)} {unit}".rstrip()

    figures = {
        "Tags": listed([tag_name(tag, view.tags) for tag in case.top_tags]),
        "Since": local_time(case.since, view.timezone),
        "Ended": case.ended_at and local_time(case.ended_at, view.timezone),
        "Offset": case.deviation is not None and signed(case.deviation),
        "Trend": case.deviation_per_day and f"{signed(case.deviation_per_day)} a day",
        "Reaches its limit": case.limit_at
        and f"around {local_time(case.limit_at, view.timezone)[:10]}",
        "Owner": case.owner,
        "Work order": case.work_order,
    }
    return {name: text for name, text in figures.items() if text}


def log_of(handled: HandledCase, timezone: str) -> list[LogLine]:
    """What people have entered on a case, oldest first."""
    lines = []
    for entry in handled.log:
        if isinstance(entry, CaseEntry):
            words = entry_in_words(entry)
        elif isinstance(entry, Label):
            words = f"marked as {VERDICTS[entry.kind].lower()}"
        elif isinstance(entry, Acknowledgement):
            is_again = any(
                (each.alarm_priority, each.data_until) == (entry.alarm_priority, entry.data_until)
                for each in handled.acknowledgements[: handled.acknowledgements.index(entry)]
            )
            words = "noted" if is_again else "acknowledged"
        else:
            what = "shelved" if entry.alarm_id else "monitor shelved"
            words = f"{what} until {local_time(entry.shelved_until, timezone)}"
        when = local_time(entry.entered_at, timezone)
        lines.append(LogLine(words[0].upper() + words[1:], entry.author, when, entry.note))
    return lines
