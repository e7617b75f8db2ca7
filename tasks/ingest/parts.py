"""Summaries of a file's stored parts, and the stamps that several of the parts repeat."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...sources.strays import PART_DAYS, PartSummary
from ...storage.repositories.readings import read_readings
from ...storage.series import DAY, TagReadings


def summarise_part(key: str, series: TagReadings) -> PartSummary:
    """The summary of a tag's sorted readings, of which there is at least one."""
    bad = 0 if series.quality is None else len(series) - series.quality.null_count
    words = 0 if series.text is None else int(np.isnan(series.value[~series.has("quality")]).sum())
    return PartSummary(int(series.ts[0]), int(series.ts[-1]), key, len(series), bad, words)


def repeats_between_parts(path: Path, by_key: dict[str, list[PartSummary]]) -> int:
    """How many stamps in the stored file come again after their first part had been written."""
    length = PART_DAYS[0] * DAY
    suspects: dict[int, set[str]] = defaultdict(set)
    for key, parts in by_key.items():
        for earlier, later in pairwise(sorted(parts)):
            if later.first <= earlier.last:
                suspects[later.first - later.first % length].add(key)
    repeats = 0
    for start, keys in suspects.items():
        for pieces in read_readings(path, start, start + length, keys).values():
            series = TagReadings.joined(pieces)
            repeats += len(series) - len(series.in_order())
    return repeats
