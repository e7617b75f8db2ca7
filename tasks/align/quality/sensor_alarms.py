"""Turns the tags' outages into as few sensor alarms as tell the story."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from heapq import heapify, heappop, heappush
from statistics import median_high

from ....storage.schema.data_tables import TagRecord
from ....storage.schema.result_tables import AlarmRecord
from ....storage.series import HOUR, NEVER, to_moment, to_stamp
from ...common.ids import stable_id
from ...common.wording import listed, local_time, tag_name
from .outage_rules import TOGETHER, Outage, TagWatch
from .renames import alias_advice

_HIGH_AFTER, _HIGH_TAGS = 6 * HOUR, 3
_NAMED, _TOP_TAGS = 3, 8
_CAUSES = {
    "missing": "went silent",
    "out_of_range": "read outside the valid range",
    "frozen": "stopped moving",
    "interpolated": "followed a straight line, as if interpolated,",
    "dropout": "dropped to zero",
}


@dataclass(frozen=True)
class SensorAlarm:
    """A row of `alarms`, the outage that raised it, and all the outages that it stands for.

    One that is carried over from format 1 has only its row.
    """

    record: AlarmRecord
    first: Outage | None = None
    outages: Sequence[Outage] = ()


def sensor_alarms(
    outages: Sequence[Outage],
    watches: Mapping[str, TagWatch],
    tags: Mapping[str, TagRecord],
    timezone: str,
) -> list[SensorAlarm]:
    """The alarms, as yet without cases. Tags of one source that fail together share an alarm."""
    by_source = defaultdict(list)
    for outage in outages:
        by_source[outage.watch.source].append(outage)
    retired, alarms = [outage for outage in outages if outage.retired_until], []
    for group, until in (found for own in by_source.values() for found in _groups(own)):
        unusual = [o for o in group if o.reaches(o.unusual_at) and o.unusual_at < until]
        if not (first := min(unusual, key=lambda o: (o.unusual_at, o.tag), default=None)):
            continue
        since = min(outage.since for outage in group)
        summary = _summary(group, tags, local_time(to_moment(since), timezone))
        if any(outage.retired_until and outage.until == until for outage in group):
            summary += f" Retired on {local_time(to_moment(until), timezone)}."
        record = AlarmRecord(
            alarm_id=stable_id(f"sensor-{first.tag}", to_moment(first.unusual_at)),
            kind="sensor",
            priority="high" if _is_urgent(first, group, watches, retired) else "low",
            since=to_moment(since),
            started_at=to_moment(first.unusual_at),
            ended_at=None if until == NEVER else to_moment(until),
            top_tags=list(dict.fromkeys(outage.tag for outage in group))[:_TOP_TAGS],
            summary=summary + alias_advice(first, watches, first.unusual_at),
        )
        alarms.append(SensorAlarm(record, first, group))
    return alarms


def carried_over(
    published: Iterable[AlarmRecord], outages: Sequence[Outage], kept_until: int
) -> tuple[list[SensorAlarm], list[Outage]]:
    """The alarms raised before the stamp `kept_until`, as they were, and the outages left to tell.

    One that was open then ends when most of its tags are back.
    """
    kept, untold = [], [outage for outage in outages if outage.until >= kept_until]
    for alarm in published:
        if (start := to_stamp(alarm.started_at)) >= kept_until:
            continue
        if alarm.ended_at is None or to_stamp(alarm.ended_at) >= kept_until:
            named = [o for o in untold if o.tag in (alarm.top_tags or ()) and o.since < kept_until]
            until = median_high([outage.until for outage in named] or [kept_until])
            alarm = replace(alarm, ended_at=None if until == NEVER else to_moment(until))
            sources = {outage.watch.source for outage in named}
            untold = [
                o
                for o in untold
                if o.watch.source not in sources or min(o.since, o.lasted_at - TOGETHER) > start
            ]
        kept.append(SensorAlarm(alarm))
    return kept, [replace(o, unusual_at=max(o.unusual_at, kept_until)) for o in untold]


def _groups(outages: list[Outage]) -> Iterator[tuple[list[Outage], int]]:
    """Each group and its end: when most of its tags are back. One that stays away starts anew."""
    heapify(outages)
    while outages:
        group = [heappop(outages)]
        ends = [until := group[0].until]
        while outages and outages[0].lasted_at < min(group[0].lasted_at + TOGETHER, until):
            group.append(heappop(outages))
            insort(ends, group[-1].until)
            until = ends[len(ends) // 2]
        yield group, until
        for outage in group:
            if outage.reaches(again := outage.watch.clock.after(until, outage.watch.timeout)):
                unusual_at = max(again, outage.unusual_at)
                heappush(outages, replace(outage, lasted_at=again, unusual_at=unusual_at))


def _is_urgent(
    first: Outage, group: Sequence[Outage], tags: Mapping[str, TagWatch], retired: Sequence[Outage]
) -> bool:
    """Whether most of a source was out for hours, unless that is little of what is watched."""
    moment = max(first.unusual_at, first.since + _HIGH_AFTER)
    away = {o.tag for o in retired if o.until <= moment < (o.retired_until or 0)}
    in_use = [w for tag, w in tags.items() if w.is_used and w.first <= moment and tag not in away]
    of_source = sum(watch.source == first.watch.source for watch in in_use)
    out = len({outage.tag for outage in group if outage.reaches(moment)})
    return 2 * out > of_source and (out >= _HIGH_TAGS or 2 * out > len(in_use))


def _summary(group: Sequence[Outage], tags: Mapping[str, TagRecord], since: str) -> str:
    names = [tag_name(tag, tags) for tag in dict.fromkeys(outage.tag for outage in group)]
    if len(names) > _NAMED + 1:
        names[_NAMED:] = [f"{len(names) - _NAMED} more tags"]
    qualities = [outage.quality for outage in group]
    quality = max(qualities, key=qualities.count)
    cause = _CAUSES.get(quality, f'reported "{quality}"')
    return f"{listed(names)} {cause} from {since}."
