"""Our copy of one server's history: its segments, and for each tag a cursor and totals.

All of it is listed in one JSON file, which is replaced whole after each page. So a killed run
resumes there, and a lost work database catches up without the server.
Times are microseconds since 1970.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa

from ...models.names import tag_key
from ...sources.readings import Readings
from ...sources.servers.choice import TagChoice
from ...sources.servers.protocol import BEGINNING
from ...storage.repositories.files import FileRecord
from ...storage.repositories.readings import written_whole
from ...storage.schema.data_tables import FileTag
from ...storage.series import DAY, NEVER, TagReadings, to_moment
from ...storage.version import StoreError
from .segments import PREFIX, Segment, SegmentList

_STAMPS_FOR_SPACING = 1_000
_NONE = TagReadings.joined([])


@dataclass
class MirroredTag:
    """What is stored of one tag. The counts are of good readings, as in `FileTag`."""

    tag: str
    cursor: int = BEGINNING  # Its latest reading before which nothing is still to be read.
    unit: str | None = None
    is_switch: bool = False
    is_compressed: bool = False  # It lies on the straight line between its readings.
    readings: int = 0
    values: int = 0
    words: int = 0
    first: int = NEVER
    last: int = -NEVER
    spacing: int | None = None
    spaced_until: int = NEVER  # The last of the stamps that `spacing` was taken from.

    def count(self, series: TagReadings, sign: int) -> None:
        """Add readings to the totals, or with a `sign` of -1 take them out."""
        is_good = ~series.has("quality")
        words = int((is_good & np.isnan(series.value)).sum())
        self.readings += sign * len(series)
        self.words += sign * words
        self.values += sign * (int(is_good.sum()) - words)


class Mirror:
    """The copy in `folder` of the source called `name`; empty if there is none yet."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name = name
        self._folder = folder
        self._path = folder / f"{PREFIX}{sha256(name.encode()).hexdigest()[:16]}.json"
        self._saved = _load(self._path) if self._path.exists() else {}
        self.settings: dict = self._saved.get("settings", {})  # Those that it was read with.
        self.rejected: dict[str, str] = dict(self._saved.get("rejected", {}))  # Examples by cause.
        self.strays: int = self._saved.get("strays", 0)
        self.begins: int = self._saved.get("begins", BEGINNING)  # All before it is stray.
        # Tags that the `tags` setting takes in the server's own spelling.
        self.also_chosen: list[str] = self._saved.get("also_chosen", [])
        self.stamp: str = self._saved.get("stamp", "start")  # The source's setting.
        self.tags = {key: MirroredTag(**tag) for key, tag in self._saved.get("tags", {}).items()}
        segments = [Segment(**segment) for segment in self._saved.get("segments", ())]
        present = [each for each in segments if (folder / each.stored_as).exists()]
        self.files = SegmentList(folder, present)
        if len(present) < len(segments):
            self._recount()

    @classmethod
    def all_in(cls, folder: Path, *, but: Iterable[Self]) -> list[Self]:
        """Every other copy in `folder`."""
        paths = set(folder.glob(f"{PREFIX}*.json")) - {mirror._path for mirror in but}
        return [cls(folder, _load(path)["name"]) for path in sorted(paths)]

    @property
    def choice(self) -> TagChoice:
        """The tags that its settings take."""
        globs = self.settings.get("tags", ())
        return TagChoice([*globs, *self.also_chosen] if globs else ())

    @property
    def spool(self) -> Path:
        """Where a broker's messages wait until they are stored here."""
        return self._path.with_suffix(".spool")

    def take(self, batches: Sequence[Readings], *, replacing_from: dict[str, int]) -> set[str]:
        """Store readings. Returns the keys of their tags.

        They replace what a tag has from the stamp that `replacing_from` gives for its key (NEVER
        stands for their first) to their last. For any other tag they are added to it.
        """
        fresh = self._by_key(batches)
        if not fresh:
            return set()
        firsts = {k: min(int(s.ts[0]), replacing_from.get(k, NEVER)) for k, s in fresh.items()}
        start, end = min(firsts.values()), max(int(s.ts[-1]) for s in fresh.values()) + 1
        old, new = self.files.read(start, end, fresh.keys()), {}
        for key, series in fresh.items():
            own, last = old.get(key, _NONE), int(series.ts[-1])
            if key in replacing_from:
                pieces = [own.between(start, firsts[key]), series, own.between(last + 1, end)]
            else:
                pieces = [own, series]
            new[key] = TagReadings.joined(pieces).in_order()
        self.files.change(start, end, old, new)
        for key, series in new.items():
            self._account(self.tags[key], old.get(key, _NONE), series, start)
        self._measure_spacing([key for key in new if firsts[key] <= self.tags[key].spaced_until])
        return set(fresh)

    def clear(self) -> None:
        """Forget all readings."""
        self.tags, self.rejected, self.strays, self.begins = {}, {}, 0, BEGINNING
        self.files.segments = []

    def rewind(self, stamp: int) -> None:
        """Have everything from `stamp` on read again. What is stored stays until it is replaced."""
        if stamp <= BEGINNING:
            self.rejected = {}
        for tag in self.tags.values():
            tag.cursor = min(tag.cursor, stamp)

    def save(self) -> None:
        """Make its present state the one that lasts."""
        state = {
            "name": self.name,
            "settings": self.settings,
            "rejected": dict(self.rejected),
            "strays": self.strays,
            "begins": self.begins,
            "stamp": self.stamp,
            "also_chosen": self.also_chosen,
            "segments": [vars(segment) for segment in self.files.segments],
            "tags": {key: dict(vars(tag)) for key, tag in self.tags.items()},
        }
        if state != self._saved and (self.tags or self._saved):
            with written_whole(self._path) as staged:
                staged.write_text(json.dumps(state), encoding="utf-8")
            self._saved = state
        self.files.remove_drafts()

    def records(self, number: int) -> tuple[list[FileRecord], list[FileTag]]:
        """Its rows of `files` and their tags, as the source with this `number` (0: a former one).

        Each gives the totals of the whole history, so that tags are seen as in a single export.
        """
        choice = self.choice
        tags = {key: tag for key, tag in self.tags.items() if choice.takes(tag.tag)}
        read_with = json.dumps(self.settings, sort_keys=True)
        common = FileRecord(
            "", 1, self.name, number, self.stamp, read_with, is_present=bool(number)
        )
        records = [
            replace(
                common,
                **vars(segment),
                path=f"{self.name} from {to_moment(segment.first).replace(tzinfo=None)}",
                tags=len(tags),
                rows_read=segment.readings,
                stray_readings=self.strays if segment is self.files.segments[0] else 0,
            )
            for segment in self.files.segments
        ]
        names = [segment.stored_as for segment in self.files.segments]
        return records, [_file_tag(name, *item) for name in names for item in tags.items()]

    def _by_key(self, batches: Sequence[Readings]) -> dict[str, TagReadings]:
        pieces: dict[str, list[TagReadings]] = defaultdict(list)
        for batch in batches:
            key = tag_key(batch.tag)
            tag = self.tags.setdefault(key, MirroredTag(batch.tag))
            tag.is_switch |= batch.is_state and not np.isnan(batch.value).all()
            words = (c if c is None else c.cast(pa.string()) for c in (batch.quality, batch.text))
            pieces[key].append(TagReadings(batch.ts, batch.value, *words))
        return {key: TagReadings.joined(own).in_order() for key, own in pieces.items()}

    @staticmethod
    def _account(tag: MirroredTag, old: TagReadings, new: TagReadings, start: int) -> None:
        tag.count(old, -1)
        tag.count(new, +1)
        tag.first = tag.first if tag.first < start else int(new.ts[0])
        tag.last = max(tag.last, int(new.ts[-1]))

    def _measure_spacing(self, keys: list[str]) -> None:
        """The median gap of each tag's first readings, as for an export."""
        for key in keys:
            tag = self.tags[key]
            # A tag that seldom changes would have its whole history read at each change.
            end = tag.first + (16 * DAY if tag.spacing else NEVER)
            if tag.readings > _STAMPS_FOR_SPACING:
                mean = (tag.last - tag.first) // tag.readings
                end = min(end, tag.first + 4 * _STAMPS_FOR_SPACING * mean + 1)
            tag.spaced_until = end
        ends = {key: min(self.tags[key].spaced_until, self.tags[key].last + 1) for key in keys}
        for day, own in _by_day({key: self.tags[key].first for key in keys}).items():
            read = self.files.read(day, max(ends[key] for key in own), own)
            for key, series in read.items():
                stamps, tag = series.ts[:_STAMPS_FOR_SPACING], self.tags[key]
                if len(gaps := np.sort(np.diff(stamps))):
                    tag.spacing = int(gaps[(len(gaps) - 1) // 2])
                if len(stamps) == _STAMPS_FOR_SPACING:
                    tag.spaced_until = int(stamps[-1])

    def _recount(self) -> None:
        """After a segment was lost. The cursors start again, so that it is fetched anew."""
        known, self.tags = self.tags, {}
        for segment in self.files.segments:
            for start in range(segment.first, segment.last + 1, DAY):
                for key, series in self.files.read(
                    start, min(start + DAY, segment.last + 1)
                ).items():
                    blank = MirroredTag(known[key].tag, BEGINNING, known[key].unit)
                    tag = self.tags.setdefault(key, blank)
                    tag.is_compressed = known[key].is_compressed
                    tag.is_switch, tag.spacing = known[key].is_switch, known[key].spacing
                    self._account(tag, _NONE, series, start)


def _by_day(stamps: dict[str, int]) -> dict[int, list[str]]:
    keys = defaultdict(list)
    for key, stamp in stamps.items():
        keys[stamp - stamp % DAY].append(key)
    return keys


def _file_tag(stored_as: str, key: str, tag: MirroredTag) -> FileTag:
    return FileTag(
        stored_as=stored_as,
        key=key,
        tag=tag.tag,
        unit=tag.unit,
        numbers=0 if tag.is_switch else tag.values,
        switches=tag.values if tag.is_switch else 0,
        words=tag.words,
        first=tag.first,
        last=tag.last,
        spacing=tag.spacing,
    )


def _load(path: Path) -> dict:
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise StoreError(
            f"{path} cannot be read: {error}.\n"
            "Restore it from a backup, or delete it: the next run then reads the server anew."
        ) from None
