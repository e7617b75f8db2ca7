"""The training stage: fit the candidates that are due, gate them, and apply the verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from duckdb import DuckDBPyConnection

from ...models.drift import WindowLevels
from ...models.packing import pack, unpack
from ...storage.database import insert_rows, transaction
from ...storage.repositories.models import read_baseline
from ...storage.repositories.monitor_results import add_checkpoints
from ...storage.schema.result_tables import (
    CHECKS,
    DRIFTS,
    FITTED,
    MODELS,
    SENSITIVITY,
    CheckRecord,
    DriftRecord,
    FittedRecord,
    ModelRecord,
    SensitivityRecord,
)
from ..common.executor import Executor
from ..common.gates import Subject, failures, stopped_monitors
from ..common.work_store import WorkStore
from ..partition import Batch
from ..plan import MonitorRun
from ..prefilter import ModelInput
from .candidate import TrainingJob, fit_candidate
from .exclusions import baseline_from, exclusions
from .gate import DECISIONS, WINDOW, Attempt, check_candidates
from .life_cycle import apply_decisions, reason_of
from .settling import settle_cases
from .window import shortage, training_rows


@dataclass(frozen=True)
class TrainedBatches:
    """The batches of the monitors that go on, each with the model that is now in service."""

    batches: list[Batch]
    passed: list[str]  # For each candidate that passed, its monitor.
    checks: list[CheckRecord]


def train(store: WorkStore, batches: Sequence[Batch], executor: Executor) -> TrainedBatches:
    """Do whatever is due at these monitors' cursors, and store it in one transaction."""
    due = [replace(batch, run=settle_cases(batch.run)) for batch in batches if batch.run.is_due]
    if not due:
        return TrainedBatches(list(batches), [], [])
    wanted, skipped = [], []
    for batch in due:
        if not (cause := (run := batch.run).training_cause()):
            continue
        rows = training_rows(batch)
        if lack := shortage(run, cause, rows):
            facts = {"shortage": lack, "when": run.local_time()}
            skipped.append(Subject(run.name, facts, run.name, run.now))
        else:
            wanted.append((run, cause, rows, _baseline(store.reader, run)))
    candidates = executor(fit_candidate, (_job(*each) for each in wanted))
    attempts = [
        Attempt(run, cause, candidate, baseline.ts if baseline else None)
        for (run, cause, _, baseline), candidate in zip(wanted, candidates, strict=True)
    ]
    checks = [*WINDOW.check(skipped), *check_candidates(attempts)]
    stopped, db = stopped_monitors(checks), store.db
    with transaction(db):
        passed = _store(db, [each for each in attempts if each.run.name not in stopped], checks)
        settled = {}
        for run in (batch.run for batch in due if batch.run.name not in stopped):
            settled[run.name], choices = apply_decisions(db, run, passed.get(run.name))
            checks += DECISIONS.check(choices)
        insert_rows(db, CHECKS, [check for check in checks if check.monitor not in stopped])
        add_checkpoints(db, [run.checkpoint() for run in settled.values()])
    going_on = [
        replace(batch, run=settled.get(batch.run.name, batch.run))
        for batch in batches
        if batch.run.name not in stopped
    ]
    return TrainedBatches(going_on, list(passed), checks)


def _baseline(db: DuckDBPyConnection, run: MonitorRun) -> FittedRecord | None:
    """The default monitor needs none: it keeps its own, and raises an alarm for a drift."""
    return None if run.settings.judges_tags else read_baseline(db, run.name, baseline_from(run))


def _job(
    run: MonitorRun, cause: str, rows: ModelInput, baseline: FittedRecord | None
) -> TrainingJob:
    return TrainingJob(
        run.name,
        run.settings,
        rows,
        exclusions(run, rows),
        run.selection.least_deviation,
        run.selection.inputs,
        run.selection.timezone,
        reference_age=run.now - baseline_from(run),
        previous=run.model,
        # The default monitor's limits come from held-out rows already.
        must_match_it=cause == "schedule" and not run.settings.judges_tags,
        baseline=WindowLevels(**unpack(baseline.levels)) if baseline else None,
    )


def _store(
    db: DuckDBPyConnection, attempts: Sequence[Attempt], checks: Sequence[CheckRecord]
) -> dict[str, str]:
    """Write the candidates down. Returns the ids of those that passed, by monitor."""
    models, fitted, sensitivities, drifts, passed = [], [], [], [], {}
    for attempt in attempts:
        run, candidate, model = attempt.run, attempt.candidate, attempt.candidate.model
        keys: dict[str, Any] = {"model_id": attempt.model_id, "monitor": run.name}
        own = [check for check in checks if check.monitor == run.name]
        # A tag that is set aside does not take the candidate with it.
        refusals = [check for check in failures(own, "set_aside") if check.stage != "prefilter"]
        warnings = [check for check in failures(own, "warn") if check.stage == "train"]
        if model and not refusals:
            passed[run.name] = attempt.model_id
        models.append(
            ModelRecord(
                **keys,
                **(vars(candidate.comparison) if candidate.comparison else {}),
                method=run.settings.method,
                trained_from=run.timeline.time(run.window_start),
                trained_to=run.now,
                reason=reason_of(attempt, refusals, warnings),
                cause=attempt.cause,
                training_rows=model.training_rows if model else None,
                tags=model.tags if model else None,
            )
        )
        if model and candidate.levels:
            blob, levels = model.to_bytes(), pack(vars(candidate.levels))
            fitted.append(
                FittedRecord(**keys, model=blob, levels=levels, ts=run.now, is_passed=not refusals)
            )
        sensitivities.extend(
            SensitivityRecord(**keys, **tag, ts=run.now)
            for tag in (model.sensitivity.to_dict("records") if model else ())
        )
        drifts.extend(
            DriftRecord(**keys, **vars(drift), ts=run.now, baseline_to=attempt.baseline_to)
            for drift in candidate.drifts
        )
    insert_rows(db, MODELS, models)
    insert_rows(db, FITTED, fitted)
    insert_rows(db, SENSITIVITY, sensitivities)
    insert_rows(db, DRIFTS, drifts)
    return passed
