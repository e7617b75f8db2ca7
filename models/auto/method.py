"""The default monitor: each tag against what the others predict, over rows, hours and weeks."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ..errors import FitError, SettingsError
from ..method import FitContext, Memory, Reason, Rows, TagVerdict, Trace, Verdict
from ..packing import storable
from ..settings import Settings
from .blocks import by_blocks
from .lasting import PARTS, LastingLimits
from .normal import DAY, NormalBehaviour
from .quick import QuickLimits
from .reference import OlderModel
from .sensitivity import least_steps, stated
from .series import by_row, latched
from .stillness import RestLimits
from .verdicts import in_a_row, onsets

_FEWEST_ROWS = 30
# An average that grazes its limit by chance is flagged many times in a row, so flags in a row
# confirm little. For each that an alarm needs after the first, it needs so much of a margin too.
_MARGIN_PER_FLAG, _WIDEST_MARGIN = 0.025, 0.15
_GROSS = 4.0  # times the limit of `level`
_MINUTE = 60_000_000  # Rows without times are taken to be this many microseconds apart.
_LATEST_DAYS, _ACCEPTED_DAYS = 7, 2  # over which drift, and an accepted change, are measured
_DAYS_OF_A_REFERENCE = 28  # Until one has so many, a model with more takes its place.


class AutoSettings(Settings):
    """The shared settings, without a choice of threshold."""

    @model_validator(mode="after")
    def _refuse_other_thresholds(self) -> Self:
        if self.threshold != "parametric":
            raise SettingsError(
                'method = "auto" sets its own limits. Remove threshold, or choose another method.'
            )
        return self


@storable
@dataclass(frozen=True)
class PerTag:
    """The model of `method = "auto"`."""

    Settings: ClassVar[type[AutoSettings]] = AutoSettings
    statistics: ClassVar[tuple[str, ...]] = ("level", "shift", "noise")
    judges_tags: ClassVar[bool] = True

    tags: tuple[str, ...]
    state_names: tuple[str, ...]
    consecutive: int
    margin: float  # the ratio to a limit that raises an alarm
    step: int  # microseconds between rows
    days: float  # of training rows
    trained_to: int  # microseconds
    accepted: dict[str, int]  # when each change that is still in the window was accepted
    normal: NormalBehaviour
    quick: QuickLimits
    lasting: LastingLimits
    stillness: RestLimits
    reference: OlderModel | None
    drift: np.ndarray  # what training has learnt away since the reference, in spreads
    drift_limit: np.ndarray
    steps: np.ndarray  # the sensitivity, in the tags' units
    step_reasons: tuple[str | None, ...]

    @classmethod
    def fit(
        cls, rows: Rows, settings: AutoSettings, context: FitContext, *, is_filtered: bool
    ) -> "PerTag":
        """Learn from `rows`; FitError if they are too few.

        Filtered rows get no reference, as two prefilters' residuals cannot be compared.
        """
        usable = np.flatnonzero((rows.present > 0) & (rows.states >= 0))
        if len(usable) < _FEWEST_ROWS:
            raise FitError(
                f"{len(usable)} usable training rows are too few: this method needs "
                f"{_FEWEST_ROWS}. Train on a longer period."
            )
        values, states, times, follows = _taken(rows, usable, -1)
        step, previous = context.step or _MINUTE, context.previous
        previous = previous if isinstance(previous, cls) else None
        first, last = (0, 0) if times is None else (int(times[0]), int(times[-1]))
        accepted = (previous.accepted if previous else {}) | dict.fromkeys(context.accepted, last)
        accepted = {
            tag: accepted[tag] for tag in rows.tags if accepted.get(tag, first - 1) >= first
        }
        is_accepted = np.array([tag in accepted for tag in rows.tags])

        normal, z, held_out = NormalBehaviour.fit(
            values, states, len(rows.state_names), times, is_accepted
        )
        scale = normal.scale
        least = np.array([context.least_deviation.get(tag, 0.0) for tag in rows.tags])
        least = np.maximum(least / scale.spread, scale.least_offset)
        shared = {"least": least, "is_accepted": is_accepted}
        quick = QuickLimits.fit(
            normal, z, held_out, states, follows, alpha=settings.alpha, **shared
        )
        lasting = by_blocks(partial(LastingLimits.fit, step=step), held_out, **shared)
        margin = 1 + min(_MARGIN_PER_FLAG * (settings.consecutive - 1), _WIDEST_MARGIN)
        rules = {"step": step, "consecutive": settings.consecutive, "margin": margin}
        steps = by_blocks(
            partial(least_steps, states=states, **rules), held_out, quick=quick, lasting=lasting
        )
        steps, reasons = stated(np.maximum(steps, least), z, scale)
        del z, held_out  # Each is as large as the window.

        tags = len(rows.tags)
        reference, drift, drift_limit = None, np.zeros(tags), np.full((2, tags), np.inf)
        if previous and times is not None and not is_filtered:
            reference = previous.older_model(last - context.reference_age)
            reference = reference.accepting(context.accepted, _latest(rows, usable, _ACCEPTED_DAYS))
            latest = _latest(rows, usable, _LATEST_DAYS)
            expected = normal.compare(latest.values.T, latest.states, latest.times).expected
            drift, drift_limit = reference.learnt(latest, scale.restore(expected, latest.states))
        return cls(
            tags=rows.tags,
            state_names=rows.state_names,
            consecutive=settings.consecutive,
            margin=margin,
            step=step,
            days=len(usable) * step / DAY,
            trained_to=last,
            accepted=accepted,
            normal=normal,
            quick=quick,
            lasting=lasting,
            stillness=RestLimits.fit(values.T),
            reference=reference,
            drift=drift / scale.spread,
            drift_limit=np.maximum(drift_limit / scale.spread, least),
            steps=steps,
            step_reasons=tuple(reasons),
        )

    @property
    def history_rows(self) -> int:
        """How many earlier rows fill its memory."""
        return max(self.lasting.history_rows, 300)

    @property
    def is_pooled(self) -> tuple[bool, ...]:
        """For each state, whether it was too rare to show how closely its tags keep together."""
        return tuple(predictor.is_rare for predictor in self.normal.predictors)

    @property
    def notes(self) -> tuple[str, ...]:
        """Rare states, and tags that a state has too few values of."""
        rare = [
            name for name, is_rare in zip(self.state_names, self.is_pooled, strict=True) if is_rare
        ]
        unwatched = zip(*np.nonzero(np.isnan(self.normal.scale.centre)), strict=True)
        return (
            *(
                f'State "{name}" is rare, so it is judged by the spread of all rows.'
                for name in rare
            ),
            *(
                f'"{self.tags[tag]}" has too few values in state "{self.state_names[state]}" '
                "to be watched."
                for tag, state in unwatched
            ),
        )

    def older_model(self, oldest: int) -> OlderModel:
        """The reference for the next model: this one's, unless it was trained before `oldest`."""
        kept = self.reference
        is_sound = kept and kept.days >= min(_DAYS_OF_A_REFERENCE, self.days / 1.1)
        if kept and is_sound and kept.trained_to >= oldest:
            return kept
        limit = OlderModel.drift_limit(self.normal, self.lasting.offset)
        return OlderModel(
            self.tags,
            self.state_names,
            self.normal,
            limit,
            np.zeros(len(self.tags)),
            self.days,
            self.trained_to,
        )

    def advance(self, rows: Rows, memory: Memory | None) -> Verdict:
        """Judge `rows`. Those without values or a state are passed over: the averages pause."""
        memory, scale = memory or {}, self.normal.scale
        is_judged = ~np.isnan(rows.values.T + by_row(scale.centre, rows.states)) & (
            rows.states >= 0
        )
        used = is_judged.sum(axis=0)
        at = np.flatnonzero(used)
        counted = memory.get("rows", 0) + np.arange(len(rows))
        clock = counted * _MINUTE if rows.times is None else rows.times
        if len(at):
            statistics, tags, after = self._judge(rows, at, clock[at], memory)
        else:
            statistics, tags, after = np.empty((3, 0)), TagVerdict.blank(len(self.tags), 0), memory
        tags = tags.spread_over(at, len(rows))
        traces = {name: Trace(np.full(len(rows), np.nan), 1.0) for name in self.statistics}
        for trace, values in zip(traces.values(), statistics, strict=True):
            trace.value[at] = values

        def explain(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return np.minimum(tags.ratio[positions], 1e6) ** 4, tags.expected[positions]

        state = int(rows.states[-1]) if used[-1] else -1
        after = after | {"rows": int(counted[-1]) + 1, "state": state}
        reasons = np.where(used > 0, Reason.SCORED, Reason.NO_DATA)
        return Verdict(traces, reasons, used, after, explain, replace(tags, times=clock))

    def taking_over(self, memory: Memory | None, earlier: Memory | None) -> Memory:
        """`memory`, with the flags that stood in the memory of an `earlier` model going on."""
        memory, earlier = memory or {}, earlier or {}
        standing = earlier.get("in_alarm", [])
        stands = np.isin(self.tags, standing)
        lasting = memory.get("lasting", {})
        lasting = lasting | {
            key: lasting.get(key, False) | stands for key in ("is_hours", "is_slow")
        }
        in_alarm = sorted({*memory.get("in_alarm", []), *standing})
        return memory | {"lasting": lasting, "in_alarm": in_alarm, "rows": earlier.get("rows", 0)}

    def _judge(
        self, rows: Rows, at: np.ndarray, clock: np.ndarray, memory: Memory
    ) -> tuple[np.ndarray, TagVerdict, Memory]:
        """At the rows `at`: the three statistics, each tag's results, and the memory after them."""
        values, states, times, follows = _taken(rows, at, memory.get("state", -1))
        compared = self.normal.compare(values, states, times, memory.get("suspicion"))
        quick = self.quick.ratios(compared, states, follows, memory.get("quick", {}))
        lasting = self.lasting.ratios(
            compared.residuals, self.drift, self.drift_limit, memory.get("lasting", {})
        )
        exact = values if compared.rounding is None else np.where(compared.rounding, np.nan, values)
        rests, rest_memory = self.stillness.rests(exact.T, memory.get("rests", {}))
        shift, noise = np.maximum(np.abs(quick.shift), lasting.ratio), quick.noise
        for tag, rest in rests.items():
            noise[tag] = np.maximum(noise[tag], rest / self.stillness.limits[tag])
        is_missing = np.isnan(compared.z)
        shift[is_missing] = noise[is_missing] = 0.0
        ratio = np.maximum(np.maximum(quick.level, shift), noise)

        is_joined = rows.is_joined[at] & (np.diff(at, prepend=-1) == 1)
        is_joined[0] &= memory.get("state", 0) >= 0
        counting = (self.tags, is_joined, self.consecutive)
        is_raised, alarm_runs = in_a_row(ratio > self.margin, memory.get("alarm_runs"), *counting)
        was_alarm = np.isin(self.tags, memory.get("in_alarm", []))
        is_alarm = latched(is_raised, (ratio > 1) | is_missing, was_alarm)
        in_alarm = [self.tags[tag] for tag in np.flatnonzero(is_alarm[:, -1])]
        is_alarm &= ~is_missing
        is_gross, gross_runs = in_a_row(quick.level > _GROSS, memory.get("gross_runs"), *counting)
        # The average residual, against the least limit that an offset can be held to.
        least = np.minimum(self.quick.shift, self.lasting.offset[:, None])
        is_away = np.abs(quick.shift) > by_row(least / self.quick.shift, states) / 2
        since, began = onsets(is_away | (ratio > 1), is_alarm, clock, memory.get("began"))
        period = PARTS * self.lasting.long_rows * self.step
        np.minimum(since, clock - period, out=since, where=lasting.is_long)

        expected = compared.expected - lasting.is_drift * self.drift[:, None]
        ratio[is_missing] = np.nan
        tags = TagVerdict(
            times=clock,
            expected=self.normal.scale.possible(self.normal.scale.restore(expected, states)).T,
            ratio=ratio.T,
            is_alarm=is_alarm.T,
            is_high=(is_alarm & (is_gross | lasting.is_large)).T,
            since=since.T,
        )
        after = {
            "suspicion": compared.memory,
            "quick": quick.memory,
            "lasting": lasting.memory,
            "rests": rest_memory,
            "alarm_runs": alarm_runs,
            "in_alarm": in_alarm,
            "gross_runs": gross_runs,
            "began": began,
        }
        return np.array([each.max(axis=0) for each in (quick.level, shift, noise)]), tags, after


def _taken(
    rows: Rows, at: np.ndarray, state_before: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, np.ndarray]:
    """Values, states and times at `at`, and whether each follows a row of its own state."""
    states = rows.states[at]
    follows = rows.is_joined[at] & (np.diff(at, prepend=-1) == 1)
    follows &= np.diff(states, prepend=state_before) == 0
    values = rows.values.T if len(at) == len(rows) else rows.values.T.take(at, axis=1)
    times = None if rows.times is None else rows.times[at]
    is_by_tag = values.strides[1] == values.itemsize
    return values if is_by_tag else np.ascontiguousarray(values), states, times, follows


def _latest(rows: Rows, usable: np.ndarray, days: float) -> Rows:
    """At most about a thousand of the `usable` rows of the last `days`."""
    assert rows.times is not None
    at = usable[rows.times[usable] > rows.times[usable[-1]] - days * DAY]
    at = at[:: len(at) // 1000 + 1]
    return replace(
        rows,
        values=rows.values[at],
        states=rows.states[at],
        is_joined=rows.is_joined[at],
        times=rows.times[at],
    )
