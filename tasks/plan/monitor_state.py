"""One monitor at a point in data time: where it is, and what people have entered about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from ...config.monitor import MonitorSettings
from ...models.cases import Case
from ...models.monitor import Monitor
from ...storage.schema.data_tables import TagRecord
from ...storage.schema.journal_tables import Decision, Label
from ...storage.schema.result_tables import CheckpointRecord
from ..common.alarm_history import AlarmReference
from ..common.ids import time_of
from ..common.selection import Selection
from ..common.verdicts import CONFIRM
from ..common.wording import local_time
from .cursor import Cursor
from .timeline import Timeline
from .verdicts import DatedVerdict, is_confirmed

_CALM_THAT_ENDS_AN_ALARM_PERIOD = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class MonitorState:
    """All that is known of a monitor at its cursor. Rows are those of its grid."""

    name: str
    settings: MonitorSettings
    selection: Selection
    tags: Mapping[str, TagRecord]
    timeline: Timeline
    end: int  # Rows before this are ready to be scored.
    labels: Sequence[Label]
    decisions: Sequence[Decision]
    cursor: Cursor
    model: Monitor | None = None
    verdicts: Sequence[DatedVerdict] = ()
    pauses_from: datetime | None = None  # From this data time on, it stops short of a training.

    @property
    def now(self) -> datetime:
        """The data time of the cursor."""
        return self.timeline.time(self.cursor.row)

    @property
    def trained_to(self) -> datetime | None:
        """Where the training window of the model in service ends."""
        return time_of(self.cursor.model_id) if self.cursor.model_id else None

    @property
    def is_in_alarm(self) -> bool:
        """Whether any of its alarms is open."""
        return any(alarm.is_open for alarm in self.cursor.alarms)

    @property
    def rows_left(self) -> int:
        """How many rows wait to be scored."""
        return max(self.end - self.cursor.row, 0)

    @property
    def calm_rows(self) -> int:
        """So many rows without an alarm end an alarm period."""
        calm = _CALM_THAT_ENDS_AN_ALARM_PERIOD // self.timeline.interval
        return max(calm, self.timeline.off_delay)

    @property
    def window_start(self) -> int:
        """The row at which the training window that ends at the cursor opens."""
        row = self.cursor.row
        return min(max(row - self.timeline.window, self.timeline.start), row)

    def local_time(self, row: int | None = None) -> str:
        """When a row starts, by default the cursor's, as the site's clocks show it."""
        moment = self.now if row is None else self.timeline.time(row)
        return local_time(moment, self.selection.timezone)

    def checkpoint(self, *, is_kept: bool = True) -> CheckpointRecord:
        """The cursor as it is stored. One that `is_kept` outlasts later ones."""
        return CheckpointRecord(
            monitor=self.name,
            ts=self.now,
            is_settled=self.cursor.is_settled,
            is_kept=is_kept,
            cursor=self.cursor.to_bytes(),
        )

    def decisions_due(self) -> list[Decision]:
        """The decisions that take effect at the cursor, in the order entered."""
        return [entry for entry in self.decisions if self.row_of(entry) == self.cursor.row]

    def row_of(self, decision: Decision) -> int:
        """The row at which a decision takes effect."""
        return self.timeline.row_from(decision.effective_at)

    def endings(self) -> list[tuple[int, DatedVerdict]]:
        """The verdicts that end a case, each with the row at which it takes effect."""
        first, row_from = self.cursor.takeover or 0, self.timeline.row_from
        return [(max(row_from(v.at), first), v) for v in self.verdicts if v.action != CONFIRM]

    def is_confirmed(self, case: Case) -> bool:
        """Whether somebody has called the case real."""
        return is_confirmed(case, self.verdicts)

    def periods(self) -> list[tuple[str, int, int]]:
        """The kind and the rows `[start, end)` of each label on time, as far as it has come.

        For a monitor that is judged as a whole, a label on an alarm is one of them. It lasts as
        long as the alarm now does: an alarm that an adoption closed goes on once it is called a
        fault.
        """
        timeline, found = self.timeline, []
        for label in self.labels:
            start = timeline.row_holding(label.started_at)
            end = timeline.row_from(label.ended_at) if label.ended_at else None
            if not (label.alarm_id and label.monitor):
                found.append((label.kind, start, self.cursor.row if end is None else end))
            elif not self.settings.judges_tags:
                reference, time = AlarmReference.of(label), timeline.time
                spans = self.cursor.alarm_spans
                ends = [b for a, b in spans if reference.overlaps(time(a), time(b))]
                found.append(
                    (label.kind, start, max([start, *ends[:1]] if end is None else [end, *ends]))
                )
        return found
