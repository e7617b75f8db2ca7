"""Fits one candidate and measures it. Pure, so that it can run on any thread or worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

import pandas as pd

from ...config.monitor import MonitorSettings
from ...models import make_monitor
from ...models.drift import Drift, WindowLevels, find_drifts, measure_levels
from ...models.errors import FitError
from ...models.monitor import Monitor
from ..common.batches import room_for
from ..common.stage import stage
from ..prefilter import ModelInput
from .exclusions import Exclusions
from .held_out import Comparison, compare_on_held_out

_LEAST_ROWS_OF_A_KNOWN_STATE = 50


@dataclass(frozen=True)
class TrainingJob:
    """A monitor's training window, and what of it is not to be learnt."""

    monitor: str
    settings: MonitorSettings
    rows: ModelInput
    left_out: Exclusions
    least_deviation: Mapping[str, float]
    inputs: Sequence[str]
    timezone: str
    reference_age: timedelta  # How far back the default monitor measures drift.
    previous: Monitor | None  # The model in service.
    must_match_it: bool
    baseline: WindowLevels | None


@dataclass(frozen=True)
class Candidate:
    """A fit, or why there is none: `fit_error` is the data's fault and `error` is not."""

    model: Monitor | None = None
    levels: WindowLevels | None = None
    drifts: list[Drift] = field(default_factory=list)
    comparison: Comparison | None = None
    kept_share: float | None = None
    kept_by_state: dict[str, float] = field(default_factory=dict)
    fit_error: str | None = None
    error: str | None = None


@stage("train")
def fit_candidate(job: TrainingJob) -> Candidate:
    """The candidate for a job. It never raises, as one monitor must not stop the others."""
    try:
        with room_for(job.rows.values.size):
            return _fit(job)
    except Exception as error:
        return Candidate(error=f"Training failed: {type(error).__name__}: {error}")


def _fit(job: TrainingJob) -> Candidate:
    every_row, rows = job.rows, job.rows.without(job.left_out.rows)
    if not every_row.has_data.any():
        reasons = pd.Series(every_row.reason).unique()
        cause = f" (every row is {' or '.join(sorted(reasons))})" if len(reasons) else ""
        return Candidate(fit_error=f"The training window has no usable row{cause}.")
    kept_share = float(rows.has_data.sum() / every_row.has_data.sum())
    if not rows.has_data.any():
        return Candidate(kept_share=kept_share)

    def fit(part: ModelInput) -> Monitor:
        monitor = make_monitor(job.settings.method, **job.settings.method_settings)
        return monitor.fit(
            part.values,
            part.states,
            previous=job.previous,
            accepted=job.left_out.accepted,
            least_deviation=job.least_deviation,
            reference_age=job.reference_age,
            faulty=job.left_out.cells.reindex(part.values.index),
            changing=job.left_out.changing,
            inputs=job.inputs,
            timezone=job.timezone,
        )

    try:
        model = fit(rows)
    except FitError as error:
        return Candidate(kept_share=kept_share, fit_error=str(error))
    levels = measure_levels(rows.values, rows.states, is_joint=not job.settings.judges_tags)
    regressors = job.settings.regressors
    rival = job.previous if job.must_match_it else None
    return Candidate(
        model,
        levels=levels,
        drifts=find_drifts(job.baseline, levels, regressors=regressors) if job.baseline else [],
        comparison=rival and compare_on_held_out(fit, rival, rows),
        kept_share=kept_share,
        kept_by_state=_kept_by_state(every_row, rows),
    )


def _kept_by_state(every_row: ModelInput, rows: ModelInput) -> dict[str, float]:
    if every_row.states is None or (every_row.has_data == rows.has_data).all():
        return {}
    is_kept = pd.Series(rows.has_data[every_row.has_data])
    by_state = is_kept.groupby(every_row.states.array[every_row.has_data], observed=True)
    shares = by_state.mean()[by_state.size() >= _LEAST_ROWS_OF_A_KNOWN_STATE]
    return {str(state): float(share) for state, share in shares.items()}
