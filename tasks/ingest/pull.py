"""Brings our copy of a server's history up to date. Times are microseconds since 1970."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from typing import Literal

import numpy as np

from ...config.live_source import LiveSource
from ...config.source import ReadOptions
from ...models.names import tag_key
from ...sources.readings import Readings
from ...sources.servers.access import without_secrets
from ...sources.servers.paging import Page, pages
from ...sources.servers.protocol import BEGINNING, CLOCK_TOLERANCE, Historian, first_stamp
from ...sources.strays import FAR_APART, STRAY_SHARE, STRAY_STAMPS, stray_gap
from ...storage.series import DAY, HOUR, MICROSECOND, NEVER
from ..common.progress import progress
from .mirror import Mirror

_CHOICE = {"tags", "since"}

# The overlap alone; also each lagging tag from its own cursor; or the whole `reconcile` period.
Depth = Literal["overlap", "lagging", "reconcile"]


class Pull:
    """One visit to a server at the time `now`. Each page is saved as soon as it is whole."""

    def __init__(
        self, historian: Historian, source: LiveSource, mirror: Mirror, timezone: str, now: int
    ) -> None:
        self._historian, self._source, self._mirror, self._now = historian, source, mirror, now
        self._since, self._end = first_stamp(source, timezone), now + CLOCK_TOLERANCE
        keys = {*ReadOptions.model_fields, "query", *_CHOICE}
        given = source.model_dump(mode="json", include=keys, exclude_defaults=True)
        self._settings = {"timezone": timezone, **given}

    def take_received(self) -> None:
        """Store what has come by subscription. It can be fetched no second time."""
        with without_secrets(self._source):
            batches = self._historian.received()
        for key in self._store(batches, {}):
            self._mirror.tags[key].cursor = self._mirror.tags[key].last
        self._mirror.save()
        with without_secrets(self._source):
            self._historian.confirm()

    def read(self, depth: Depth) -> None:
        """Read what is new, and again as far back as `depth` says."""
        self._adopt_settings()
        tags, findings = self._mirror.tags, self._historian.findings
        if depth != "overlap":
            findings.unread.clear()  # They get another try.
        overlap, reconcile = (
            length // MICROSECOND for length in (self._source.overlap, self._source.reconcile)
        )
        newest = min(max((tag.cursor for tag in tags.values()), default=0), self._now)
        start = newest - max(overlap, reconcile * (depth == "reconcile"))
        self._read_from(start, None)
        self._mirror.also_chosen = sorted(findings.also_chosen)
        choice = self._mirror.choice
        if depth == "lagging":
            recent = {key: max(tag.cursor, newest - reconcile) for key, tag in tags.items()}
            lagging = {k: at for k, at in recent.items() if at < start and choice.takes(k)}
            self._read_each_from(lagging, newest, overlap)
        # A tag that is new, or back after a silence, may have brought older readings along.
        gaps = {k: tag.cursor for k, tag in tags.items() if tag.cursor < tag.last}
        self._read_each_from({k: at for k, at in gaps.items() if choice.takes(k)}, newest, overlap)
        for key in gaps.keys() - set(map(tag_key, findings.unread)):
            tags[key].cursor = tags[key].last
        for key, tag in tags.items():
            tag.is_compressed = key in findings.compressed
        self._mirror.rejected |= findings.counts.examples
        self._mirror.files.compact()
        self._mirror.save()

    def _adopt_settings(self) -> None:
        """Other settings have all read anew. What the server no longer holds is never dropped."""
        mirror, old, new = self._mirror, self._mirror.settings, self._settings
        changed = {key for key in {*old, *new} if old.get(key) != new.get(key)}
        if changed - _CHOICE and mirror.files.segments:
            with without_secrets(self._source):
                first = self._historian.earliest(self._since, self._end)
            is_all_there = first is not None and first <= mirror.files.segments[0].first + DAY
            if old and is_all_there and not self._historian.findings.without_history:
                mirror.clear()
        if changed:
            mirror.rewind(BEGINNING)
            mirror.begins = BEGINNING if "since" in changed else mirror.begins
            mirror.settings, mirror.also_chosen = new, sorted(self._historian.findings.also_chosen)
        units = {key: tag.unit for key, tag in mirror.tags.items() if tag.unit}
        self._historian.findings.units = units | self._historian.findings.units

    def _read_each_from(self, cursors: dict[str, int], newest: int, overlap: int) -> None:
        """Tags that lag about equally are asked for together."""
        groups: dict[int, list[str]] = defaultdict(list)
        for key, cursor in cursors.items():
            groups[(max(newest - cursor, 0) // HOUR).bit_length()].append(key)
        for keys in groups.values():
            names = [self._mirror.tags[key].tag for key in keys]
            self._read_from(min(cursors[key] for key in keys) - overlap, names)

    def _read_from(self, start: int, names: Collection[str] | None) -> None:
        mirror, start = self._mirror, max(start, self._since, self._mirror.begins)
        is_first_read = not mirror.tags
        seen: set[str] = set()
        for page in self._pages(start, names):
            if mirror.tags and self._drop_strays(page, is_first_read=is_first_read):
                continue
            # What lies before a tag's first reading in the answer may have been purged there.
            keys = {tag_key(batch.tag) for batch in page.batches}
            is_known = keys & seen if self._historian.forgets else keys
            replacing_from = {key: page.start if key in is_known else NEVER for key in keys}
            lost = self._historian.findings.lost
            is_whole = not any(first < page.end and last >= page.start for first, last in lost)
            seen |= self._store(page.batches, replacing_from if is_whole else {})
            for tag in map(mirror.tags.__getitem__, keys):
                if max(tag.cursor, self._since, mirror.begins) >= start:
                    tag.cursor = max(tag.cursor, min(tag.last, page.end - 1))
            mirror.save()

    def _drop_strays(self, page: Page, *, is_first_read: bool) -> bool:
        """Leave out what lies long before the rest: all that is stored, or (if True) the page."""
        mirror, segments = self._mirror, self._mirror.files.segments
        stored = max(tag.readings for tag in mirror.tags.values())
        if (gap := page.first - segments[-1].last) > stray_gap(0):
            is_small = is_first_read or stored <= STRAY_STAMPS
            if is_small and (rows := _rows(page)) > STRAY_STAMPS and _are_strays(stored, gap, rows):
                strays = mirror.strays + sum(tag.readings for tag in mirror.tags.values())
                mirror.clear()
                mirror.strays, mirror.begins = strays, segments[-1].last + 1
        elif page.end < segments[0].first:
            with without_secrets(self._source):
                following = self._historian.earliest(page.end, self._end) or page.end
            if _are_strays(_rows(page), following - page.end, stored):
                mirror.strays += page.size
                mirror.begins = page.end
                return True
        return False

    def _store(self, batches: list[Readings], replacing_from: dict[str, int]) -> set[str]:
        keys = self._mirror.take(batches, replacing_from=replacing_from)
        for key in keys:
            self._mirror.tags[key].unit = self._historian.findings.units.get(key)
        return keys

    def _pages(self, start: int, names: Collection[str] | None) -> Iterator[Page]:
        """With progress in data time, from the first reading to now."""
        remaining, reached = pages(self._historian, start, self._end, names), None
        with ExitStack() as stack:
            advance = None
            while True:
                with without_secrets(self._source):
                    page = next(remaining, None)
                if page is None:
                    return
                if advance is None or reached is None:
                    reached = page.first
                    bar = progress(f"Reading {self._source.name}", max(self._now - reached, 1))
                    advance = stack.enter_context(bar)
                yield page
                advance(min(page.end, self._now) - reached)
                reached = min(page.end, self._now)


def _rows(page: Page) -> int:
    return len(np.unique(np.concatenate([batch.ts for batch in page.batches])))


def _are_strays(stamps: int, gap: int, following: int) -> bool:
    """Whether so many `stamps` are a wrong clock's, `gap` microseconds before those `following`."""
    is_handful = stamps <= min(STRAY_STAMPS, STRAY_SHARE * following)
    return gap > (stray_gap(0) if is_handful else FAR_APART)
