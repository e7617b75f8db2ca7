"""The default monitor: predict each tag, describe its residual, and hold that to limits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ..errors import FitError, SettingsError
from ..method import FitContext, Memory, Reason, Rows, TagVerdict, Trace, Verdict
from ..packing import storable
from ..settings import Settings
from .corrections import Corrections
from .expectation import FEWEST_ROWS
from .judging import judge
from .lasting import PARTS, Ladder
from .normal import MINUTE, Normal, TakenRows
from .series import by_row
from .tuning import TUNING
from .verdicts import COLUMNS, STATISTICS, Trouble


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
class AutoModel:
    """The model of `method = "auto"`."""

    Settings: ClassVar[type[AutoSettings]] = AutoSettings
    statistics: ClassVar[tuple[str, ...]] = tuple(COLUMNS)
    judges_tags: ClassVar[bool] = True

    normal: Normal
    corrections: Corrections
    state_names: tuple[str, ...]
    is_pooled: tuple[
        bool, ...
    ]  # whether each state was too rare to show how its tags keep together

    @classmethod
    def fit(
        cls, rows: Rows, settings: AutoSettings, context: FitContext, *, is_filtered: bool
    ) -> "AutoModel":
        """Learn from `rows`; FitError if they are too few.

        No drift is measured on filtered rows, as two prefilters' residuals cannot be compared.
        """
        usable = np.flatnonzero((rows.present > 0) & (rows.states >= 0))
        if len(usable) < FEWEST_ROWS:
            raise FitError(
                f"{len(usable)} usable training rows are too few: this method needs "
                f"{FEWEST_ROWS}. Train on a longer period."
            )
        normal = Normal.fit(
            rows, usable, context, alpha=settings.alpha, consecutive=settings.consecutive
        )
        corrections, previous = Corrections({}, {}), context.previous
        if previous:
            corrections = previous.corrections.keeping(previous.normal, context.rebuilt)
        if previous and rows.times is not None and not is_filtered:
            models = (normal, rows.state_names), (previous.normal, previous.state_names)
            learnt = previous.corrections.learnt_by(*models, rows, usable, context)
            corrections = replace(corrections, learnt=learnt)
        counts = np.bincount(rows.states[usable], minlength=len(rows.state_names))
        return cls(normal, corrections, rows.state_names, tuple((counts < FEWEST_ROWS).tolist()))

    @property
    def tags(self) -> tuple[str, ...]:
        """The watched tags, sorted."""
        return self.normal.tags

    @property
    def history_rows(self) -> int:
        """How many earlier rows fill its memory."""
        ladder = Ladder.of(self.normal.step)
        return max((ladder.recent + PARTS) * ladder.long, round(8 * TUNING.quick_rows))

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

    def advance(self, rows: Rows, memory: Memory | None) -> Verdict:
        """Judge `rows`. Those without values or a state are passed over: the averages pause."""
        memory, centre = memory or {}, by_row(self.normal.scale.centre, rows.states)
        used = (~np.isnan(rows.values.T + centre) & (rows.states >= 0)).sum(axis=0)
        at, counted = np.flatnonzero(used), memory.get("rows", 0) + np.arange(len(rows))
        clock = counted * MINUTE if rows.times is None else rows.times
        statistics, tags, after = np.empty((3, 0)), TagVerdict.blank(len(self.tags), 0), memory
        if len(at):
            taken = TakenRows.of(rows, at, memory.get("state"))
            statistics, tags, after = judge(self.normal, taken, clock[at], memory)
            after["last_state"] = int(taken.states[-1])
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
        """`memory`, with the troubles in the memory of an `earlier` model going on."""
        if not earlier:
            return memory or {}
        # The memory of format 2 only names the tags in alarm.
        in_alarm = Trouble(is_held=True, is_alarm=True, worst=np.zeros(len(STATISTICS)))
        troubles = earlier.get("troubles", dict.fromkeys(earlier.get("in_alarm", []), in_alarm))
        troubles = {tag: trouble for tag, trouble in troubles.items() if tag in self.tags}
        memory = (memory or {}) | {"rows": earlier.get("rows", 0)}
        for tag, trouble in troubles.items():
            if trouble.is_alarm or not (trouble.offset or trouble.allowed is not None):
                continue
            # The history was scored as if nothing had been adopted.
            if trouble.worst is None and "troubles" in memory:
                troubles[tag] = self._adopted(memory, tag, memory["troubles"].get(tag, Trouble()))
                troubles[tag] = replace(troubles[tag], worst=None, told=0.0)
            elif "average" in memory:
                memory["average"][self.tags.index(tag)] = 0.0
        return memory | {"troubles": troubles}

    def adopting(self, memory: Memory, tags: Iterable[str]) -> Memory:
        """`memory`, in which these tags go into alarm again only if they get worse."""
        troubles = dict(memory.get("troubles", {}))
        for tag in troubles.keys() & tags:
            troubles[tag] = self._adopted(memory, tag, troubles[tag])
        return memory | {"troubles": troubles}

    def forgetting(self, memory: Memory, tags: Iterable[str]) -> Memory:
        """`memory`, in which these tags are no longer off."""
        troubles = dict(memory.get("troubles", {}))
        troubles |= {
            tag: replace(troubles[tag], worst=None, told=0.0) for tag in troubles.keys() & tags
        }
        return memory | {"troubles": troubles}

    def _adopted(self, memory: Memory, tag: str, trouble: Trouble) -> Trouble:
        place = self.tags.index(tag)
        return trouble.adopted(float(memory["typical"][place] * self.normal.scale.spread[place]))
