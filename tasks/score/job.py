"""Scores one monitor's rows and lays them out as tables. Pure, so that it can run anywhere."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...models.engine.pieces import pieces
from ...models.monitor import Monitor
from ...models.results import Scored, TagResults
from ..common.stage import stage
from ..prefilter import ModelInput

TOP_TAGS = 8
_EXPECTED_EVERY = 10 * 60 * 10**6  # Microseconds, for methods at which it costs extra.


@dataclass(frozen=True)
class ScoringJob:
    """A monitor's next rows, and the model and memory to score them with."""

    monitor: str
    rows: ModelInput
    history_rows: int | None  # For a model new in service: leading rows that only prime it.
    model_id: str | None
    model: Monitor | None
    memory: Any
    stops: list[int]  # After so many rows the step ends early, if a tag has been in alarm.
    is_training: np.ndarray
    interval: int  # Microseconds between rows.


@dataclass(frozen=True)
class ScoredRows:
    """Rows for three tables, and the arrays that the gate and the alarm stage look at."""

    fault_index: np.ndarray
    is_flagged: np.ndarray
    is_alarm: np.ndarray
    reason: np.ndarray  # Empty where scored.
    scores: pa.Table
    statistics: pa.Table | None = None
    contributions: pa.Table | None = None
    memory: Any = None
    tags: TagResults | None = None  # Of a model that judges each tag.
    actual: pd.DataFrame | None = None
    expected: pd.DataFrame | None = None  # On the rows that count for `residuals`.

    def without(self, rows: np.ndarray, reason: str) -> "ScoredRows":
        """The same, but the scored rows in this mask have `reason` in place of their results."""
        rows = rows & (self.reason == "")
        if not rows.any():
            return self
        index, reasons = (
            np.where(rows, np.nan, self.fault_index),
            np.where(rows, reason, self.reason),
        )
        arrays = (index, self.is_flagged & ~rows, self.is_alarm & ~rows, reasons)
        columns = _result_columns(
            *arrays, tags_used=self.scores["tags_used"].fill_null(0).to_numpy()
        )
        scores = pa.table(
            {name: columns.get(name, self.scores[name]) for name in self.scores.column_names}
        )
        is_kept = ~pc.field("ts").isin(self.scores["ts"].filter(rows))
        statistics, contributions = (
            table and table.filter(is_kept) for table in (self.statistics, self.contributions)
        )
        tags, expected, is_aside = self.tags, self.expected, rows[:, None]
        if tags:
            flags = {name: vars(tags)[name] & ~is_aside for name in ("is_alarm", "is_high")}
            tags = replace(tags, ratio=np.where(is_aside, np.nan, tags.ratio), **flags)
        if expected is not None:
            expected = expected.drop(self.scores["ts"].filter(rows).to_pandas(), errors="ignore")
        return ScoredRows(
            *arrays, scores, statistics, contributions, self.memory, tags, self.actual, expected
        )


@stage("score")
def score_rows(job: ScoringJob) -> ScoredRows | str:
    """The scored rows, or what went wrong: one monitor's failure must not stop the others."""
    try:
        return _score(job, job.model, job.rows) if job.model else _unscored(job, job.rows)
    except Exception as error:
        return f"Scoring failed: {type(error).__name__}: {error}"


def _unscored(job: ScoringJob, rows: ModelInput) -> ScoredRows:
    index, never = np.full(len(rows.reason), np.nan), np.zeros(len(rows.reason), dtype=bool)
    arrays = (index, never, never, np.where(job.is_training, "training", "no_model"))
    return ScoredRows(*arrays, _scores_table(job, rows, *arrays, tags_used=np.zeros(len(never))))


def _score(job: ScoringJob, model: Monitor, rows: ModelInput) -> ScoredRows:
    memory = job.memory
    if job.history_rows is not None:
        history, rows = rows[: job.history_rows], rows[job.history_rows :]
        memory = model.take_over(history.values, history.states, memory)
    parts, end = [], 0
    for start, end in pairwise([0, *job.stops, len(rows.reason)]):
        for piece in pieces(end - start, rows.values.shape[1]):
            parts.append(_score_piece(job, model, rows[start:end][piece], memory))
            memory = parts[-1].memory
        if any(part.tags and part.tags.is_alarm.any() for part in parts):
            break
    return _joined(parts, rows[:end]) if len(parts) > 1 else parts[0]


def _joined(parts: list[ScoredRows], rows: ModelInput) -> ScoredRows:
    def each(name: str) -> list[Any]:
        return [getattr(part, name) for part in parts]

    arrays = (np.concatenate(each(n)) for n in ("fault_index", "is_flagged", "is_alarm", "reason"))
    filled = (list(filter(None, each(name))) for name in ("scores", "statistics", "contributions"))
    tables = (pa.concat_tables(some) if some else None for some in filled)
    if tags := parts[0].tags:
        names = vars(tags).keys() - {"names"}
        tags = replace(
            tags, **{n: np.concatenate([vars(t)[n] for t in each("tags")]) for n in names}
        )
        expected = pd.DataFrame(tags.expected, rows.values.index, tags.names, copy=False)
    else:
        expected = pd.concat(each("expected"))
    fields: list[Any] = [*arrays, *tables, parts[-1].memory, tags, rows.values, expected]
    return ScoredRows(*fields)


