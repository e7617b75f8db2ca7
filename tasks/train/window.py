"""What a candidate is offered to learn from, and whether that is worth a fit."""

from dataclasses import replace

from ...storage.series import MICROSECOND
from ..align import RETIRED_AFTER
from ..partition import Batch
from ..plan import MonitorRun
from ..prefilter import ModelInput

LEAST_SHARE_OF_ROWS = 0.2  # Of those that the model in service was trained on.


def training_rows(batch: Batch) -> ModelInput:
    """The window that ends at the monitor's cursor, with the tags that are in use by then."""
    run = batch.run
    rows = batch.between(max(run.window_start, 0), run.cursor.row, run.now)
    # A tag that has had no reading yet must leave no trace, or history would depend on it.
    begins = {tag: run.tags[tag].first_reading_at for tag in run.selection.watched}
    unused = [tag for tag, moment in begins.items() if moment is None or moment > run.now]
    latest = -(-RETIRED_AFTER * MICROSECOND // run.timeline.interval)
    if len(rows.reason) > latest and rows.has_data[-latest:].mean() > 0.5:
        is_silent = rows.values.iloc[-latest:][list(begins)].isna().all()
        unused += list(is_silent.index[is_silent])
    return replace(rows, values=rows.values.drop(columns=unused))


def shortage(run: MonitorRun, cause: str, rows: ModelInput) -> str | None:
    """Why a scheduled candidate is not worth a fit, as in a long stop or gap; None if it is."""
    timeline, row = run.timeline, run.cursor.row
    if cause not in ("first", "schedule") or row == timeline.first_training or run.is_chosen:
        return None
    since = timeline.row_from(run.trained_to) if run.trained_to else row - timeline.retry_after
    if not rows.has_data[since - row :].any():
        return f"there has been no usable row since {run.local_time(since)}"
    share = rows.has_data.sum() / run.model.training_rows if run.model else 1
    if share < LEAST_SHARE_OF_ROWS:
        return f"the window has only {share:.0%} as many usable rows as the model in service"
    return None
