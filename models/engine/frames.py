"""Turns whatever frames users pass into plain arrays in time order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import SettingsError

ONLY_STATE = "all"
# Loggers write 3.4e38 and the like for "no value", and squares of far larger numbers overflow.
_LARGEST_VALUE = 1e30
# Stamps may jitter, but a step half as long again as usual has lost a row.
_GAP_IN_STEPS = 1.5


@dataclass(frozen=True)
class InputFrame:
    """A frame in time order, with its columns known by their names as text."""

    frame: pd.DataFrame
    positions: dict[str, int]
    times: np.ndarray | None
    states: pd.Series | None
    index: pd.Index  # as the user gave it
    order: np.ndarray | None  # the user's position of each row; None when already in time order

    @classmethod
    def of(cls, given: Any, states: Any) -> "InputFrame":
        """From a frame or array and its optional `states`; SettingsError if they do not agree."""
        frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
        names = [str(name) for name in frame.columns.tolist()]
        positions = {name: position for position, name in enumerate(names)}
        if len(positions) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise SettingsError(f'Two columns are called "{twice}". Rename or drop one.')
        index, times = frame.index, _times(frame.index)
        states = None if states is None else _on_index(states, index)
        if times is None or (times[1:] >= times[:-1]).all():
            return cls(frame, positions, times, states, index, None)
        order = np.argsort(times, kind="stable")
        states = None if states is None else states.iloc[order]
        return cls(frame.iloc[order], positions, times[order], states, index, order)

    def __len__(self) -> int:
        return len(self.frame)

    def numbers(self, names: Sequence[str]) -> np.ndarray:
        """Floats shaped (rows, names); NaN for text, infinities and columns that are absent.

        Each column lies in one piece. They may be the frame's own, so never write to them.
        """
        where = np.array([self.positions.get(name, -1) for name in names], dtype=int)
        if len(where) > 1 and set(self.frame.dtypes) == {np.dtype(float)}:
            every = self.frame.to_numpy().T
            if every.strides[1] == every.itemsize and np.array_equal(where, np.arange(len(every))):
                low, high = (f.reduce(every, axis=1, initial=0.0) for f in (np.fmin, np.fmax))
                if np.maximum(-low, high).max() <= _LARGEST_VALUE:
                    return every.T
            columns = every[where]
        else:
            columns = np.empty((len(names), len(self)))
            for column in np.flatnonzero(where >= 0):
                columns[column] = _floats(self.frame.iloc[:, where[column]])
        columns[where < 0] = np.nan
        # The sum of squares is the quickest sign that no cell of a column needs a closer look.
        with np.errstate(over="ignore", invalid="ignore"):
            is_sound = np.vecdot(columns, columns) < _LARGEST_VALUE**2
        for column in np.flatnonzero(~is_sound):
            columns[column, np.abs(columns[column]) > _LARGEST_VALUE] = np.nan
        return columns.T

    def regressors(self, texts: Sequence[str]) -> tuple[np.ndarray, set[str]]:
        """The values (rows, texts) of column names or expressions, and the columns they read."""
        values, read = self.numbers(texts).copy(), set(texts) & set(self.positions)
        for column, text in enumerate(texts):
            if text not in self.positions:
                from ..expressions import compile_expression, evaluate  # Brings in DuckDB.

                expression = compile_expression(text, list(self.positions))
                tags = pd.Index(expression.tags)
                inputs = pd.DataFrame(self.numbers(expression.tags), self.frame.index, tags)
                values[:, column] = evaluate(expression, inputs, None)
                read.update(tags)
        return values, read

    def state_names(self, is_usable: np.ndarray) -> tuple[str, ...]:
        """The states that occur on the usable rows."""
        if self.states is None:
            return (ONLY_STATE,)
        return tuple(sorted({_label(state) for state in self.states[is_usable].dropna().unique()}))

    def state_codes(self, names: tuple[str, ...]) -> np.ndarray:
        """Each row's position in `names`, or -1."""
        if self.states is None:
            return np.full(len(self), -1)
        codes, found = pd.factorize(self.states)
        known = {name: code for code, name in enumerate(names)}
        return np.array([*(known.get(_label(state), -1) for state in found), -1])[codes]

    def usual_step(self) -> int | None:
        """The median time between rows, in microseconds."""
        steps = np.diff(self.times) if self.times is not None else np.empty(0)
        steps = steps[steps > 0]
        return int(np.quantile(steps, 0.5, method="lower")) if len(steps) else None

    def is_joined(self, step: int | None, last_time: int | None) -> np.ndarray:
        """Whether each row comes one `step` after the row before it. Both are microseconds."""
        if self.times is None or step is None:
            return np.ones(len(self), dtype=bool)
        before = self.times[0] - step if last_time is None else last_time
        steps = np.diff(self.times, prepend=before)
        return (steps > 0) & (steps < _GAP_IN_STEPS * step)


def _times(index: pd.Index) -> np.ndarray | None:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return None
    if index.hasnans:
        raise SettingsError("Some rows have no time in the index. Drop them first.")
    return index.as_unit("us").asi8


def _floats(column: pd.Series) -> np.ndarray:
    if column.dtype == np.float64:
        return column.to_numpy()
    if column.dtype.kind in "mM":
        return np.full(len(column), np.nan)
    return pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _on_index(states: Any, index: pd.Index) -> pd.Series:
    if isinstance(states, pd.Series):
        if states.index.equals(index):
            return states
        if states.index.is_unique and (index.empty or index.isin(states.index).any()):
            return states.reindex(index)
    elif np.ndim(states) == 1 and len(states) == len(index):
        return pd.Series(states, index=index)
    raise SettingsError("states must be a Series on the same index as the rows.")


def _label(state: Any) -> str:
    """1 and 1.0 are one state: a single missing cell turns a column of integers into floats."""
    is_whole = isinstance(state, float | np.floating) and float(state).is_integer()
    return str(int(state)) if is_whole else str(state)
