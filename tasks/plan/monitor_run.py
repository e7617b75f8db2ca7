"""One monitor's way through data time: what is due next, and where a step must stop."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..common.ids import time_of
from . import adoption
from .monitor_state import MonitorState

_CELLS_OF_A_CALM_STEP, _MOST_STOPS = 1_200_000, 4


@dataclass(frozen=True, eq=False)
class MonitorRun(MonitorState):
    """A monitor at one point of a run. Stages hand on a new one. Rows are those of its grid."""

    new_normal: Sequence[str] = ()  # Tags whose change is to be learnt by a training at the cursor.

    @property
    def is_due(self) -> bool:
        """Whether a training, an adoption, a verdict or a decision waits at the cursor."""
        if self.cursor.is_settled:
            return False
        has_verdict = any(at == self.cursor.row for at, _ in self.endings())
        return has_verdict or bool(
            self.training_cause() or self.decisions_due() or adoption.alarms_due(self)
        )

    @property
    def is_paused(self) -> bool:
        """Whether it has come to a training that is put off."""
        return self.pauses_from is not None and self.now >= self.pauses_from and self.is_due

    def training_cause(self) -> str | None:
        """Why a candidate is to be trained at the cursor, if one is."""
        row, cause = self.cursor.row, None
        if any(entry.action == "retrain" for entry in self.decisions_due()):
            cause = "manual"
        elif self.next_training(row) == row:
            cause = "schedule" if self.cursor.model_id else "first"
        elif row == self.cursor.takeover and self.timeline.every:
            cause = "upgrade"
        is_relearning = bool(self.new_normal and self.timeline.every)
        if is_relearning or adoption.is_period_due(self, is_training=bool(cause)):
            return "adoption"
        return cause or ("manual" if self.is_chosen else None)

    @property
    def is_chosen(self) -> bool:
        """Whether a decision names the model that is trained at the cursor."""
        return self.cursor.row in self._chosen_rows()

    def next_training(self, row: int) -> int | None:
        """The first row at or after `row` at which a candidate is scheduled; None for never."""
        return self.timeline.next_training(row, has_model=self.cursor.model_id is not None)

    def next_stop(self) -> int:
        """The row at which the coming step ends, were there data enough and no new alarm."""
        row = self.cursor.row
        stops = [self.next_training(row + 1), self._latest_stop(), *adoption.next_rows(self)]
        return min(stop for stop in stops if stop is not None and stop > row)

    def stops_for_new_alarms(self) -> list[int]:
        """Rows at which the coming step ends if a tag has been in alarm since it began.

        That alarm might otherwise pass its adoption unseen. The last row ends the step anyway.
        """
        row, stops = self.cursor.row, []
        # Process limits raise alarms only after scoring, too late to end the step.
        longest = 0 if self.selection.limits else _CELLS_OF_A_CALM_STEP // len(self.selection.tags)
        stop = adoption.earliest_row(self, row) if self.settings.judges_tags else None
        while stop and len(stops) < _MOST_STOPS and (not stops or stop - row <= longest):
            stops.append(stop)
            stop = adoption.earliest_row(self, stop)
        return stops

    def rows_needed(self) -> tuple[int, int]:
        """The rows `[first, end)` that the coming training and step may use."""
        row, is_due = self.cursor.row, self.is_due
        looks_back = is_due or self.cursor.memory_of != self.cursor.model_id
        stop = self._latest_stop() if is_due else self.next_stop()
        return max(row - looks_back * self.timeline.window, 0), max(min(stop, self.end), row)

    def _latest_stop(self) -> int:
        """Where the coming step ends at the latest, whatever comes of a training before it."""
        row, timeline = self.cursor.row, self.timeline
        stops = [
            timeline.next_training(row + 1, has_model=True),
            timeline.next_rest(row),
            # An alarm that begins in this step must not pass its adoption unseen.
            timeline.adopt_after and row + timeline.adopt_after,
            *self.stops_for_new_alarms()[-1:],
            self.cursor.takeover,
            *map(self.row_of, self.decisions),
            *self._chosen_rows(),
            *(at for at, _ in self.endings()),
        ]
        return min(stop for stop in stops if stop is not None and stop > row)

    def _chosen_rows(self) -> list[int]:
        """A model that was pinned or approved is trained even if the schedule has changed since."""
        moments = (time_of(entry.model_id) for entry in self.decisions if entry.model_id)
        rows = ((self.timeline.row_from(moment), moment) for moment in moments)
        first, time = self.timeline.first_training, self.timeline.time
        return [row for row, moment in rows if row >= first and time(row) == moment]


def due_next(runs: Sequence[MonitorRun]) -> list[MonitorRun]:
    """Whose turn it is to train and score; nobody's once all have reached their data's end.

    Monitors keep abreast in data time, so that they share grid reads and gate calls.
    """
    waiting = [run for run in runs if (run.rows_left or run.is_due) and not run.is_paused]
    horizon = min((run.timeline.time(run.next_stop()) for run in waiting), default=None)
    return [run for run in waiting if horizon and run.now < horizon]
