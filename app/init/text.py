"""A proposal as a commented site.toml."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ...config.live_source import LiveSource
from ...config.values import format_duration
from ...tasks.common.wording import counted, rough_duration
from .monitors import ProposedMonitor
from .proposal import Proposal
from .states import States
from .stops import Stops

_WIDTH = 100
_AGGREGATES = {"switch": "last", "mode": "last", "counter": "last", "angle": "angle"}
_ROLE_EFFECTS = {
    "input": "Any value is fine, unless tags that predict it well contradict it.",
    "counter": "It is watched as its rate per hour.",
}
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def site_toml(proposal: Proposal) -> str:
    """The text of site.toml for `proposal`."""
    monitors = [_monitor(monitor, proposal) for monitor in proposal.monitors]
    sections = [_site(proposal), _sources(proposal), *monitors, _tags(proposal)]
    return "\n\n".join("\n".join(section).strip() for section in sections) + "\n"


def grouped_by_reason(reasons: dict[str, str]) -> list[str]:
    """`a, b: never changes`, one line for each reason."""
    names = defaultdict(list)
    for name, reason in reasons.items():
        names[reason].append(name)
    return [f"{', '.join(each)}: {reason}" for reason, each in names.items()]


def _site(proposal: Proposal) -> Iterator[str]:
    yield "# Written by `plantwatch init`. It runs as it is; edit it freely."
    yield "\n[site]"
    yield _setting("name", proposal.name)
    yield _setting("timezone", proposal.timezone, "of stamps without an offset, and for display")
    yield _setting("interval", format_duration(proposal.interval), "the grid that tags are put on")


def _sources(proposal: Proposal) -> Iterator[str]:
    for pattern, options in proposal.sources.items():
        yield "\n[[sources]]"
        settings = options.model_dump(exclude_defaults=True)
        if isinstance(options, LiveSource):
            yield _setting(options.kind, settings.pop(options.kind))
        else:
            yield _setting("files", pattern, "* matches new exports too")
        yield from (_setting(key, value) for key, value in settings.items())
        if isinstance(options, LiveSource) and not options.since:
            yield "# " + _setting("since", "2024-01-01", "read nothing earlier")
        if not options.missing_values:
            yield "# " + _setting("missing_values", [-9999], "numbers or words that mean no value")
        yield "# " + _setting("stamp", "end", "if a stamp closes the interval that it sums up")


def stops_in_words(stops: Stops) -> str:
    """How often the plant was seen to stop, as part of a sentence."""
    seen = rough_duration(stops.seen)
    return f"{counted(stops.count, 'stop')} in the first {seen}, {stops.share:.0%} of the time"


def _monitor(monitor: ProposedMonitor, proposal: Proposal) -> Iterator[str]:
    stops, states, section = monitor.stops, monitor.states, f"monitors.{_key(monitor.name)}"
    yield f"[{section}]"
    yield _setting("method", "auto")
    if proposal.train_window:
        window = format_duration(proposal.train_window)
        yield _setting("train_window", window, "of a short recording; for a live plant, remove it")
    if proposal.start:
        start = proposal.start.replace(microsecond=0).isoformat()
        yield f"start = {start}  # earlier readings are too few to train on"
    if stops:
        yield f"\n# Found {stops_in_words(stops)}. Stops raise no alarm."
        yield "# Either tag can show that the plant runs, so a fault of one of them is still seen."
        yield _setting("when", stops.when)
    else:
        yield "\n# No regular stops were found, so a stop raises an alarm. If stops are ordinary:"
        yield "# " + _setting("when", "power > 50", "watch only while the plant runs")
    if states and states.state_tags:
        yield "\n" + _about_states(states)
        yield _setting("state_tags", states.state_tags)
    yield ""
    if monitor.pattern:
        yield _setting("tags", [monitor.pattern], "this machine's, new ones too")
    else:
        yield "# Every numeric or on/off tag is watched, new ones too. To choose among today's:"
        yield textwrap.indent(_setting("tags", [role.tag for role in monitor.watched]), "# ")
    if left_out := monitor.left_out | ({} if monitor.pattern else proposal.unread_columns):
        yield "\n# Left out:"
        for line in grouped_by_reason(left_out):
            yield from textwrap.wrap(
                _CONTROL.sub(" ", line), _WIDTH, initial_indent="#   ", subsequent_indent="#     "
            )
    excepted = [role.tag for role in monitor.roles if role.reason and not role.profile.modes]
    if excepted or monitor.other_patterns:
        yield _setting("except_tags", [*monitor.other_patterns, *excepted])
    if states and states.rules:
        yield "\n" + _about_states(states)
        yield f"[{section}.states]  # the first that holds"
        yield from (_setting(_key(name), rule) for name, rule in states.rules.items())


def _about_states(states: States) -> str:
    return (
        f"# Operating modes. A model for each predicts the tags with {states.gain:.0%} less error."
    )


def _tags(proposal: Proposal) -> Iterator[str]:
    for role in proposal.roles:
        lines = [_setting("label", role.profile.description)] if role.profile.description else []
        if role.watched_as:
            why = f"{role.evidence[0].upper()}{role.evidence[1:]}. {_ROLE_EFFECTS[role.watched_as]}"
            lines += textwrap.wrap(
                _CONTROL.sub(" ", why), _WIDTH, initial_indent="# ", subsequent_indent="# "
            )
            lines.append(_setting("role", role.watched_as))
        elif role.kind in _AGGREGATES and not role.profile.is_state:
            lines.append(_setting("aggregate", _AGGREGATES[role.kind]))
        if lines:
            yield "\n".join([f"[tags.{_key(role.tag)}]", *lines, ""])
    example = min(proposal.watched, key=lambda r: (bool(r.watched_as), r.kind != "level")).profile
    yield "# Give a tag a name for people, and the range outside which its sensor is at fault:"
    yield f"# [tags.{_key(example.tag)}]"
    for key, value in {
        "label": example.tag,
        "unit": example.unit or "",
        "min": 0,
        "max": 100,
    }.items():
        yield "# " + _setting(key, value)


def _setting(key: str, value: Any, comment: str = "") -> str:
    line = f"{key} = {_value(value)}"
    if len(line) > _WIDTH and isinstance(value, list | tuple):
        line = "\n".join([f"{key} = [", *(f"    {_value(item)}," for item in value), "]"])
    return f"{line:<30}  # {comment}" if comment else line


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        return '"' + _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", escaped) + '"'
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return f"{value:.15g}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)
