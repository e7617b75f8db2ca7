"""The console's vocabulary, and how it writes numbers."""

import math
import re
from datetime import datetime
from zoneinfo import ZoneInfo

# Each level has a sign of its own, so that nothing rests on colour.
CONDITIONS = {
    "alarm": ("alarm", "In alarm"),
    "case": ("warning", "Open case"),
    "stopped": ("warning", "Stopped"),
    "stale": ("warning", "Stale"),
    "unwatched": ("warning", "Not watched"),
    "training": ("idle", "Learning"),
    "off": ("idle", "Off"),
    "well": ("well", "Normal"),
}
STANDINGS = {"alarm": "In alarm", "warning": "Needs a look", "idle": "Idle", "well": "Normal"}
REASONS = {
    "training": "learning",
    "warm_up": "warming up",
    "set_aside": "set aside by your own check",
    "off": "off",
    "no_data": "no data",
    "unknown_state": "unknown state",
    "no_model": "no model",
}
VERDICTS = {"fault": "Real fault", "maintenance": "Maintenance", "normal": "False alarm"}
LABEL_KINDS = {"fault": "Fault", "maintenance": "Maintenance", "normal": "Normal"}
PRIORITIES = {
    "high": ("alarm", "High: look now"),
    "low": ("warning", "Low: look this week"),
    "standing": ("idle", "Standing: steady"),
}
OUTCOMES = {
    "recovered": "The tag is back.",
    "repaired": "Somebody said that it is repaired.",
    "accepted": "Somebody accepted it as it stood.",
    "unmeasurable": "Its offset can no longer be measured, and nobody had confirmed it.",
    "withdrawn": "The data and settings no longer raise it. It is kept as people last saw it.",
}
EFFECTS_OF_VERDICTS = {
    "confirm": "Confirmed as a real fault.",
    "repaired": "Closed as repaired. It opens again if the tag is not back in the data to come.",
    "accept": "Accepted as it stands. If it grows or fails anew, that is news again.",
}
MARKS = {  # The charts' key.
    "actual": "Actual",
    "spread": "Range",
    "expected": "Expected",
    "band": "Normal band",
    "limit": "Limit",
    "unused": "Bad data, not used",
    "high-tint": "High alarm",
    "low-tint": "Low alarm",
    "labelled": "Labelled",
    "unscored": "Not scored",
    "retraining": "New model",
}
RUN_STATUSES = {
    "running": "is going on",
    "done": "finished",
    "set_aside": "finished, with something set aside",
    "failed": "failed",
    "interrupted": "was interrupted",
}
EFFECTS = {"warn": "Warning", "set_aside": "Set aside", "stop": "Stopped"}
MODEL_STATUSES = {
    "active": ("well", "In service"),
    "pending": ("warning", "Waiting"),
    "refused": ("warning", "Refused"),
    "retired": ("idle", "Retired"),
    "superseded": ("idle", "Superseded"),
}

_MOST_DECIMALS = 6


def readings(actual: float | None, expected: float | None) -> tuple[str, str]:
    """`actual` and `expected` with the same decimals, enough to show how they differ."""
    values = actual, expected
    known = [value for value in values if value is not None]
    decimals = _decimals(max(map(abs, known), default=0))
    if len(known) == 2:
        finer = range(decimals, decimals + 3)
        decimals = next((n for n in finer if round(known[0], n) != round(known[1], n)), decimals)
    first, second = ("–" if value is None else _written(value, decimals) for value in values)
    return first, second


def number(value: float, beside: float | None = None) -> str:
    """Three significant digits, or no more decimals than a larger number `beside` it needs."""
    return _written(value, _decimals(max(abs(value), beside or 0)))


def spoken_time(moment: datetime, now: datetime, timezone: str) -> str:
    """`today 14:00`, `Friday 14:00` within a week of `now`, or else `23 Apr 2010 14:00`."""
    local = moment.astimezone(ZoneInfo(timezone))
    days = (now.astimezone(ZoneInfo(timezone)).date() - local.date()).days
    day = f"{local:%A}" if 0 <= days < 7 else f"{local.day} {local:%b %Y}"
    return f"{('today', 'yesterday')[days] if days in (0, 1) else day} {local:%H:%M}"


def expectation(kind: str) -> str:
    """A Great Expectations type in words: `Expected the values to be in range`."""
    words = re.sub(r"^expect_(column_)?", "", kind).replace("_", " ")
    return f"Expected the {words}".replace("be between", "be in range").replace("null", "empty")


def percent(share: float) -> str:
    """A share from 0 to 1 as text, never rounded to all or nothing if it is not."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.01 or 0.99 < share < 1 else f"{share:.0%}"


def _decimals(size: float) -> int:
    """For three significant digits."""
    return max(2 - math.floor(math.log10(size)), 0) if 0 < size < math.inf else 0


def _written(value: float, decimals: int) -> str:
    is_extreme = decimals > _MOST_DECIMALS or abs(value) >= 1e12
    return f"{value:.4g}" if is_extreme else f"{value:z,.{decimals}f}"
