"""Hourly means of what each tag read and of what was expected of it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...storage.series import HOUR
from ..score import ScoredStep

# From tags and the stamps `[start, end)` to a frame of `ts` (a stamp), `tag`, `actual`, `expected`.
ReadResiduals = Callable[[Sequence[str], int, int], pd.DataFrame]


def with_step(stored: ReadResiduals, new: pa.Table | None) -> ReadResiduals:
    """A reader of the `stored` hours and of the `new` ones, which are not stored yet."""

    def read(tags: Sequence[str], start: int, end: int) -> pd.DataFrame:
        if not new:
            return stored(tags, start, end)
        own = (
            new.drop_columns("monitor").set_column(0, "ts", new["ts"].cast(pa.int64())).to_pandas()
        )
        first, own = own["ts"].min(), own[own["tag"].isin(tags) & own["ts"].between(start, end - 1)]
        return pd.concat([stored(tags, start, min(end, first)), own]) if start < first else own

    return read


def hourly_residuals(step: ScoredStep) -> tuple[pa.Table | None, Any]:
    """Rows of `residuals` for the hours that the step touched, and the sums of the last one.

    An hour that an earlier step began is given again, whole.
    """
    actual, expected, carried = step.rows.actual, step.rows.expected, step.run.cursor.hour
    if actual is None or expected is None or expected.empty:
        return None, carried
    hours = pd.DatetimeIndex(expected.index).as_unit("us").asi8 // HOUR * HOUR
    firsts = np.flatnonzero(np.diff(hours, prepend=hours[0] - 1))
    pair = actual.loc[expected.index, expected.columns].to_numpy(float), expected.to_numpy(float)
    is_known = ~np.isnan(pair[0] + pair[1])
    terms = (np.where(is_known, each, 0.0) for each in (1.0, *pair))
    tags, hours = list(expected.columns), hours[firsts]
    sums = np.stack([np.add.reduceat(term, firsts) for term in terms], axis=2)  # hour, tag, term
    if carried and carried["ts"] == hours[0]:  # A new model may have other tags.
        gone = [tag for tag in carried["sums"] if tag not in tags]
        tags, sums = tags + gone, np.pad(sums, ((0, 0), (0, len(gone)), (0, 0)))
        sums[0] += [carried["sums"].get(tag, [0, 0, 0]) for tag in tags]
    hour, tag = np.nonzero(sums[..., 0])
    count, actual_sum, expected_sum = sums[hour, tag].T
    columns = {
        "monitor": pa.repeat(step.monitor, len(hour)),
        "ts": pa.array(hours[hour], pa.timestamp("us", "UTC")),
        "tag": pa.array(tags).take(tag),
        "actual": actual_sum / count,
        "expected": expected_sum / count,
    }
    last = {"ts": int(hours[-1]), "sums": dict(zip(tags, sums[-1].tolist(), strict=True))}
    return pa.table(columns), last
