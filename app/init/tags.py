"""Which tags `init` proposes to watch, in which role, and why it leaves out others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...config.tag import Role
from ...models.tag_kinds import is_angle, is_counter
from ...sources.exports.vocabulary import MODE_WORDS, words_of
from ...sources.profile import FEW_VALUES, TagProfile
from .inputs import find_inputs

_VERDICT_WORDS = {
    *("anomaly", "changepoint", "label", "fault", "faulty", "failure", "alarm", "alarms"),
    *("attack", "trip", "error", "warning", "target", "class"),
}
_MOST_UNNAMED_MODES = 8
_DAY = 86_400_000_000

Kind = Literal["level", "switch", "mode", "angle", "counter", "useless"]


@dataclass(frozen=True)
class TagRole:
    """What kind of tag this is, and the reason if it is not to be watched."""

    profile: TagProfile
    kind: Kind
    reason: str | None = None
    watched_as: Role | None = None  # Its `role` in site.toml.
    evidence: str = ""  # For that role, in words.

    @property
    def tag(self) -> str:
        return self.profile.tag

    @property
    def is_lively(self) -> bool:
        """Whether it is to be watched and has been seen to vary."""
        return self.reason is None and self.profile.low < self.profile.high


def assign_roles(profiles: Sequence[TagProfile]) -> list[TagRole]:
    """A role for each of `profiles`, in their order."""
    originals: dict[tuple[int, int], str] = {}
    roles = [_role(p, originals.setdefault((p.good, p.checksum), p.tag)) for p in profiles]
    inputs = find_inputs([role.profile for role in roles if role.kind in ("level", "counter")])
    return [_as_input(role, inputs[role.tag]) if role.tag in inputs else role for role in roles]


def _as_input(role: TagRole, evidence: str) -> TagRole:
    if role.kind == "counter":  # Such as a rain gauge's total, whose rate may be anything.
        return TagRole(role.profile, "counter", "is a running total of weather or load")
    return replace(role, watched_as="input", evidence=evidence)


def _role(profile: TagProfile, original: str) -> TagRole:
    is_discrete = profile.is_state or _has_few_whole_values(profile)
    if not profile.good:
        return TagRole(profile, "useless", "has no good reading")
    if len(profile.modes) > FEW_VALUES:
        return TagRole(profile, "useless", "holds free text")
    if is_discrete and _VERDICT_WORDS & set(words_of(profile.tag)):
        reason = "looks like an alarm or a label, which would give the answer away"
        return TagRole(profile, "useless", reason)
    if profile.modes:
        return TagRole(profile, "mode", "holds words")
    if profile.is_state:
        return TagRole(profile, "switch")
    if profile.low == profile.high:  # Nothing shows yet what it is, but any change will be news.
        return TagRole(profile, "level")
    if is_discrete and _is_numbered_mode(profile):
        return TagRole(profile, "switch" if profile.values <= {0, 1} else "mode")
    if original != profile.tag:
        return TagRole(profile, "useless", f'is identical to "{original}"')
    samples = (profile.opening, profile.first_weeks)
    if any(is_angle(each.values, profile.tag, profile.unit or "") for each in samples):
        return TagRole(profile, "angle", "is an angle, which wraps round, so has no usual level")
    if any(is_counter(s.values, profile.tag, days=np.ptp(s.ts) / _DAY) for s in samples):
        return TagRole(profile, "counter", None, "counter", "it counts upwards like a totaliser")
    return TagRole(profile, "level")


def _has_few_whole_values(profile: TagProfile) -> bool:
    return len(profile.values) <= FEW_VALUES and all(value % 1 == 0 for value in profile.values)


def _is_numbered_mode(profile: TagProfile) -> bool:
    """A thermometer in whole degrees has few values too, but they do not start near zero."""
    is_small = -1 <= profile.low <= 1 and profile.high <= _MOST_UNNAMED_MODES
    return is_small or bool(MODE_WORDS & set(words_of(profile.tag)))
