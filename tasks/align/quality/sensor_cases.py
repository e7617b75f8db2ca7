"""Joins sensor alarms into cases: one for a source that keeps failing, one for a single tag."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....storage.schema.data_tables import OutageRecord
from ....storage.schema.result_tables import AlarmRecord, CaseRecord
from ....storage.series import DAY, NEVER, to_moment, to_stamp
from ...common.alarm_history import first_tag
from ...common.ids import case_id_of
from ...common.wording import local_time, rough_duration
from .outage_rules import RETIRED_AFTER, Outage, TagWatch
from .outages import SHORTEST_KEPT
from .sensor_alarms import SensorAlarm

_SAME_CASE_WITHIN = 30 * DAY  # From the return of the data to the next alarm.
_SEVERITY_OF_A_RETURN = 0.5


def sensor_cases(
    alarms: Sequence[SensorAlarm],
    outages: Sequence[OutageRecord],
    watches: Mapping[str, TagWatch],
    timezone: str,
) -> tuple[list[AlarmRecord], list[CaseRecord]]:
    """Rows of `alarms` and of `cases`. `outages` are all that were recorded, short ones too.

    An alarm's case follows from what was known when the alarm began, so later data moves none.
    """
    sources = _Sources(outages, watches)
    groups: list[list[SensorAlarm]] = []
    latest: dict[int | str | None, tuple[list[SensorAlarm], int]] = {}
    for alarm in sorted(alarms, key=lambda each: (each.record.started_at, each.record.alarm_id)):
        subject = first_tag(alarm.record)
        if first := alarm.first:
            subject = first.watch.source if sources.is_mostly_out(first) else first.tag
        group, back_at = latest.get(subject, ([], -NEVER))
        if to_stamp(alarm.record.started_at) > back_at + _SAME_CASE_WITHIN:
            groups.append(group := [])
        group.append(alarm)
        latest[subject] = group, max(back_at, _back_at(alarm))
    cases = [_case(group, watches, timezone) for group in groups]
    records = [
        replace(alarm.record, case_id=case.case_id)
        for group, case in zip(groups, cases, strict=True)
        for alarm in group
    ]
    return records, cases


class _Sources:
    """Tells an outage of a source from that of some of its tags."""

    def __init__(self, outages: Sequence[OutageRecord], watches: Mapping[str, TagWatch]) -> None:
        self._firsts, spans = defaultdict(list), defaultdict(list)
        for watch in watches.values():
            self._firsts[watch.source].append(watch.first)
        for outage in outages:
            watch = watches[outage.tag]
            # An outage is on record before it has lasted, so tags that fail minutes apart count.
            early = 0 if watch.is_timeout_given else watch.timeout - watch.timeout // SHORTEST_KEPT
            until = NEVER if outage.until is None else outage.until
            spans[watch.source].append((outage.lasted_at - early, until))
        self._spans = {source: np.array(own).T for source, own in spans.items()}

    def is_mostly_out(self, first: Outage) -> bool:
        """Whether most tags of its source were unusable when this outage raised its alarm.

        Tags that had been out for long before it have no say.
        """
        source, moment = first.watch.source, first.unusual_at
        starts, ends = self._spans[source]
        out = starts[(starts <= moment) & (moment < ends)]
        long_dead = np.count_nonzero(out < first.since - RETIRED_AFTER)
        known = sum(start <= moment for start in self._firsts[source])
        return bool(2 * (len(out) - long_dead) > known - long_dead)


def _back_at(alarm: SensorAlarm) -> int:
    """The stamp at which its data was back. A retirement ends the alarm sooner than that."""
    if alarm.record.ended_at is None:
        return NEVER
    end = to_stamp(alarm.record.ended_at)
    return max([end, *(o.retired_until or end for o in alarm.outages if o.until == end)])


def _case(
    group: Sequence[SensorAlarm], watches: Mapping[str, TagWatch], timezone: str
) -> CaseRecord:
    """It is told by the alarm that is the most urgent now, or else by the last to end."""
    first = group[0].record
    lead = max(
        reversed(group),
        key=lambda alarm: (_back_at(alarm), _priority(alarm) == "high", not alarm.record.ended_at),
    )
    back_at, since = _back_at(lead), first.since or first.started_at
    summary = lead.record.summary
    if back_at < NEVER:
        length = to_moment(back_at) - (lead.record.since or lead.record.started_at)
        summary += f" The data was back after {rough_duration(length)}."
    if len(group) > 1:
        summary += f" There have been {len(group)} outages since {local_time(since, timezone)}."
    tags_out = len({outage.tag for outage in lead.outages} or lead.record.top_tags)
    start = to_stamp(lead.record.started_at)
    in_use = sum(watch.is_used and watch.first <= start for watch in watches.values())
    return CaseRecord(
        case_id=case_id_of(first.alarm_id),
        kind="sensor",
        top_tags=lead.record.top_tags,
        summary=summary,
        since=since,
        started_at=first.started_at,
        ended_at=None if back_at == NEVER else to_moment(back_at),
        outcome=None if back_at == NEVER else "recovered",
        priority=_priority(lead),
        severity=tags_out / max(in_use, tags_out, 1) + _SEVERITY_OF_A_RETURN * (len(group) > 1),
    )


def _priority(alarm: SensorAlarm) -> str:
    """As things stand now: a gap that is over is low, and a tag that is long dead is standing."""
    if _back_at(alarm) < NEVER:
        return "low"
    if alarm.record.ended_at:
        return "standing"
    if alarm.record.priority == "high":
        return "high"
    first = alarm.first
    return "standing" if first and first.reaches(first.unusual_at + RETIRED_AFTER) else "low"
