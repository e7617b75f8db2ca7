"""Reads the cursors of formats 1 and 2, which knew no cases and had two kinds of alarm."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...models.alarms import WHOLE, Alarm, Episode, Evidence
from ...models.cases import Case, Spell
from ...models.changes import Change
from ...storage.series import to_stamp
from .timeline import Timeline

_RENAMED = {"trouble": "alarm_period", "alarmed": "alarm_spans"}
_GONE = ("episode", "quiet", "tag_alarms", "tag_memory", "adopted_at")
_HIGH_RATIO = 4


def upgraded_fields(
    stored: dict[str, Any],
    timeline: Timeline | None,
    limits: Mapping[str, tuple[float, float]] | None,
) -> dict[str, Any]:
    """The fields of today's cursor. Each alarm is a case of its own, as in the published table."""
    fields = {_RENAMED.get(key, key): value for key, value in stored.items() if key not in _GONE}
    fields["takeover"] = fields["row"] + 1
    if "suspicion" in ((fields["memory"] or {}).get("method") or {}):
        fields["memory_of"] = None  # The default monitor's memory is built anew from its history.
    if timeline is None:
        return fields
    alarms = [_whole_alarm(stored, timeline)] if stored["episode"] else []
    tracked = stored.get("tag_memory") or {"rows": 0, "open": []}
    for group in tracked["open"]:
        episodes = (_episode(each, tracked["rows"], timeline, limits or {}) for each in group)
        alarms.append(Alarm(tuple(episodes)))
    adopted = stored.get("adopted_at", {})
    ended = [_ended_alarm(alarm) for alarm in stored.get("tag_alarms", ()) if not alarm["is_open"]]
    cases = [_case(alarm, is_learnt=alarm.key in adopted) for alarm in (*ended, *alarms)]
    return fields | {"alarms": alarms, "cases": sorted(cases, key=lambda case: case.key)}


def _whole_alarm(stored: dict[str, Any], timeline: Timeline) -> Alarm:
    old = stored["episode"]

    def stamp(row: int) -> int:
        return to_stamp(timeline.time(row))

    def evidence(tag: str) -> Evidence:
        at_peak = old.get("at_peak", {}).get(tag)
        height, *reading = [old["peak_index"], *at_peak] if at_peak else old["worst"][tag]
        return Evidence(old["shares"][tag], round(height, 9), stamp(old["peak_row"]), *reading)

    ratio = -math.log2(max(1 - old["peak_index"], 2**-60))
    episode = Episode(
        *(WHOLE, False, max(old["shares"], key=old["shares"].get, default=WHOLE)),
        *(stamp(old["start"]), stamp(old["end"] - 1), stamp(old["start"] - old.get("lead_in", 0))),
        high_at=stamp(old["peak_row"]) if ratio >= _HIGH_RATIO else None,
        ratio=ratio,
        evidence={tag: evidence(tag) for tag in old["shares"]},
        changes=(0,) * len(Change),
        calm=stored["quiet"] or 0,
    )
    return Alarm((episode,))


def _episode(
    old: dict[str, Any], rows: int, timeline: Timeline, limits: Mapping[str, tuple[float, float]]
) -> Episode:
    tag, calm, evidence = old["tag"], rows - old["last_row"], Evidence(old["blame"], *old["peak"])
    below, above = limits.get(tag, (-math.inf, math.inf))
    return Episode(
        *(tag, evidence.actual < below or evidence.actual > above, tag),
        *(old["started_at"], old["last_at"], old["since"]),
        high_at=old["last_at"] if old["is_high"] else None,
        ratio=old["ratio"],
        evidence={tag: evidence},
        changes=(0,) * len(Change),
        calm=calm if calm < timeline.tag_off_delay else None,
    )


def _ended_alarm(old: dict[str, Any]) -> Alarm:
    peak = Evidence(0.0, 0.0, old["peak_at"], old["actual"], old["expected"])
    shares = dict(zip(old["tags"], old["shares"], strict=True))
    episodes = (
        Episode(
            *(tag, False, tag, old["started_at"], old["last_at"], old["since"]),
            high_at=old["last_at"] if old["is_high"] else None,
            ratio=old["peak_ratio"],
            evidence={tag: replace(peak, blame=shares[tag])},
            changes=(0,) * len(Change),
            calm=None,
        )
        for tag in sorted(shares, key=lambda tag: tag != old["key"][1])
    )
    return Alarm(tuple(episodes))


def _case(alarm: Alarm, *, is_learnt: bool) -> Case:
    spells = (
        Spell(
            *(episode.channel, episode.since, episode.started_at, episode.last_at),
            is_on=episode.calm == 0,
            is_current=episode.calm is not None,
            weight=sum(each.blame for each in episode.evidence.values()),
            is_learnt=is_learnt and not alarm.is_open,
        )
        for episode in alarm.episodes
    )
    return Case((alarm,), tuple(spells))
