"""The frames that a monitor hands back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .engine.fitting import FittedModel
from .engine.frames import InputFrame
from .method import Memory, Reason, TagVerdict, Trace

_REASON_NAMES = [None if reason is Reason.SCORED else reason.name.lower() for reason in Reason]


@dataclass(frozen=True)
class FitReport:
    """What a fit made of its training rows."""

    rows: int
    tags: pd.DataFrame  # tag, is_used, reason, twin_of, missing_share, ljung_box_p
    states: pd.DataFrame  # state, rows, advised_rows, is_pooled
    notes: list[str]

    @classmethod
    def of(cls, model: FittedModel) -> "FitReport":
        """The report on a fitted `model`."""
        # Odom 2018 for a full covariance. A tag that is judged by a few others needs no more.
        advised = math.ceil(min(len(model.tags), 20 if model.judges_tags else math.inf) ** 2 / 2)
        tags = pd.DataFrame([vars(finding) for finding in model.findings])
        tags = tags.astype({"reason": "str", "twin_of": "str"})
        tags.insert(1, "is_used", tags["reason"].isna())
        tags["ljung_box_p"] = [model.prefilter.ljung_box_p.get(tag, np.nan) for tag in tags["tag"]]
        states = pd.DataFrame(
            {
                "state": model.state_names,
                "rows": model.state_rows,
                "advised_rows": advised,
                "is_pooled": model.method.is_pooled,
            }
        )
        notes = [f'"{f.tag}" is left out: it is {f.reason}.' for f in model.findings if f.reason]
        notes += [f'"{f.tag}" repeats "{f.twin_of}".' for f in model.findings if f.twin_of]
        notes += [
            f'State "{name}" has {rows} training rows; at least {advised} are advised.'
            for name, rows in zip(model.state_names, model.state_rows, strict=True)
            if rows < advised
        ]
        return cls(sum(model.state_rows), tags, states, [*notes, *model.method.notes])


@dataclass(frozen=True)
class TagResults(TagVerdict):
    """A verdict on each tag, with rows in time order and values in the tags' own units."""

    names: tuple[str, ...]  # of the columns
    actual: np.ndarray


@dataclass(frozen=True)
class Scored:
    """Everything known about a piece of rows, and the memory to score the next piece with."""

    scores: pd.DataFrame  # fault_index, is_flagged, is_alarm, reason, tags_used, the statistics
    statistics: dict[str, pd.DataFrame]  # value, lower_limit, upper_limit, is_flagged, is_alarm
    shares: pd.DataFrame  # the explained rows only; each sums to 1
    expected: pd.DataFrame  # the explained rows only, in the tags' own units
    memory: Memory
    tags: TagResults | None = None  # from a monitor that `judges_tags`


def sensitivity_of(model: FittedModel) -> pd.DataFrame:
    """The table of `Monitor.sensitivity` for a fitted `model`."""
    method: Any = model.method
    stated = {}
    if model.judges_tags and not model.prefilter.autoregression:
        steps = zip(method.normal.steps, method.normal.step_reasons, strict=True)
        stated = dict(zip(method.tags, steps, strict=True))
    unstated = "the prefilter forgets an offset" if model.judges_tags else "this model states none"
    rows = [
        (f.tag, *stated.get(f.tag, (np.nan, f"it is {f.reason}" if f.reason else unstated)))
        for f in model.findings
    ]
    return pd.DataFrame(rows, columns=["tag", "step", "reason"], dtype=object).astype(
        {"step": float}
    )


def fault_index(ratio: np.ndarray) -> np.ndarray:
    """1 − 2^(−r) of each `ratio` r of statistic to limit; above one half exactly when r > 1."""
    index = 1 - np.exp2(-np.minimum(ratio, 60))
    return np.where(ratio > 1, np.maximum(index, np.nextafter(0.5, 1)), np.minimum(index, 0.5))


def reason_names(reasons: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """`Reason` codes as lower-case text; missing for scored rows."""
    return pd.array(_REASON_NAMES, dtype="str").take(reasons)


def statistic_columns(trace: Trace, is_scored: np.ndarray) -> dict[str, np.ndarray]:
    """A trace's value, limits and flags, blank on the rows that have no score."""
    return {
        "value": np.where(is_scored, trace.value, np.nan),
        "lower_limit": np.where(is_scored, trace.lower, np.nan),
        "upper_limit": np.where(is_scored, trace.upper, np.nan),
        "is_flagged": is_scored & (trace.ratio > 1),
    }


def as_shares(blame: np.ndarray, is_present: np.ndarray) -> np.ndarray:
    """`blame` (rows, tags) scaled to sum to 1 over the present tags; equal if none stands out."""
    blame = np.where(is_present & (blame > 0), blame, 0.0)
    blame = np.where(blame.any(axis=1, keepdims=True), blame, is_present)
    return blame / blame.sum(axis=1, keepdims=True)


def on_given_index(table: InputFrame, columns: dict) -> pd.DataFrame:
    """Columns in time order as a frame in the order that the user gave the rows."""
    if table.order is not None:
        back = np.argsort(table.order)
        columns = {name: column[back] for name, column in columns.items()}
    return pd.DataFrame(columns, index=table.index, copy=False)
