"""Aligns a grid chunk after chunk. Where the chunks are cut makes no difference to any result."""

import zlib
from collections import defaultdict
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from ...models.packing import pack, storable, unpack
from ...sources.batches import widening
from ...storage.repositories.measurements import GOOD, Measured
from ...storage.schema.data_tables import OutageRecord
from ..ingest import Archive
from .aggregate import LastReading, aggregate
from .cadence import Cadence
from .counters import CounterMemory, convert_to_rates
from .fill import GapFiller, HeldRow
from .quality.dropouts import ZeroMemory, mark_dropouts
from .quality.flatlines import FlatlineMemory, mark_flatlines
from .quality.outages import OutageTracker
from .rows import Chunk, TagRows, latest
from .rules import COMPRESSED, TagRule

_CELLS_AT_ONCE = 1_000_000


@storable(renamed={"stillness": "flatlines", "standing": "held_row"})
@dataclass
class TagMemory:
    """What one tag carries from chunk to chunk."""

    cadence: Cadence = field(default_factory=Cadence)
    last: LastReading = field(default_factory=LastReading)
    flatlines: FlatlineMemory = field(default_factory=FlatlineMemory)
    zeros: ZeroMemory = field(default_factory=ZeroMemory)
    held_row: HeldRow | None = None
    outages: OutageTracker = field(default_factory=OutageTracker)
    counter: CounterMemory | None = None


@storable(renamed={"was_beating": "was_reporting"})
@dataclass
class SourceMemory:
    """What the tags of one source share from chunk to chunk."""

    had_dropout: bool = False
    was_reporting: bool = False  # Its regular tags were there when it was last heard from.


@dataclass(frozen=True)
class AlignedChunk:
    """A chunk's measurements by tag. They owe nothing to readings from `looked_until` on."""

    chunk: Chunk
    columns: dict[str, Measured]
    outages: list[OutageRecord]
    new_tags: list[str]
    looked_until: int


