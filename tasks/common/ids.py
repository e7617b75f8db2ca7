"""Ids that are the same in every run."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from hashlib import sha256

from ...storage.schema.older_alarms import CASE_PREFIX


def stable_id(monitor: str, moment: datetime) -> str:
    """The id of a monitor's model or alarm: the same in every run, and safe in a URL."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", monitor)
    if name != monitor:
        name += "-" + sha256(monitor.encode()).hexdigest()[:6]
    return f"{name}-{moment:%Y%m%dT%H%M%S}"


def tag_alarm_id(monitor: str, moment: datetime, tag: str) -> str:
    """The id of an alarm that began on this tag. Several may begin at one moment."""
    return f"{stable_id(monitor, moment)}-{sha256(tag.encode()).hexdigest()[:4]}"


def time_of(model_id: str) -> datetime:
    """The moment that `stable_id` put into a model's id: the end of its training window."""
    return datetime.strptime(model_id.rpartition("-")[2], "%Y%m%dT%H%M%S").replace(tzinfo=UTC)


def moved_id(old_id: str, move: Callable[[datetime], datetime]) -> str:
    """The id that a model or alarm has once `move` has been applied to its time."""

    def moved(stamp: re.Match[str]) -> str:
        return f"{move(datetime.fromisoformat(stamp[0]).replace(tzinfo=UTC)):%Y%m%dT%H%M%S}"

    return re.sub(r"\d{8}T\d{6}(?!.*\d{8}T\d{6})", moved, old_id)


def case_id_of(alarm_id: str) -> str:
    """The id of the case whose first alarm has this id."""
    return CASE_PREFIX + alarm_id


def first_alarm_of(case_id: str) -> str:
    """The id of the alarm with which this case began."""
    return case_id.removeprefix(CASE_PREFIX)