def _score_piece(job: ScoringJob, model: Monitor, rows: ModelInput, memory: Any) -> ScoredRows:
    stamps = pd.DatetimeIndex(rows.values.index).as_unit("us").asi8
    is_sampled = stamps % _EXPECTED_EVERY < job.interval
    explain = "flagged" if model.judges_tags else is_sampled
    scored = model.advance(rows.values, rows.states, memory, explain=explain)
    if tags := scored.tags:
        expected = pd.DataFrame(tags.expected, rows.values.index, tags.names, copy=False)
    else:
        scored = replace(scored, expected=_possible(scored.expected, rows.values, model))
        expected = scored.expected[is_sampled[rows.values.index.get_indexer(scored.expected.index)]]
    scores = scored.scores
    codes, names = pd.factorize(scores["reason"])
    own_reason = np.array([*names, ""], dtype="U13")[codes]
    arrays = (
        scores["fault_index"].to_numpy(dtype=float),
        scores["is_flagged"].to_numpy(dtype=bool),
        scores["is_alarm"].to_numpy(dtype=bool),
        np.where(rows.has_data, own_reason, rows.reason),
    )
    tags_used = scores["tags_used"].to_numpy(dtype=float, na_value=0)
    return ScoredRows(
        *arrays,
        scores=_scores_table(job, rows, *arrays, tags_used=tags_used),
        statistics=_statistics_table(job.monitor, scored),
        contributions=_contributions_table(job.monitor, scored, rows),
        memory=scored.memory,
        tags=tags,
        actual=rows.values,
        expected=expected,
    )


def _possible(expected: pd.DataFrame, actual: pd.DataFrame, model: Monitor) -> pd.DataFrame:
    """A linear model can expect less than nothing of a concentration or a flow."""
    if not (is_negative := expected.to_numpy() < 0).any():
        return expected
    never = [finding.tag for finding in model.model.findings if not finding.was_negative]
    is_impossible = is_negative & expected.columns.isin(never)
    return expected.mask((actual.loc[expected.index, expected.columns] >= 0) & is_impossible, 0.0)


def _scores_table(
    job: ScoringJob, rows: ModelInput, *arrays: np.ndarray, tags_used: np.ndarray
) -> pa.Table:
    count = len(rows.reason)
    states = _repeated(None, count) if rows.states is None else pa.array(rows.states)
    keys = {
        "monitor": _repeated(job.monitor, count),
        "ts": _stamps(rows.values.index),
        "state": states.cast(pa.string()),
        "model_id": _repeated(job.model_id, count),
    }
    return pa.table(keys | _result_columns(*arrays, tags_used=tags_used))


def _result_columns(*arrays: np.ndarray, tags_used: np.ndarray) -> dict[str, pa.Array]:
    fault_index, is_flagged, is_alarm, reason = arrays
    is_scored = reason == ""
    return {
        "fault_index": _nullable(fault_index),
        "is_flagged": pa.array(is_flagged),
        "is_alarm": pa.array(is_alarm),
        "reason": _reasons(reason, is_scored),
        "tags_used": pa.array(tags_used.astype(np.int32), mask=~is_scored),
    }


def _statistics_table(monitor: str, scored: Scored) -> pa.Table:
    tables, stamps = [], _stamps(scored.scores.index)
    for name, statistic in scored.statistics.items():
        numbers = ("value", "lower_limit", "upper_limit")
        columns = {
            "monitor": _repeated(monitor, len(statistic)),
            "ts": stamps,
            "statistic": _repeated(name, len(statistic)),
            **{key: _nullable(statistic[key].to_numpy(dtype=float)) for key in numbers},
            **{key: statistic[key].to_numpy(dtype=bool) for key in ("is_flagged", "is_alarm")},
        }
        table, value = pa.table(columns), columns["value"]
        tables.append(table.filter(value.is_valid()) if value.null_count else table)
    return pa.concat_tables(tables)


def _contributions_table(monitor: str, scored: Scored, rows: ModelInput) -> pa.Table | None:
    if not any(scored.scores[name].to_numpy().any() for name in ("is_flagged", "is_alarm")):
        return None
    is_flagged = scored.scores["is_flagged"].loc[scored.shares.index].to_numpy()
    tags, index = list(scored.shares.columns), scored.shares.index[is_flagged]
    shares = scored.shares.to_numpy(dtype=float)[is_flagged]
    actual = rows.values.loc[index, tags].to_numpy()
    # Rounded, so that twin sensors keep their order however the rows were batched.
    order = np.argsort(-np.where(np.isnan(actual), -1, shares.round(9)), axis=1, kind="stable")
    row, rank = np.indices(order[:, :TOP_TAGS].shape).reshape(2, -1)
    tag = order[row, rank]
    is_there = ~np.isnan(actual[row, tag])
    row, rank, tag = row[is_there], rank[is_there], tag[is_there]
    return pa.table(
        {
            "monitor": _repeated(monitor, len(row)),
            "ts": _stamps(index[row]),
            "tag": pa.array(tags, pa.string()).take(pa.array(tag)),
            "rank": rank + 1,
            "share": _nullable(shares[row, tag]),
            "actual": actual[row, tag],
            "expected": _nullable(
                scored.expected[tags].to_numpy(dtype=float)[is_flagged][row, tag]
            ),
        }
    )


def _reasons(reason: np.ndarray, is_scored: np.ndarray) -> pa.Array:
    if is_scored.all():  # Far quicker than converting that many empty strings.
        return _repeated(None, len(reason))
    return pa.array(reason, pa.string(), mask=is_scored)


def _repeated(text: str | None, count: int) -> pa.Array:
    return pa.repeat(pa.scalar(text, pa.string()), count)


def _stamps(index: pd.Index) -> pa.Array:
    return pa.array(index, pa.timestamp("us", "UTC"))


def _nullable(values: np.ndarray) -> pa.Array:
    """NaN would stay NaN in DuckDB, and spoil every average over it."""
    return pa.array(values, from_pandas=True)
