"""Takes faults out of a training window, so that a model learns only healthy behaviour."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import SettingsError
from .frames import InputFrame


def without_faults(table: InputFrame, faulty: pd.DataFrame | None) -> dict[str, np.ndarray]:
    """The tags of `table` that have `faulty` cells, each with NaN in their place."""
    if faulty is None or faulty.empty:
        return {}
    if not faulty.index.equals(table.index):
        raise SettingsError("faulty must be a frame on the same index as the rows.")
    rows = slice(None) if table.order is None else table.order
    masks = {str(tag): faulty[tag].to_numpy(dtype=bool)[rows] for tag in faulty.columns}
    return {
        tag: np.where(mask, np.nan, table.numbers([tag])[:, 0])
        for tag, mask in masks.items()
        if tag in table.positions and mask.any()
    }


def with_columns(table: InputFrame, columns: dict[str, np.ndarray]) -> InputFrame:
    """`table` with these values for some of its tags."""
    frame = table.frame.copy(deep=False)
    for tag, values in columns.items():
        frame.isetitem(table.positions[tag], values)
    return replace(table, frame=frame)
