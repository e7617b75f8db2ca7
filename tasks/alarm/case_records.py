"""Cases as rows of `cases`, with their priorities and headlines."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

from duckdb import DuckDBPyConnection

from ...models.alarms import WHOLE, Alarm, main_change
from ...models.cases import ACCEPTED, REPAIRED, UNMEASURABLE, Case, Spell
from ...models.changes import Change
from ...storage.repositories.cases import read_ends, save_cases
from ...storage.schema.result_tables import CaseRecord
from ...storage.series import DAY, HOUR, MICROSECOND, to_moment, to_stamp
from ..common.ids import case_id_of
from ..common.verdicts import ACCEPT
from ..common.wording import amount, local_day, rough_duration, tag_name
from ..plan import MonitorRun
from .case_measures import Measures, cycle_period, measure
from .records import CHANGE_WORDS, alarm_id_of, opening_of, some_names, worth_naming

_LARGE_SPREADS = 9.0
_LIMIT_SOON = 30 * DAY  # A case that is heading for a limit within this time is of high priority.
_JUST_NOW = 6 * HOUR  # A case is high for so long after an alarm of it was.
_STEADY = 5 * DAY  # without a new alarm, for a case to be `standing`


def store_cases(
    db: DuckDBPyConnection, measurements: DuckDBPyConnection, run: MonitorRun, cases: Iterable[Case]
) -> None:
    """Write these cases of a monitor, but for those that are stored as they ended."""
    standings = [_Standing(db, measurements, run, case) for case in cases]
    stored = read_ends(db, [each.case_id for each in standings]) if standings else {}
    changed = (s for s in standings if not s.outcome or stored.get(s.case_id) != (s.end, s.outcome))
    save_cases(db, [each.record() for each in changed])


@dataclass(frozen=True)
class _Standing:
    """How a case stands at the monitor's cursor. Times are microseconds since 1970."""

    db: DuckDBPyConnection
    measurements: DuckDBPyConnection
    run: MonitorRun
    case: Case

    def record(self) -> CaseRecord:
        case, measures = self.case, self.measures
        is_measured, is_going_on = self.outcome != UNMEASURABLE, self.outcome is None
        return CaseRecord(
            case_id=self.case_id,
            monitor=self.run.name,
            kind="process",
            top_tags=self.tags,
            summary=self._headline(),
            since=to_moment(min(measures.since, self.spells[0].since, case.key[0])),
            started_at=to_moment(case.key[0]),
            ended_at=None if is_going_on else to_moment(self.end),
            outcome=self.outcome,
            priority=self._priority(),
            severity=self._severity(),
            deviation=measures.deviation if is_measured else None,
            deviation_per_day=measures.per_day if is_going_on else None,
            limit_at=to_moment(measures.limit_at) if measures.limit_at else None,
        )

    @cached_property
    def case_id(self) -> str:
        return case_id_of(alarm_id_of(self.run, self.case.key))

    @cached_property
    def outcome(self) -> str | None:
        """A verdict on a case that had ended by itself still names its outcome."""
        case = self.case
        said = [
            v for _, v in self.run.endings() if to_stamp(v.at) > case.last_at and v.is_about(case)
        ]
        if case.outcome and not case.verdict and said:
            return ACCEPTED if said[-1].action == ACCEPT else REPAIRED
        return case.outcome

    @cached_property
    def end(self) -> int:
        """When it ended, or the cursor while it is open."""
        if not self.outcome:
            return to_stamp(self.run.now)
        last = self.case.last_at + self.run.timeline.interval // MICROSECOND
        return min(last, self.case.verdict_at or last)

    @cached_property
    def tags(self) -> list[str]:
        return worth_naming(self.case.weights)[0] if self.case.is_whole else list(self.case.weights)

    @cached_property
    def alarm(self) -> Alarm:
        """The latest alarm that its first tag leads, unless an earlier one for a limit is open."""
        alarms = [a for a in self.case.alarms if a.tags[:1] == tuple(self.tags[:1])]
        return max(alarms or self.case.alarms, key=lambda a: (a.is_open and a.is_limit, a.last_at))

    @cached_property
    def measures(self) -> Measures:
        if self.case.is_whole or self.tags[0] not in self.case.sizes:
            return Measures(self.spells[-1].since)
        return measure(self.db, self.measurements, self.run, self.case, self.tags[0], self.end)

    @cached_property
    def change(self) -> Change:
        return main_change(self.case.changes_of(self.tags[0])) if self.tags else Change.OFFSET

    @property
    def is_worsening(self) -> bool:
        return (
            not self.outcome and (self.measures.per_day or 0) * (self.measures.deviation or 0) > 0
        )

    @cached_property
    def spells(self) -> list[Spell]:
        """Those of its first tag, or of the monitor as a whole."""
        channel = WHOLE if self.case.is_whole else self.tags[0]
        return [spell for spell in self.case.spells if spell.channel == channel]

    def _priority(self) -> str:
        if self.outcome:
            return "low"
        case, measures, timeline = self.case, self.measures, self.run.timeline
        # While the plant stands, things stay as they were on its last scored row.
        now = to_stamp(timeline.time(self.run.cursor.scored_to))
        is_high = any(a.is_open and a.high_at and a.high_at >= now - _JUST_NOW for a in case.alarms)
        if is_high or (measures.limit_at or math.inf) <= self.end + _LIMIT_SOON:
            return "high"
        is_old = self.end - self.alarm.started_at >= _STEADY
        if is_old and not self.is_worsening:
            return "standing"
        return "high" if self._size(1) >= _LARGE_SPREADS else "low"

    def _severity(self) -> float:
        """The doublings of its size, plus one each for worsening and for having come back."""
        size = self._size(0)
        if self.change != Change.OFFSET or self.measures.deviation is None or self.outcome:
            size = self.alarm.leading.ratio**0.5  # typically midway between its limit and its peak
        return round(math.log2(max(size, 1)) + self.is_worsening + (len(self.spells) > 1), 3)

    def _size(self, measure: int) -> float:
        """The deviation in the tag's steps (`measure` 0) or in its spreads (1)."""
        if self.measures.deviation is None:
            return 0.0
        return abs(self.measures.deviation) / self.case.sizes[self.tags[0]][measure]

    def _headline(self) -> str:
        run, tags, is_open = self.run, self.tags, not self.outcome
        if self.change == Change.NEW_MODE:
            mode = f"The plant {'runs' if is_open else 'ran'} in a mode that training never showed"
            return f"{mode}: {some_names(run, tags)} changed {self._on(self.case.key[0])}."
        opening = self._opening()
        # It may be the words of an alarm that another of its tags leads.
        others = [tag for tag in tags if not opening.startswith(f"{tag_name(tag, run.tags)} ")]
        if self.case.is_whole or others == tags:
            others = worth_naming(self.case.weights)[1] if self.case.is_whole else tags[1:]
        also = f" {some_names(run, others)} also went off." if others else ""
        if self.spells[1:] and self.spells[0].since < self.measures.since - DAY:
            also += f" It first went wrong on {self._day(self.spells[0].since)}."
        if self.outcome == UNMEASURABLE:
            also += " Its offset can no longer be measured, so it is taken as normal."
        return f"{opening}.{also}"

    def _opening(self) -> str:
        measures, is_open = self.measures, not self.outcome
        if (self.alarm.is_limit and self.alarm.is_open) or measures.deviation is None:
            return opening_of(self.run, self.alarm)
        tag, name = self.tags[0], tag_name(self.tags[0], self.run.tags)
        if self.change in CHANGE_WORDS:
            return f"{name} {self._behaviour()} {self._on() if self.outcome else self._since()}"
        is_standing = self.outcome in (None, ACCEPTED, REPAIRED, UNMEASURABLE)
        if is_standing and abs(measures.deviation) >= abs(measures.in_alarm or math.inf) / 2:
            verb = "runs" if is_open else "ran"
            return f"{name} {verb} {self._offset(measures.deviation)}{self._course()}"
        peak = self.alarm.evidence.get(tag)
        worst = abs(peak.actual - peak.expected) if peak else 0.0
        if measures.in_alarm is None or self.alarm.is_limit or 4 * abs(measures.in_alarm) < worst:
            return f"{opening_of(self.run, self.alarm)} {self._on(peak.at if peak else None)}"
        # The tag is seen to be back a day after it is.
        end = max(self.alarm.last_at, self.spells[-1].last_at - DAY)
        length = timedelta(microseconds=max(end - measures.since, 0))
        back = ", and is closer to normal now" if is_open else ""
        return (
            f"{name} ran {self._offset(measures.in_alarm)} for {rough_duration(length)} "
            f"from {self._day(measures.since)}{back}"
        )

    def _behaviour(self) -> str:
        is_past = bool(self.outcome)
        if self.change in (Change.NOISY, Change.SWINGING):
            # The tag is seen to be back a day after it is.
            span = self.measures.since, max(self.end - DAY * is_past, self.alarm.last_at)
            if period := cycle_period(self.measurements, self.run, self.tags[0], *span):
                every = rough_duration(timedelta(microseconds=period))
                return f"{'cycled' if is_past else 'cycles'} about every {every}"
        return CHANGE_WORDS[self.change][is_past]

    def _offset(self, offset: float) -> str:
        unit = self.run.tags[self.tags[0]].unit or ""
        is_temperature = unit.replace("°", "").removeprefix("deg").strip() in ("C", "F", "K")
        words = ("cold", "hot") if is_temperature else ("low", "high")
        return f"{self._amount(abs(offset), digits=2)} {words[offset > 0]}"

    def _course(self) -> str:
        measures = self.measures
        if self.outcome or measures.per_day is None:
            return f" {self._since()}" if not self.outcome else f" from {self._day(measures.since)}"
        way = "rising" if measures.per_day > 0 else "falling"
        course = f", {way} {self._amount(abs(measures.per_day), digits=2)} a day {self._since()}"
        if measures.limit is None or measures.limit_at is None:
            return course
        limit = self._amount(measures.limit, digits=6)
        if measures.limit_at <= self.end:
            return f"{course}; on an ordinary day it now reaches {limit}"
        return f"{course}; at this rate it reaches {limit} around {self._day(measures.limit_at)}"

    def _amount(self, value: float, digits: int) -> str:
        return amount(self.tags[0], value, self.run.tags, digits=digits)

    def _since(self) -> str:
        return f"since {self._day(self.measures.since)}"

    def _on(self, stamp: int | None = None) -> str:
        return f"on {self._day(stamp or self.measures.since)}"

    def _day(self, stamp: int) -> str:
        return local_day(to_moment(stamp), self.run.selection.timezone, to_moment(self.end))
