"""Templates, which escape whatever they are given, and the filters that they use."""

from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from jinja2 import Environment, FileSystemLoader, StrictUndefined, pass_context
from jinja2.runtime import Context

from ...storage.queries.thinned import milliseconds
from ...tasks.common.alarm_history import SeenAlarm, SeenCase, first_tag, priority_of
from ...tasks.common.wording import counted, local_time, rough_duration, tag_name
from ...tasks.operators.cases import LONGEST_NAME, handling_in_words
from ..analysis.alarm_load import CHATTER_ALARMS
from ..case_text import case_figures, log_of
from . import words
from .attention import summary
from .sketch import times_the_limit


def render(template: str, **values: Any) -> str:
    """The HTML of a file in templates/, filled in with `values`."""
    return _environment().get_template(template).render(values)


def address(path: str, **query: Any) -> str:
    """A link to `path` with the items of `query` that are not empty; `[""]` gives an empty one."""
    given = {key: value for key, value in query.items() if value}
    return f"{path}?{urlencode(given, doseq=True, safe=':')}" if given else path


@pass_context
def _time(context: Context, moment: datetime) -> str:
    return local_time(moment, context["view"].timezone)


@pass_context
def _time_input(context: Context, moment: datetime) -> str:
    return f"{moment.astimezone(ZoneInfo(context['view'].timezone)):%Y-%m-%dT%H:%M:%S}"


@pass_context
def _ago(context: Context, moment: datetime) -> str:
    age = context["view"].now - moment
    return f"{rough_duration(age)} {'ago' if age.days >= 0 else 'ahead of the clock'}"


@pass_context
def _label(context: Context, tag: str) -> str:
    return tag_name(tag, context["view"].tags)


@pass_context
def _unit(context: Context, tag: str) -> str:
    return context["view"].unit(tag)


@pass_context
def _spoken(context: Context, moment: datetime) -> str:
    return words.spoken_time(moment, context["view"].now, context["view"].timezone)


@pass_context
def _summary(context: Context, alarm: SeenAlarm | SeenCase) -> str:
    return summary(context["view"], alarm)


@pass_context
def _values(context: Context, reading: Any) -> tuple[str, str]:
    """The `actual` and the possible `expected` value of a reading's `tag`, as text."""
    expected = reading.expected and context["view"].possible(reading.tag, reading.expected)
    return words.readings(reading.actual, expected)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "words": words,
        "chatter_alarms": CHATTER_ALARMS,
        "longest_name": LONGEST_NAME,
        "case_figures": case_figures,
        "log_of": log_of,
    }
    environment.filters |= {
        "time": _time,
        "time_input": _time_input,
        "ago": _ago,
        "label": _label,
        "unit": _unit,
        "duration": lambda length: rough_duration(length).replace(" ", "\N{NO-BREAK SPACE}"),
        "counted": counted,
        "percent": words.percent,
        "handling": handling_in_words,
        "first_tag": first_tag,
        "priority": priority_of,
        "summary": _summary,
        "values": _values,
        "spoken": _spoken,
        "number": words.number,
        "milliseconds": milliseconds,
        "times_the_limit": times_the_limit,
    }
    return environment
