"""Takes out of the tags what regressors and their own past explain. Regression comes first."""

from dataclasses import dataclass

import numpy as np

from .method import Memory, Rows
from .packing import storable
from .settings import Settings


@dataclass(frozen=True)
class Filtered:
    rows: Rows
    is_warming: np.ndarray
    memory: Memory

    def restore(self, residuals: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return residuals


@storable
@dataclass(frozen=True)
class Prefilter:
    ljung_box_p: dict[str, float]
    history_rows: int = 0

    @classmethod
    def fit(cls, rows: Rows, regressors: np.ndarray, settings: Settings) -> tuple["Prefilter", Rows]:
        if settings.has_regression or settings.prefilter:
            raise NotImplementedError
        return cls({}), rows

    def exactly_predicted(self, rows: Rows, filtered: Rows) -> set[str]:
        return set()

    def apply(self, rows: Rows, regressors: np.ndarray, memory: Memory | None) -> Filtered:
        return Filtered(rows, np.zeros(len(rows), dtype=bool), {})
