"""The prefilter stage: keep a monitor's tags, add its regressors, and blank the rows that are off.

Regression and autoregression on those columns are fitted with the model (`models.prefilter`).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...models.expressions import evaluate
from ..common.selection import Selection
from ..common.stage import stage
from .grid_cache import GridSlice


@dataclass(frozen=True)
class ModelInput:
    """Grid rows as a model sees them. `values` is all NaN wherever there is a `reason`."""

    values: pd.DataFrame
    reason: np.ndarray  # Why a row cannot be scored; empty where it can.
    states: pd.Series | None = None

    @cached_property
    def has_data(self) -> np.ndarray:
        """Whether each row can be used."""
        return self.reason == ""

    def __getitem__(self, rows: slice) -> Self:
        states = None if self.states is None else self.states.iloc[rows]
        return type(self)(self.values.iloc[rows], self.reason[rows], states)

    def without(self, rows: np.ndarray, reason: str | np.ndarray = "left_out") -> Self:
        """The same grid with the rows of this mask blank, so that no lag reaches across them."""
        rows = rows & self.has_data
        if not rows.any():
            return self
        values, cells = self.values, self.values.to_numpy(dtype=float)
        if not np.isnan(cells[rows]).all():  # A gap in the data is not worth a copy of the window.
            blanked = np.where(rows, np.nan, cells.T).T
            values = pd.DataFrame(blanked, values.index, values.columns, copy=False)
        return replace(self, values=values, reason=np.where(rows, reason, self.reason))


@dataclass(frozen=True)
class Prefiltered(GridSlice):
    """A slice of the grid, and what the model is to see of it."""

    rows: ModelInput


@stage("prefilter")
def prefilter(measured: GridSlice) -> Prefiltered:
    """Apply a monitor's `when` and regressors to its slice of the grid."""
    return Prefiltered(**vars(measured), rows=filter_rows(measured.run.selection, measured.grid))


def filter_rows(selection: Selection, grid: pd.DataFrame) -> ModelInput:
    """The watched tags and the regressors of these grid rows; `off` where `when` fails."""
    values = grid[list(selection.watched)]
    reason = np.where(
        np.isnan(np.fmax.reduce(values.to_numpy(), axis=1, initial=np.nan)), "no_data", ""
    )
    if selection.when:
        is_on = evaluate(selection.when, grid, selection.timezone)
        reason = np.select([np.isnan(is_on), is_on == 0], ["no_data", "off"], reason)
    for regressor in selection.regressors:
        values[regressor.text] = evaluate(regressor, grid, selection.timezone)
    return ModelInput(values, np.full(len(grid), "")).without(reason != "", reason)
