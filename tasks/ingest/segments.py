"""A server's readings on disk: Parquet files that follow each other in time, merged as they age.

A segment is never changed. Its successor is written beside it. Times are microseconds since 1970.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from uuid import uuid4

from ...storage.repositories.readings import read_readings
from ...storage.series import TagReadings
from .compaction import ByTag, Stretch, runs_to_merge, write_compacted

PREFIX = "live-"
_NONE = TagReadings.joined([])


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
        """Merge the segments that are due."""
        for run in runs_to_merge(self.segments):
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

        def read(start: int, end: int) -> ByTag:
            part = dict(SegmentList(self._folder, replaced).read(start, end))
            for key, series in new.items():
                own = part.get(key, _NONE)
                pieces = own.between(start, low), series.between(start, end)
                part[key] = TagReadings.joined([*pieces, own.between(high, end)])
            return part

        path = self._folder / f"{PREFIX}{uuid4().hex}.parquet"
        added = (Stretch(int(s.ts[0]), int(s.ts[-1]), len(s)) for s in new.values() if s)
        written = write_compacted(path, read, [*replaced, *added])
        self._written.add(path.name)
        self.segments = [each for each in self.segments if each not in replaced]
        if written.readings:
            counts = written.readings, written.bad_readings, path.stat().st_size
            self.segments.append(Segment(path.name, written.first, written.last, *counts))
            self.segments.sort(key=lambda segment: segment.first)


def _is_same(old: TagReadings, new: TagReadings) -> bool:
    return len(old) == len(new) and not old.differs_from(new).any()
