"""Merges small files of readings into larger ones as they age, for exports and servers alike.

Left apart, they would add thousands of files, rows and checks a day, and slow every run down.
Times are microseconds since 1970.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ...storage.repositories.readings import write_readings
from ...storage.series import DAY, HOUR, TagReadings

# The present hour, day, 16 days and 256 days have a file each, and so has each 256 days before.
_AGES = (256 * DAY, 16 * DAY, DAY, HOUR)
_MOST_READINGS = 32_000_000  # About 200 MB. A correction rewrites its whole file.
READINGS_IN_A_PART = 150_000

ByTag = Mapping[str, TagReadings]


class Stretch(NamedTuple):
    """So many readings, from one stamp to another."""

    first: int
    last: int
    readings: int
    spacing: int | None = None  # The median gap in the first part that has one.


class _Stored(Protocol):
    @property
    def first(self) -> int: ...
    @property
    def last(self) -> int: ...
    @property
    def readings(self) -> int: ...


_File = TypeVar("_File", bound=_Stored)


@dataclass
class Compacted:
    """What a new file holds. `tags` has the stretch of each, by key."""

    tags: dict[str, Stretch] = field(default_factory=dict)
    bad_readings: int = 0

    @property
    def first(self) -> int:
        return min(own.first for own in self.tags.values())

    @property
    def last(self) -> int:
        return max(own.last for own in self.tags.values())

    @property
    def readings(self) -> int:
        return sum(own.readings for own in self.tags.values())


def runs_to_merge(files: Iterable[_File], newest: int | None = None) -> list[list[_File]]:
    """The runs of files that have one age, which counts from the stamp `newest` or their latest.

    Thus a reading is rewritten only a few times in its life, and the number of files levels off.
    """
    ordered = sorted(files, key=lambda file: (file.first, file.last))
    now = newest or max((file.last for file in ordered), default=0)

    def age(file: _Stored) -> tuple[int, int]:
        length = next((n for n in _AGES if file.first // n < now // n), 0)
        return length, file.first // length if length == _AGES[0] else 0

    runs: list[list[_File]] = []
    for _, alike in groupby(ordered, age):
        size = _MOST_READINGS
        for file in alike:
            if (size := size + file.readings) > _MOST_READINGS:
                runs.append([])
                size = file.readings
            runs[-1].append(file)
    return [run for run in runs if len(run) > 1]


def write_compacted(
    path: Path, read: Callable[[int, int], ByTag], sources: Sequence[_Stored]
) -> Compacted:
    """Write what `read(start, end)` gives over the time of the `sources`, in bounded memory."""
    written = Compacted()
    with write_readings(path) as writer:
        for start, end in _part_spans(sources):
            if part := {key: own for key, own in sorted(read(start, end).items()) if own}:
                writer.add(part)
            for key, series in part.items():
                written.tags[key] = _extended(written.tags.get(key), series.ts)
                written.bad_readings += int(series.has("quality").sum())
    return written


def _extended(before: Stretch | None, ts: np.ndarray) -> Stretch:
    first, last, readings, spacing = before or (int(ts[0]), 0, 0, None)
    if spacing is None and len(gaps := np.sort(np.diff(np.append(last, ts) if before else ts))):
        spacing = int(gaps[(len(gaps) - 1) // 2])
    return Stretch(first, int(ts[-1]), readings + len(ts), spacing)


def _part_spans(sources: Sequence[_Stored]) -> Iterator[tuple[int, int]]:
    """Stretches of a power of two of days, as the archive reads them."""
    first, last = min(own.first for own in sources), max(own.last for own in sources)
    readings, length = sum(own.readings for own in sources), 16 * DAY
    while length > HOUR and readings * min(length / (last - first + 1), 1) > READINGS_IN_A_PART:
        length //= 2
    return ((start, start + length) for start in range(first - first % length, last + 1, length))
