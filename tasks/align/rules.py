"""How each tag is put on a grid, according to site.toml and to what its exports hold."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from ...config import Site
from ...config.tag import Tag
from ...storage.repositories.files import Holding
from ...storage.series import HOUR, MICROSECOND
from ..common.selection import tag_settings
from .quality.inertia import tag_inertia

# Beyond this a number is a logger's code for an error, such as the largest single-precision one.
LARGEST_READING = 1e30
# The `fill` of a tag that its historian has compressed: along the line to the next reading, and
# held while there is none yet. By default PI records a value at least every eight hours.
COMPRESSED, LONGEST_COMPRESSED_GAP = "compressed", 9 * HOUR


@dataclass(frozen=True)
class TagRule:
    """All that a tag's measurements follow from, but for the readings. Times are microseconds."""

    tag: str
    source: int
    is_stored: bool
    is_state: bool
    is_text: bool
    aggregate: str
    fill: str
    logged: str | None
    lowest: float
    highest: float
    max_gap: int | None
    frozen_after: int | None
    alarm_after: int | None
    checks: list[str]
    inertia: str | None  # See `tag_inertia`.
    aliases: list[str]
    copy_of: str | None = None  # The key of the tag whose readings it takes as a state.
    converted_to: str | None = None  # Its unit, if some of its files give another.
    is_counter: bool = False  # Its measurements, `lowest` and `highest` are rates per hour.

    def longest_line(self, timeout: Any) -> Any:
        """The longest gap that a line bridges, given the timeout (or an array) at its start."""
        if self.max_gap is not None:
            return self.max_gap
        return np.maximum(timeout, LONGEST_COMPRESSED_GAP) if self.fill == COMPRESSED else timeout

    def agrees_with(self, stored: Mapping[str, object]) -> bool:
        """Whether rows made by the `stored` fields still hold. Older formats lack the last few."""
        lacking = {"inertia": self.inertia, "aliases": [], "copy_of": None, "converted_to": None}
        return vars(self) == {**lacking, "is_counter": False, **stored}


def tag_rules(
    site: Site,
    holdings: Sequence[Holding],
    stored: Collection[str],
    as_states: Collection[str],
    as_values: Collection[str],
) -> dict[str, TagRule]:
    """By key. A tag that is not `stored` only bears witness to the others of its source.

    One that monitors read both `as_states` and `as_values` gets a second rule, for the state.
    """
    settings, rules = tag_settings(site), {}
    for held in holdings:
        value, state = (
            _rule(held, settings[held.key], held.tag in stored, s) for s in (False, True)
        )
        rules[held.key] = state if held.tag in as_states and held.tag not in as_values else value
        if held.tag in as_states and state != rules[held.key]:
            rules[f"{held.key}\nstate"] = replace(state, copy_of=held.key, checks=[])
    return rules


def _rule(held: Holding, tag: Tag, is_stored: bool, is_state_tag: bool) -> TagRule:
    is_counter = tag.role == "counter" and not held.is_state
    is_state = (held.is_state or is_state_tag) and not is_counter
    usual = "last" if is_state or is_counter else "mean"
    aggregate = "last" if held.is_text else tag.aggregate or usual
    is_state = is_state and aggregate == "last"
    if is_state or aggregate == "sum":
        checks = ["frozen"] if tag.frozen_after else []
    elif is_counter:  # A steady rate draws a straight line.
        checks = ["frozen", "dropout"]
    else:
        checks = ["frozen"] if aggregate == "angle" else ["frozen", "interpolated", "dropout"]
    inertia = tag_inertia(f"{held.tag} {tag.label or ''}", tag.unit or held.unit)
    fill = "hold" if is_state and tag.fill == "linear" else tag.fill
    if held.is_compressed and aggregate == "mean" and "fill" not in tag.model_fields_set:
        fill = COMPRESSED
    return TagRule(
        tag=held.tag,
        source=held.source_number,
        is_stored=is_stored,
        is_state=is_state,
        is_text=held.is_text,
        aggregate=aggregate,
        fill=fill,
        logged=tag.logged,
        lowest=-LARGEST_READING if tag.min is None else max(tag.min, -LARGEST_READING),
        highest=LARGEST_READING if tag.max is None else min(tag.max, LARGEST_READING),
        max_gap=_microseconds(tag.max_gap),
        frozen_after=_microseconds(tag.frozen_after),
        alarm_after=_microseconds(tag.alarm_after),
        checks=[] if held.is_text else [c for c in checks if c not in tag.skip_checks],
        inertia=None if is_counter else inertia,
        aliases=sorted(tag.aliases),
        converted_to=held.converted_to,
        is_counter=is_counter,
    )


def _microseconds(duration: timedelta | None) -> int | None:
    return None if duration is None else duration // MICROSECOND
