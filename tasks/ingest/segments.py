"""A server's readings on disk: Parquet files that follow each other in time, merged as they age.

A segment is never changed. Its successor is written beside it. Times are microseconds since 1970.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from uuid import uuid4

from ...storage.repositories.readings import read_readings, write_readings
from ...storage.series import DAY, HOUR, TagReadings

PREFIX = "live-"
# The present hour, day, 16 days and 256 days have a segment each, and so has each 256 days before.
_AGES = (256 * DAY, 16 * DAY, DAY, HOUR)
_MOST_MERGED = 32_000_000  # Readings, or about 200 MB: a correction rewrites its whole segment.
_READINGS_IN_A_PART = 150_000
_NONE = TagReadings.joined([])

ByTag = Mapping[str, TagReadings]


@dataclass(frozen=True)
class Segment:
    """One file, with the stamps of its first and last reading, and its counts."""

    stored_as: str
    first: int
    last: int
    readings: int
    bad_readings: int
    size_bytes: int


class SegmentList:
    """The `segments` of one source in `folder`, in order of time."""

    def __init__(self, folder: Path, segments: Iterable[Segment]) -> None:
        self._folder = folder
        self.segments = list(segments)
        self._written: set[str] = set()

    def read(self, start: int, end: int, keys: Collection[str] | None = None) -> ByTag:
        """The readings in `[start, end)` of `keys` (None: all), by key."""
        found: dict[str, list[TagReadings]] = {}
        for segment in self._within(start, end):
            path = self._folder / segment.stored_as
            for key, pieces in read_readings(path, start, end, keys).items():
                found.setdefault(key, []).extend(pieces)
        return {key: TagReadings.joined(pieces) for key, pieces in found.items()}

    def change(self, start: int, end: int, old: ByTag, new: ByTag) -> None:
        """Let the tags in `new` have those readings in `[start, end)`, where they have `old`.

        Only a segment in which something differs is written anew.
        """
        spans = [(segment.first, segment.last + 1) for segment in self._within(start, end)]
        edges = {start, end, *(edge for span in spans for edge in span if start < edge < end)}
        for low, high in pairwise(sorted(edges)):
            cut = {key: series.between(low, high) for key, series in new.items()}
            if not all(_is_same(old.get(k, _NONE).between(low, high), s) for k, s in cut.items()):
                self._rewrite(self._within(low, high), low, high, cut)

    def compact(self) -> None:
        """Merge the segments of the same age, which counts from the latest reading."""
        newest = self.segments[-1].last if self.segments else 0

        def age(segment: Segment) -> tuple[int, int]:
            length = next((n for n in _AGES if segment.first // n < newest // n), 0)
            return length, segment.first // length if length == _AGES[0] else 0

        for alike in [list(group) for _, group in groupby(self.segments, age)]:
            runs: list[list[Segment]] = [[]]
            for segment in alike:
                if sum(each.readings for each in (*runs[-1], segment)) > _MOST_MERGED:
                    runs.append([])
                runs[-1].append(segment)
            for run in (run for run in runs if len(run) > 1):
                self._rewrite(run, run[0].first, run[0].first, {})

    def remove_drafts(self) -> None:
        """Delete the files that this object wrote and has replaced since."""
        kept = {segment.stored_as for segment in self.segments}
        for name in self._written - kept:
            (self._folder / name).unlink(missing_ok=True)
        self._written &= kept

    def _within(self, start: int, end: int) -> list[Segment]:
        return [each for each in self.segments if each.first < end and each.last >= start]

    def _rewrite(self, replaced: list[Segment], low: int, high: int, new: ByTag) -> None:
        """One segment for those `replaced`, in which the tags of `new` have it in `[low, high)`."""
        path = self._folder / f"{PREFIX}{uuid4().hex}.parquet"
        spans = [(each.first, each.last) for each in replaced]
        spans += [(int(series.ts[0]), int(series.ts[-1])) for series in new.values() if series]
        size = sum(each.readings for each in replaced) + sum(map(len, new.values()))
        stamps, readings, bad = [], 0, 0
        with write_readings(path) as writer:
            for start, end in _part_spans(min(spans)[0], max(span[1] for span in spans), size):
                part = dict(SegmentList(self._folder, replaced).read(start, end))
                for key, series in new.items():
                    own = part.get(key, _NONE)
                    pieces = own.between(start, low), series.between(start, end)
                    part[key] = TagReadings.joined([*pieces, own.between(high, end)])
                if part := {key: part[key] for key in sorted(part) if part[key]}:
                    writer.add(part)
                    stamps += [int(series.ts[n]) for series in part.values() for n in (0, -1)]
                    readings += sum(map(len, part.values()))
                    bad += sum(int(series.has("quality").sum()) for series in part.values())
        self._written.add(path.name)
        self.segments = [each for each in self.segments if each not in replaced]
        if readings:
            size = path.stat().st_size
            self.segments.append(Segment(path.name, min(stamps), max(stamps), readings, bad, size))
            self.segments.sort(key=lambda segment: segment.first)


def _is_same(old: TagReadings, new: TagReadings) -> bool:
    return len(old) == len(new) and not old.differs_from(new).any()


def _part_spans(first: int, last: int, readings: int) -> Iterator[tuple[int, int]]:
    """Stretches of a power of two of days, as the archive reads them."""
    length = 16 * DAY
    while length > HOUR and readings * min(length / (last - first + 1), 1) > _READINGS_IN_A_PART:
        length //= 2
    return ((start, start + length) for start in range(first - first % length, last + 1, length))
