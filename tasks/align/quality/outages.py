"""Follows the periods in which a tag has no usable measurement."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....models.packing import storable
from ....storage.schema.data_tables import OutageRecord
from ....storage.series import DAY, HOUR, SECOND
from ..rows import GOOD, Chunk, periods
from ..rules import TagRule

_ALARM_AFTER, _ALARM_AFTER_ROWS = 3 * HOUR // 2, 12
SHORTEST_KEPT = 4  # An outage this many times shorter raises nothing, but shows a tag's habit.


def alarm_after(rule: TagRule, step: int) -> int:
    """How long a tag must be unusable for a sensor alarm, in microseconds and whole rows."""
    duration = rule.alarm_after or max(_ALARM_AFTER, min(_ALARM_AFTER_ROWS * step, DAY))
    return -(-duration // step) * step


@storable(formerly="Outages")
@dataclass
class OutageTracker:
    """Follows a tag's outages from chunk to chunk."""

    rows: dict[str, int] = field(default_factory=dict)  # How many have had each quality.
    since: int | None = None  # The start of the current outage.
    quality: str | None = None  # Its cause when it had lasted, or else so far.

    def advance(
        self, rule: TagRule, health: np.ndarray, qualities: Sequence[str], chunk: Chunk
    ) -> list[OutageRecord]:
        """Take in the chunk's last rows. Returns the longer outages that reach into them."""
        counts = np.bincount(health) if health.any() else np.array([len(health)])
        for code in np.flatnonzero(counts).tolist():
            self.rows[qualities[code]] = self.rows.get(qualities[code], 0) + int(counts[code])
        start, step = chunk.end - len(health) * chunk.step, chunk.step
        is_bad, needed = health != GOOD, alarm_after(rule, step)
        spans = periods(is_bad, np.arange(start, chunk.end, step), self.since, chunk.end)
        outages = []
        shortest = needed if rule.alarm_after else needed // SHORTEST_KEPT
        for first, end in spans[spans[:, 1] - spans[:, 0] >= shortest].tolist():
            lasted_at = first + needed - step
            if (judged_at := min(lasted_at, end - step)) >= start:
                self.quality = qualities[int(health[(judged_at - start) // step])]
            outages.append(
                OutageRecord(
                    interval_seconds=step // SECOND,
                    tag=rule.tag,
                    quality=self.quality or "missing",
                    since=first,
                    lasted_at=lasted_at,
                    until=None if end == chunk.end else end,
                )
            )
        self.since = int(spans[-1, 0]) if is_bad[-1] else None
        return outages
