"""Finds a source's stray stamps from a summary of each stretch of its readings."""

from collections import defaultdict
from typing import NamedTuple

from ..config.stamps import DAY

PART_DAYS = (16, 8, 4, 2, 1)  # All shorter than the gap before a stray stamp.
FAR_APART = 5 * 365 * DAY  # No plant's history has a hole this long; a wrong clock makes one.
_STRAY_GAP = 30 * DAY
STRAY_STAMPS = 10
STRAY_SHARE = 0.1


class PartSummary(NamedTuple):
    """One tag's first and last stamp in one part, and its counts of readings."""

    first: int
    last: int
    key: str
    readings: int
    bad: int
    words: int


def stray_gap(spacing: int) -> int:
    """How far from readings with this spacing a stray stamp lies at least, in microseconds."""
    return min(max(_STRAY_GAP, 100 * spacing), FAR_APART)


def without_strays(parts: list[PartSummary], spacings: list[int | None]) -> list[PartSummary]:
    """The parts, less a handful of stamps far from the rest and all that are years off.

    `spacings` holds each tag's usual time between readings, in microseconds.
    """
    gap = stray_gap(min(filter(None, spacings), default=0))
    clusters: list[list[PartSummary]] = []
    reach, gaps = 0, []
    for part in sorted(parts):
        if not clusters or part.first - reach > gap:
            gaps.append(part.first - reach)
            clusters.append([])
            reach = part.last
        clusters[-1].append(part)
        reach = max(reach, part.last)
    if len(clusters) < 2:
        return parts
    stamps = [_most_stamps(cluster) for cluster in clusters]
    body = stamps.index(max(stamps))
    few = min(STRAY_STAMPS, STRAY_SHARE * stamps[body])
    cuts = [place for place in range(1, len(clusters)) if gaps[place] > FAR_APART]
    low = max((place for place in cuts if place <= body), default=0)
    high = min((place for place in cuts if place > body), default=len(clusters))
    solid = [place for place in range(low, high) if stamps[place] > few]
    return [part for cluster in clusters[solid[0] : solid[-1] + 1] for part in cluster]


def _most_stamps(parts: list[PartSummary]) -> int:
    totals: dict[str, int] = defaultdict(int)
    for part in parts:
        totals[part.key] += part.readings
    return max(totals.values())
