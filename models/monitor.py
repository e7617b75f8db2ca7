"""The one object that notebooks and the pipeline both use."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from .engine.fitting import FittedModel, fit_model
from .engine.frames import InputFrame
from .engine.healthy import with_columns, without_faults
from .engine.pieces import pieces
from .engine.runs import run_lengths
from .errors import FitError, PlantwatchError, SettingsError
from .method import FitContext, Memory, Reason, Rows, TagVerdict, Trace, Verdict
from .packing import pack, unpack
from .registry import check_settings, method_class
from .results import (
    FitReport,
    Scored,
    TagResults,
    as_shares,
    fault_index,
    on_given_index,
    reason_names,
    sensitivity_of,
    statistic_columns,
)
from .settings import Settings

FORMAT = 1
Explain = Literal["flagged", "all", "none"]


def make_monitor(method: str = "auto", **settings: Any) -> "Monitor":
    """An unfitted monitor for a name in `METHODS`.

    `settings` are the method's keys of site.toml. A wrong one raises SettingsError at once.
    """
    return Monitor(method, check_settings(method, settings))


def load_monitor(blob: bytes) -> "Monitor":
    """The fitted monitor whose `to_bytes` gave `blob`; PlantwatchError if it cannot be read."""
    stored = unpack(blob)
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise PlantwatchError(
            "Another version of Plantwatch stored this model. Upgrade, or train it again."
        )
    monitor = make_monitor(stored["method"], **stored["settings"])
    # Only now has the method's module been imported, and with it the classes of its model.
    monitor._model = unpack(stored["model"])
    return monitor


class Monitor:
    """Watches tags with a method. Scoring never changes it.

    Frames have a column for each tag, in its own units, and a time index or evenly spaced rows.
    `states` is an optional Series of each row's operating mode.
    """

    def __init__(self, method: str, settings: Settings) -> None:
        self.method = method
        self.settings = settings
        self._model: FittedModel | None = None
        self._report: FitReport | None = None

    def __repr__(self) -> str:
        given = self.settings.model_dump(exclude_unset=True)
        arguments = [repr(self.method), *(f"{key}={value!r}" for key, value in given.items())]
        return f"Monitor({', '.join(arguments)})"

    def fit(
        self,
        train: pd.DataFrame,
        states: pd.Series | None = None,
        *,
        previous: "Monitor | None" = None,
        accepted: Iterable[str] = (),
        least_deviation: Mapping[str, float] | None = None,
        reference_age: timedelta = timedelta(days=180),
        faulty: pd.DataFrame | None = None,
        changing: Iterable[str] = (),
        inputs: Iterable[str] = (),
        timezone: str = "UTC",
    ) -> Self:
        """Learn normal behaviour from `train` and return self; FitError says why it cannot.

        `faulty` is true at the cells of `train` that are not to be learnt. Only "auto" heeds the
        other keywords. `previous` is the monitor in service. A tag that is faulty for long keeps
        the behaviour that it knows, and drift is measured through it, back to `reference_age`
        ago. The tags in `accepted` take their latest offset from it as normal, and those in
        `changing` are learnt as they come. An offset under a tag's `least_deviation`, in its
        units, raises nothing. `inputs` may take any value that the other tags do not contradict.
        `timezone` is that of the plant's days and weeks.
        """
        table, accepted, changing = InputFrame.of(train, states), set(accepted), set(changing)
        is_alike = previous and previous.judges_tags and previous.method == self.method
        healthy, previous = without_faults(table, faulty), previous if is_alike else None
        rebuilt = previous._corrected(table, healthy, accepted, changing) if previous else {}
        table = with_columns(table, healthy | rebuilt)
        context = FitContext(
            step=table.usual_step(),
            previous=previous and previous.model.method,
            rebuilt=frozenset(rebuilt),
            changing=frozenset({*changing, *accepted}),
            inputs=frozenset(inputs),
            timezone=timezone,
            least_deviation=least_deviation or {},
            reference_age=reference_age // timedelta(microseconds=1),
        )
        self._model = fit_model(method_class(self.method), self.settings, table, context)
        self._report = None
        return self

    def score(self, new: pd.DataFrame, states: pd.Series | None = None) -> pd.DataFrame:
        """By row of `new`: fault index (0 to 1), flag, alarm and statistics, or why it has none."""
        return self.advance(new, states, explain="none").scores

    def explain(self, new: pd.DataFrame, states: pd.Series | None = None) -> pd.DataFrame:
        """By row of `new`, each column's share of its score (0 to 1); NaN on unscored rows."""
        scored = self.advance(new, states, explain="all")
        columns = pd.DataFrame(new).columns
        shares = scored.shares.reindex(columns=columns.map(str), fill_value=0.0)
        return _on_every_row(shares, scored).set_axis(columns, axis=1)

    def expected(self, new: pd.DataFrame, states: pd.Series | None = None) -> pd.DataFrame:
        """By row of `new`, what each watched tag should read, in its units; NaN if unscored."""
        scored = self.advance(new, states, explain="all")
        return _on_every_row(scored.expected, scored)

    def advance(
        self,
        new: pd.DataFrame,
        states: pd.Series | None = None,
        memory: Memory | None = None,
        *,
        explain: Explain | np.ndarray = "flagged",
    ) -> Scored:
        """Score `new`, which follows the rows that left `memory`. In pieces equals at once.

        `explain` chooses the rows that get shares and expected values. A mask of rows stands for
        those and the flagged ones.
        """
        if isinstance(explain, str) and explain not in ("flagged", "all", "none"):
            raise SettingsError('explain must be "flagged", "all" or "none".')
        table, memory = InputFrame.of(new, states), memory or {}
        is_joined, verdict = self._judge(table, memory)
        is_scored = verdict.reasons == Reason.SCORED
        statistics, runs = {}, {}
        for name, trace in verdict.traces.items():
            columns = statistic_columns(trace, is_scored)
            if verdict.tags:  # Flags in a row are then counted tag by tag.
                is_alarm = columns["is_flagged"] & verdict.tags.is_alarm.any(axis=1)
                statistics[name] = columns | {"is_alarm": is_alarm}
                continue
            carried = memory.get("runs", {}).get(name, 0)
            lengths = run_lengths(columns["is_flagged"], is_joined, carried, trace.is_fresh)
            statistics[name] = columns | {"is_alarm": lengths >= self.consecutive}
            runs[name] = min(int(lengths[-1]), self.consecutive) if len(table) else carried
        ratio = np.fmax.reduce([trace.ratio for trace in verdict.traces.values()])
        scores = {
            "fault_index": np.where(is_scored, fault_index(ratio), np.nan),
            "is_flagged": is_scored & (ratio > 1),
            "is_alarm": np.any([columns["is_alarm"] for columns in statistics.values()], axis=0),
            "reason": reason_names(verdict.reasons),
            "tags_used": np.where(is_scored, verdict.tags_used, 0),
            **{name: columns["value"] for name, columns in statistics.items()},
            **self._direction(statistics),
        }
        if isinstance(explain, str):
            wanted = {"all": is_scored, "flagged": scores["is_flagged"], "none": []}[explain]
        else:
            in_order = explain if table.order is None else explain[table.order]
            wanted = scores["is_flagged"] | (is_scored & in_order)
        shares, expected = self._explanations(table, verdict, np.flatnonzero(wanted))
        return Scored(
            scores=on_given_index(table, scores),
            statistics={name: on_given_index(table, c) for name, c in statistics.items()},
            shares=shares,
            expected=expected,
            memory=verdict.memory | {"runs": runs},
            tags=verdict.tags if isinstance(verdict.tags, TagResults) else None,
        )

    def take_over(
        self, history: pd.DataFrame, states: pd.Series | None = None, memory: Memory | None = None
    ) -> Memory:
        """The memory with which this model enters service just after the rows `history`.

        Lags and windows come from `history`. Counts of flags in a row come from `memory`, which
        may be another model's, so that an alarm lasts through a retraining.
        """
        memory = memory or {}
        after = {"time": memory.get("time")}
        for verdict in self._in_pieces(InputFrame.of(history, states), after):
            after = verdict.memory
        after = after | {"runs": dict(memory.get("runs", {}))}
        if self.judges_tags:
            method: Any = self.model.method
            after["method"] = method.taking_over(after.get("method"), memory.get("method"))
        return after

    def adopt(self, memory: Memory, tags: Iterable[str]) -> Memory:
        """`memory`, changed so that these tags are in alarm again only if they get worse.

        They keep their healthy expected values, and stay `is_off` until they are back.
        """
        method: Any = self.model.method
        return memory | {"method": method.adopting(memory.get("method", {}), tags)}

    def forget(self, memory: Memory, tags: Iterable[str]) -> Memory:
        """`memory`, in which these tags no longer count as `is_off`."""
        method: Any = self.model.method
        return memory | {"method": method.forgetting(memory.get("method", {}), tags)}

    def sizes_of(self, tag: str) -> tuple[float, float]:
        """A tag's step, or its spread if it has none, and its spread; both in its units."""
        method: Any = self.model.method
        if tag not in method.tags:
            return np.inf, np.inf
        step, spread = (
            x[method.tags.index(tag)] for x in (method.normal.steps, method.normal.scale.spread)
        )
        return float(spread if np.isnan(step) else step), float(spread)

    def measurable(self, memory: Memory) -> set[str]:
        """The tags whose offset from healthy behaviour could be told on the latest rows."""
        method: Any = self.model.method
        return method.corrections.measurable(method.normal, memory.get("method", {}))

    def to_bytes(self) -> bytes:
        """The settings and the model as JSON plus arrays; the same bytes for the same model."""
        return pack(
            {
                "format": FORMAT,
                "method": self.method,
                "settings": self.settings.model_dump(mode="json"),
                "model": pack(self.model),
            }
        )

    @property
    def model(self) -> FittedModel:
        """What `fit` learnt; FitError before that."""
        if self._model is None:
            raise FitError("This monitor has not been fitted. Call fit(train) first.")
        return self._model

    @property
    def alpha(self) -> float:
        """The promised share of normal rows that are flagged."""
        return self.settings.alpha

    @property
    def consecutive(self) -> int:
        """How many flags in a row raise an alarm."""
        return self.settings.consecutive

    @property
    def tags(self) -> list[str]:
        """The watched tags."""
        return list(self.model.tags)

    @property
    def statistics(self) -> list[str]:
        """The names of the statistics, each a column of `score`."""
        return list(self.model.method.statistics)

    @property
    def judges_tags(self) -> bool:
        """Whether `advance` gives results for each tag, as a model of "auto" does."""
        return self.model.judges_tags

    @property
    def sensitivity(self) -> pd.DataFrame:
        """By offered `tag`: its `step`, and the `reason` if it has none or is hardly watched.

        The step is the smallest lasting offset, in the tag's units, that raises an alarm on it
        within a day.
        """
        return sensitivity_of(self.model)

    @property
    def training_rows(self) -> int:
        """How many rows it learnt from."""
        return sum(self.model.state_rows)

    @property
    def history_rows(self) -> int:
        """How many rows `take_over` can use."""
        return self.model.method.history_rows + self.model.prefilter.history_rows

    @property
    def report(self) -> FitReport:
        """Which tags and states the model uses, and what else the user should know."""
        if self._report is None:
            self._report = FitReport.of(self.model)
        return self._report

    def _in_pieces(self, table: InputFrame, memory: Memory) -> Iterator[Verdict]:
        for rows in pieces(*table.frame.shape):
            states = None if table.states is None else table.states.iloc[rows]
            yield (verdict := self._judge(InputFrame.of(table.frame.iloc[rows], states), memory)[1])
            memory = verdict.memory

    def _corrected(
        self,
        table: InputFrame,
        healthy: dict[str, np.ndarray],
        accepted: set[str],
        changing: set[str],
    ) -> dict[str, np.ndarray]:
        """For the next model: the tags that have too few `healthy` values, without their faults."""
        method: Any = self.model.method
        actual = {tag: table.numbers([tag])[:, 0] for tag in healthy}
        is_faulty = {tag: np.isnan(healthy[tag]) & ~np.isnan(actual[tag]) for tag in healthy}
        shares = {t: is_faulty[t].sum() / max((~np.isnan(actual[t])).sum(), 1) for t in healthy}
        tags = method.corrections.tags_to_correct(method.normal, shares, accepted, changing)
        if not (tags := [tag for tag in tags if tag in table.positions]) or not len(table):
            return {}
        # An autoregression expects nothing of a tag that has been blank.
        blanked = table if self.model.prefilter.autoregression else with_columns(table, healthy)
        columns = np.searchsorted(method.tags, tags)
        verdicts = (verdict.tags for verdict in self._in_pieces(blanked, {}))
        expected = np.concatenate([each.expected[:, columns] for each in verdicts if each]).T
        corrected = {
            tag: method.corrections.corrected(
                *(method.normal, tag, table.numbers([tag])[:, 0], own),
                is_faulty=is_faulty.get(tag),
                is_accepted=tag in accepted,
            )
            for tag, own in zip(tags, expected, strict=True)
        }
        return {tag: values for tag, values in corrected.items() if values is not None}

    def _judge(self, table: InputFrame, memory: Memory) -> tuple[np.ndarray, Verdict]:
        """Prefilter and score. The verdict's explanations are shares, and in the tags' units."""
        model = self.model
        if not len(table):
            return np.empty(0, dtype=bool), _no_verdict(model, memory)
        rows = model.rows_of(table, memory.get("time"))
        regressors, _ = table.regressors(self.settings.regressors)
        filtered = model.prefilter.apply(rows, regressors, memory.get("prefilter"))
        verdict = model.method.advance(filtered.rows, memory.get("method"))

        def explain(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            blame, expected = verdict.explain(positions)
            shares = as_shares(blame, ~np.isnan(filtered.rows.values[positions]))
            return shares, filtered.restore(expected, positions)

        after = {
            "time": None if rows.times is None else int(rows.times[-1]),
            "prefilter": filtered.memory,
            "method": verdict.memory,
        }
        reasons = _reasons(rows, filtered.rows, filtered.is_warming, verdict)
        tags = verdict.tags
        if tags:
            expected = filtered.restore(tags.expected, np.arange(len(rows)))
            tags = _named(replace(tags, expected=expected), rows.tags, rows.values)
        return rows.is_joined, replace(
            verdict, reasons=reasons, memory=after, explain=explain, tags=tags
        )

    def _explanations(
        self, table: InputFrame, verdict: Verdict, positions: np.ndarray
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        tags = self.tags
        nothing = np.empty((0, len(tags)))
        shares, expected = verdict.explain(positions) if len(positions) else (nothing, nothing)
        given = positions if table.order is None else table.order[positions]
        cells = np.ix_(np.argsort(given), np.searchsorted(sorted(tags), tags))
        axes = {"index": table.index[np.sort(given)], "columns": pd.Index(tags), "copy": False}
        return pd.DataFrame(shares[cells], **axes), pd.DataFrame(expected[cells], **axes)

    def _direction(self, statistics: dict[str, dict[str, np.ndarray]]) -> dict[str, Any]:
        """For methods with two-sided statistics, a column that says which way each flag points."""
        meanings = getattr(method_class(self.method), "directions", {})
        if not meanings:
            return {}
        words = ""
        for name, (below, above) in meanings.items():
            columns = statistics[name]
            side = np.where(columns["value"] < columns["lower_limit"], f"{below}, ", f"{above}, ")
            words = np.strings.add(words, np.where(columns["is_flagged"], side, ""))
        words = np.strings.rstrip(words, ", ")
        return {"direction": pd.Series(words, dtype="str").where(words != "").array}


def _reasons(rows: Rows, filtered: Rows, is_warming: np.ndarray, verdict: Verdict) -> np.ndarray:
    """The first cause that holds, from the most basic to the method's own."""
    has_no_value = np.all([np.isnan(trace.ratio) for trace in verdict.traces.values()], axis=0)
    is_unscored = (filtered.present == 0) | (verdict.reasons != Reason.SCORED)
    causes = [
        (rows.present == 0, Reason.NO_DATA),
        (rows.states < 0, Reason.UNKNOWN_STATE),
        (is_warming & is_unscored, Reason.WARM_UP),
        (filtered.present == 0, Reason.NO_DATA),
        (verdict.reasons != Reason.SCORED, verdict.reasons),
        (has_no_value, Reason.NO_DATA),
    ]
    return np.select(*zip(*causes, strict=True), default=Reason.SCORED)


def _no_verdict(model: FittedModel, memory: Memory) -> Verdict:
    none, empty = np.empty(0, dtype=int), np.empty(0)
    traces = {name: Trace(empty, np.nan) for name in model.method.statistics}
    blank = TagVerdict.blank(len(model.tags), 0)
    tags = _named(blank, tuple(sorted(model.tags)), blank.expected) if model.judges_tags else None
    return Verdict(traces, none, none, memory, lambda _: (empty, empty), tags)


def _named(verdict: TagVerdict, names: tuple[str, ...], actual: np.ndarray) -> TagResults:
    return TagResults(**vars(verdict), names=names, actual=actual)


def _on_every_row(explained: pd.DataFrame, scored: Scored) -> pd.DataFrame:
    values = np.full((len(scored.scores), explained.shape[1]), np.nan)
    values[scored.scores["reason"].isna().to_numpy()] = explained.to_numpy()
    return pd.DataFrame(values, index=scored.scores.index, columns=explained.columns)
