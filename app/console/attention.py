"""What to tell the operator about an alarm."""

import re
from dataclasses import dataclass

from ...storage.queries.explanations import (
    WorstReading,
    latest_flagged,
    latest_residual,
    worst_readings,
)
from ...tasks.common.alarm_history import SeenAlarm, SeenCase, first_tag
from ...tasks.common.wording import tag_name
from ...tasks.operators.handling import Handled
from ..view import View
from .words import readings, spoken_time

_EXPECTED = re.compile(r"(?<= where )-?\d[\d,]*(\.\d+)?(e[-+]\d+)?(?= .*was expected)")
_MOST_ALIKE = 5
_STILL_OFF = 0.4  # Of its worst offset; nearer to expected than this, a tag is coming back.


@dataclass(frozen=True)
class Briefing:
    """What a case's card adds about its open alarm.

    `sentence` gives the latest values if the tag is still off. `remark` gives those at its worst.
    """

    sentence: str
    remark: str
    others: list[WorstReading]  # The alarm's further tags, at the leading one's worst moment.
    alike: list[Handled]
    is_back: bool = False  # The tag has come most of the way back to expected.


def earlier_alike(view: View, alarm: SeenAlarm) -> list[Handled]:
    """The earlier alarm that is most like this one, the one most like that, and so on."""
    found: list[Handled] = []
    while (earlier := view.alarms_by_id.get(alarm.similar_to or "")) and len(found) < _MOST_ALIKE:
        found.append(earlier)
        alarm = earlier.alarm
    return found


def summary(view: View, alarm: SeenAlarm | SeenCase) -> str:
    """An alarm's or a case's sentence, without a source's path or an impossible expected value."""
    text, tag = alarm.summary, first_tag(alarm)
    if alarm.kind == "sensor":
        for source in view.sources:
            text = text.replace(f" tags of {source.source}", " tags")
    elif tag and (found := _EXPECTED.search(text)):
        stated = float(found[0].replace(",", ""))
        if (possible := view.possible(tag, stated)) != stated:
            return f"{text[: found.start()]}{possible:g}{text[found.end() :]}"
    return text


def brief(view: View, handled: Handled) -> Briefing:
    """What to say of an open alarm, in its tag's label and units."""
    alarm, tag = handled.alarm, first_tag(handled.alarm)
    worst, alike = worst_readings(view.db, alarm), earlier_alike(view, alarm)
    peak = worst[0] if worst else alarm
    if not (tag and alarm.monitor) or peak.actual is None or peak.expected is None:
        return Briefing("", "", worst[1:], alike)

    def values(actual: float, expected: float) -> str:
        first, second = readings(actual, view.possible(tag, expected))
        unit = f" {view.unit(tag)}".rstrip()
        return f"{first}{unit}, expected {second}{unit}"

    since = spoken_time(alarm.since or alarm.started_at, view.now, view.timezone)
    since = since.replace(" ", "\N{NO-BREAK SPACE}")
    at = worst[0].ts if worst else alarm.peak_at or alarm.started_at
    when = spoken_time(at, view.now, view.timezone)
    remark = f"At its worst, {when}: {values(peak.actual, peak.expected)}."
    monitor, offset = view.monitors.get(alarm.monitor), peak.actual - peak.expected
    hour, flagged = (
        monitor and read(view.db, monitor, tag) for read in (latest_residual, latest_flagged)
    )
    recent = (pair for pair in (hour, flagged) if pair and offset)
    present = next((pair for pair in recent if (pair[0] - pair[1]) / offset >= _STILL_OFF), None)
    if hour and not present:
        remark += f" In the latest hour: {values(*hour)}."
    name = tag_name(tag, view.tags)
    sentence = f"{name} reads {values(*present)}, since {since}" if present else ""
    is_back = bool(hour) and not (present or flagged)
    return Briefing(sentence, remark, worst[1:], alike, is_back)