class Aligner:
    """Aligns the tags of `rules` to rows of `step` microseconds, going on from `memory`."""

    def __init__(
        self, archive: Archive, rules: Mapping[str, TagRule], step: int, memory: bytes | None = None
    ) -> None:
        self.archive, self.rules, self.step = archive, rules, step
        tags, sources = unpack(zlib.decompress(memory)) if memory else ({}, {})
        self.tags: dict[str, TagMemory] = tags
        self._sources: dict[int, SourceMemory] = defaultdict(SourceMemory, sources)

    def to_bytes(self) -> bytes:
        """All that has been learnt so far, as the `memory` of a later aligner."""
        return zlib.compress(pack((self.tags, dict(self._sources))), 1)

    def chunk_end(self, start: int) -> int:
        """The end of the longest chunk from `start` that fits in memory."""
        times = widening(len(self.rules))
        longest = times * _CELLS_AT_ONCE // len(self.rules) * self.step
        end = self.archive.window_end(start, longest, times)
        return end + (start - end) % self.step

    def advance(self, chunk: Chunk) -> AlignedChunk:
        """Align the rows that follow those of the last call."""
        known = set(self.tags)
        own = self._take_in(chunk)
        earlier = {key: memory.held_row for key, memory in self.tags.items()}
        for key, rows in own.items():
            self.tags[key].held_row = HeldRow.of(rows, chunk)
        ahead, looked_until = self._look_ahead(chunk)

        columns, outages = {}, []
        for source, keys in self._by_source().items():
            fillers = [GapFiller(self.rules[k], own.get(k), earlier[k], chunk) for k in keys]
            originals = [filler for filler in fillers if not filler.own.rule.copy_of]
            is_silent = self._silence(self._sources[source], originals, chunk)
            for key, filler in zip(keys, fillers, strict=True):
                if not (rule := self.rules[key]).is_stored:
                    continue
                memory = self.tags[key]
                column, health = filler.fill(is_silent, ahead.get(key), memory.cadence.first_ts)
                if rule.copy_of:  # Its key sorts after that of its original.
                    column = _with_state(columns[rule.tag], column)
                else:
                    outages.extend(memory.outages.advance(rule, health, column.qualities, chunk))
                columns[rule.tag] = column
        new_tags = [self.rules[key].tag for key in own if key not in known]
        new_tags = [tag for tag in new_tags if tag in columns]
        return AlignedChunk(chunk, columns, outages, new_tags, looked_until)

    def _take_in(self, chunk: Chunk) -> dict[str, TagRows]:
        """The rows that have readings, with their quality marks."""
        own, read = {}, self.archive.read(chunk.start, chunk.end, self.rules)
        for key, rule in self.rules.items():
            if series := read.get(rule.copy_of or key):
                memory = self.tags.setdefault(key, TagMemory())
                own[key] = aggregate(rule, series, chunk, memory.cadence, memory.last)
        for source, keys in self._by_source().items():
            shared = self._sources[source]
            tags = [(own.get(key), self.tags[key]) for key in keys if not self.rules[key].copy_of]
            zeros = [(rows, memory.zeros) for rows, memory in tags]
            shared.had_dropout = mark_dropouts(zeros, chunk, shared.had_dropout)
            mark_flatlines([(rows, memory.flatlines) for rows, memory in tags], chunk)
        for key, rows in own.items():
            if rows.rule.is_counter:
                counter = self.tags[key].counter = self.tags[key].counter or CounterMemory()
                convert_to_rates(rows, counter)
        return own

    def _look_ahead(self, chunk: Chunk) -> tuple[dict[str, TagRows], int]:
        """For each tag that ends the chunk on an open line, the rows that hold its other end.

        They are counted from the chunk's end. A copy of the aligner goes ahead to fetch them, so
        that no line is drawn to a reading that turns out to be bad.
        """
        awaited = {
            key: held_row.bridged_until(rule)
            for key, rule in self.rules.items()
            if rule.fill in ("linear", COMPRESSED) and key in self.tags
            if (held_row := self.tags[key].held_row)
            if held_row.last_quality == GOOD and held_row.start + self.step < chunk.end
        }
        found: dict[str, TagRows] = {}
        end, preview = chunk.end, None
        while (due := max([end - 1, *(awaited[key] for key in awaited.keys() - found)])) >= end:
            if not self.archive.within(end, due + 1):
                return found, due + 1
            preview = preview or deepcopy(self, {id(self.archive): self.archive})
            start, end = end, min(self.chunk_end(end), due + self.step - (due - end) % self.step)
            for key, rows in preview._take_in(Chunk(start, end, self.step)).items():
                if key in awaited and key not in found:
                    rows.rows = rows.rows + (start - chunk.end) // self.step
                    found[key] = rows
        ends = (chunk.end + (int(rows.rows[0]) + 1) * self.step for rows in found.values())
        return found, max(ends, default=end) if len(found) == len(awaited) else end

    def _by_source(self) -> dict[int, list[str]]:
        groups = defaultdict(list)
        for key in sorted(self.tags):
            groups[self.rules[key].source].append(key)
        return groups

    @staticmethod
    def _silence(memory: SourceMemory, fillers: list[GapFiller], chunk: Chunk) -> np.ndarray:
        """The rows since a source's regular tags fell silent in which nothing else was heard.

        A tag that is logged on change is not held through them: its changes would have been lost.
        """
        is_reporting, is_heard = np.zeros((2, len(chunk)), bool)
        for filler in fillers:
            is_reporting[filler.first :] |= filler.is_in_time & ~filler.is_on_change
            is_heard[filler.first :] |= filler.has_reading
        is_heard |= is_reporting
        was_reporting = latest(is_heard, is_reporting, memory.was_reporting)
        memory.was_reporting = bool(was_reporting[-1])
        return was_reporting & ~is_heard


def _with_state(mean: Measured, state: Measured) -> Measured:
    """`mean`, with the state as its text in the rows in which its value does not give it."""
    is_same = (mean.quality == 0) & (mean.value == state.value)
    codes = pa.array(state.value, mask=is_same | (state.quality != 0))
    return replace(mean, text=codes.cast(pa.string()))
