"""Where a grid lies, how far the readings reach, and which sources are still waited for."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from statistics import median_low
from zoneinfo import ZoneInfo

import numpy as np

from ...config import Site
from ...storage.repositories.files import Holding
from ...storage.series import DAY, MICROSECOND, SECOND
from ..ingest import Catalog
from .aligner import Aligner
from .rules import COMPRESSED, LONGEST_COMPRESSED_GAP, TagRule

_FIRST_READINGS = 1_000
_ROUND_SECONDS = (
    *(1, 2, 5, 10, 15, 20, 30),
    *(60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(3_600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24, 168)),
)
_NEARLY = 0.1
_RECENT = 2 * DAY


def usual_interval(catalog: Catalog) -> timedelta | None:
    """The median spacing of the tags of the first day; None while no tag has two readings."""
    spaced = [held for held in catalog.holdings if held.spacing]
    if not spaced:
        return None
    start = min(held.first for held in spaced)
    early = [held for held in spaced if held.first < start + DAY]
    continuous = [held for held in early if not held.is_state] or early
    # From the readings themselves where there are enough, as they are the same in any files.
    read = catalog.archive.read(start, start + DAY, [h.key for h in continuous])
    gaps = {key: np.diff(series.ts[:_FIRST_READINGS]).tolist() for key, series in read.items()}
    spacing = (
        median_low(median_low(gaps.get(h.key) or [h.spacing or 0]) for h in continuous) / SECOND
    )
    nearest = min(_ROUND_SECONDS, key=lambda seconds: abs(seconds - spacing))
    seconds = nearest if abs(nearest - spacing) <= _NEARLY * nearest else max(round(spacing), 1)
    return timedelta(seconds=seconds)


class Extent:
    """How far the readings reach on a grid of `step` microseconds. Results are stamps."""

    def __init__(self, site: Site, holdings: Sequence[Holding], step: int) -> None:
        self._site, self._holdings, self.step = site, holdings, step
        # Rows start at the site's midnight in summer time, which in winter is still the same day.
        offsets = (datetime(2020, month, 1, tzinfo=ZoneInfo(site.timezone)) for month in (1, 7))
        self._midnight = -max(day.utcoffset() or timedelta() for day in offsets) // MICROSECOND
        self.end = max(
            min(self._complete_until(held, held.last), self.floor(held.last) + step)
            for held in holdings
        )

    def floor(self, stamp: int) -> int:
        """The start of the row that holds `stamp`."""
        return stamp - (stamp - self._midnight) % self.step

    def settled_until(self, rules: Mapping[str, TagRule]) -> int:
        """The end of the rows that tomorrow's readings are unlikely to change."""
        ends = [
            self.floor(held.last) + self.step
            if rules[held.key].fill == "linear"
            else self._complete_until(held, held.covered_until)
            for held in self._holdings
            if held.key in rules
        ]
        # The snapshot of a compressed tag moves, and with it the line that leads there.
        if any(rule.fill == COMPRESSED for rule in rules.values()):
            ends.append(self.floor(self.end - LONGEST_COMPRESSED_GAP))
        return min((end for end in ends if end > self.end - _RECENT), default=self.end)

    def ready_until(self, aligner: Aligner) -> dict[str, int]:
        """For each tag, the end of the rows that no awaited reading will change."""
        covered = {h.key: self._complete_until(h, h.covered_until) for h in self._holdings}
        of_source: dict[int, int] = {}
        for held in self._holdings:
            source = held.latest_source_number
            reach = min(covered[held.key], self.floor(held.covered_until) + self.step)
            of_source[source] = max(of_source.get(source, reach), reach)
        return {held.tag: self._ready(held, aligner, covered, of_source) for held in self._holdings}

    def _ready(
        self,
        held: Holding,
        aligner: Aligner,
        covered: Mapping[str, int],
        of_source: Mapping[int, int],
    ) -> int:
        key, source = held.key, held.latest_source_number
        if key not in aligner.tags or not (held_row := aligner.tags[key].held_row):
            return self.end
        # That a tag logged on change says nothing does not mean that its file is late.
        ready = of_source[source] if held_row.is_on_change else covered[key]
        sources = self._site.sources
        wait = sources[source - 1].wait // MICROSECOND if source <= len(sources) else 0
        if self.end - ready > wait:
            ready = self.end
        rule = aligner.rules[key]
        if rule.fill == "linear":
            longest_gap = held_row.bridged_until(rule) - held_row.last_ts
            if self.end <= held.last + longest_gap:
                ready = min(ready, self.floor(held.last) + self.step)
        return min(ready, self.end)

    def _complete_until(self, held: Holding, last: int) -> int:
        """The end of the rows that a tag's next reading after `last` would not fall in."""
        return self.floor(last + (held.latest_spacing or self.step))
