"""Alarms as rows of `alarms`, with their priorities and summaries."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...models.alarms import WHOLE, Alarm, main_change
from ...models.cases import AlarmKey, Case
from ...models.changes import Change
from ...models.results import fault_index
from ...storage.schema.result_tables import AlarmRecord
from ...storage.series import to_moment
from ..common.ids import case_id_of, stable_id, tag_alarm_id
from ..common.wording import actual_beside_expected, listed, past_limit, tag_name
from ..plan import MonitorRun
from ..score import TOP_TAGS

CHANGE_WORDS = {  # What a tag does now, and what it did.
    Change.NOISY: ("is noisier than usual", "was noisier than usual"),
    Change.SWINGING: ("swings more than usual", "swung more than usual"),
    Change.UNCOUPLED: ("has stopped following the others", "stopped following the others"),
    Change.STILL: ("has stuck at one value", "stuck at one value"),
}

_SHARE_WORTH_LISTING = 0.02
_SHARE_WORTH_A_MENTION = 0.15
_OTHERS_NAMED = 3


def alarm_records(
    run: MonitorRun, alarms: Iterable[Alarm], cases: Iterable[Case]
) -> list[AlarmRecord]:
    """The rows of `alarms` for these alarms of a monitor, each of which is in one of `cases`."""
    case_keys = {alarm.key: case.key for case in cases for alarm in case.alarms}
    return [_record(run, alarm, case_keys[alarm.key]) for alarm in alarms]


def alarm_id_of(run: MonitorRun, key: AlarmKey) -> str:
    """The id of the monitor's alarm that has this key."""
    moment, channel = to_moment(key[0]), key[1]
    return (
        stable_id(run.name, moment) if channel == WHOLE else tag_alarm_id(run.name, moment, channel)
    )


def worth_naming(blames: dict[str, float]) -> tuple[list[str], list[str]]:
    """Of tags that are ranked by their `blames`: those to list, and the others to mention."""
    ranked, total = list(blames)[:TOP_TAGS], sum(blames.values()) or 1.0
    shares = {tag: round(blames[tag] / total, 9) for tag in ranked}
    return (
        ranked[:3] + [tag for tag in ranked[3:] if shares[tag] >= _SHARE_WORTH_LISTING],
        [tag for tag in ranked[1:4] if shares[tag] >= _SHARE_WORTH_A_MENTION],
    )


def opening_of(run: MonitorRun, alarm: Alarm) -> str:
    """What the alarm's leading tag did, as a sentence without its full stop."""
    if not alarm.tags:
        return "Abnormal behaviour"
    tag, peak = next(iter(alarm.evidence.items()))
    actual, expected, change = peak.actual, peak.expected, main_change(alarm.leading.changes)
    if (limit := _passed_limit(run, alarm)) is not None:
        return past_limit(tag, actual, limit, run.tags)
    if change in CHANGE_WORDS:
        return f"{tag_name(tag, run.tags)} {CHANGE_WORDS[change][1]}"
    if math.isfinite(actual - expected) and not math.isclose(actual, expected, rel_tol=1e-6):
        return actual_beside_expected(tag, actual, expected, run.tags)
    return f"{tag_name(tag, run.tags)} did not behave as usual"


def some_names(run: MonitorRun, tags: Sequence[str]) -> str:
    """`a, b, c and 4 more tags`."""
    names = [tag_name(tag, run.tags) for tag in tags]
    if len(names) > _OTHERS_NAMED + 1:
        names[_OTHERS_NAMED:] = [f"{len(names) - _OTHERS_NAMED} more tags"]
    return listed(names)


def _record(run: MonitorRun, alarm: Alarm, case_key: AlarmKey) -> AlarmRecord:
    tags, others = list(alarm.tags), list(alarm.tags[1:])
    if alarm.is_whole:
        tags, others = worth_naming({tag: own.blame for tag, own in alarm.evidence.items()})
    also = f", and {some_names(run, others)} {'were' if others[1:] else 'was'} also off"
    peak = alarm.evidence[tags[0]] if tags else None
    return AlarmRecord(
        alarm_id=alarm_id_of(run, alarm.key),
        case_id=case_id_of(alarm_id_of(run, case_key)),
        monitor=run.name,
        kind="process",
        priority="low" if alarm.high_at is None else "high",
        since=to_moment(alarm.since),
        started_at=to_moment(alarm.started_at),
        ended_at=None if alarm.is_open else to_moment(alarm.last_at) + run.timeline.interval,
        peak_index=float(fault_index(np.asarray(alarm.leading.ratio))),
        peak_at=to_moment(peak.at if peak else alarm.started_at),
        top_tags=tags,
        actual=peak.actual if peak else math.nan,
        expected=peak.expected if peak else math.nan,
        passed_limit=_passed_limit(run, alarm),
        summary=f"{opening_of(run, alarm)}{also if others else ''}.",
    )


def _passed_limit(run: MonitorRun, alarm: Alarm) -> float | None:
    if not alarm.is_limit or alarm.tags[0] not in run.selection.limits:
        return None
    below, above = run.selection.limits[alarm.tags[0]]
    return below if alarm.evidence[alarm.tags[0]].actual < below else above
