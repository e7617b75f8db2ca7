"""The stages as Prefect tasks. Outside a flow they are plain calls, and Prefect is not imported."""

import sys
from collections.abc import Callable
from datetime import datetime
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from ..storage.database import get_meta, set_meta
from ..storage.journal_tables import DECISIONS, LABELS
from ..storage.monitors import furthest_scored
from . import alarm as alarming
from . import align as aligning
from . import ingest as ingesting
from . import plan as planning
from . import publish as publishing
from . import score as scoring
from . import train as training
from .outcome import Outcome
from .run import Run

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_UNFINISHED_REDO = "unfinished_redo"


def stage(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    @wraps(function)
    def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        return (_as_task(function) if _is_in_a_flow() else function)(*args, **kwargs)

    return call


def _is_in_a_flow() -> bool:
    context = sys.modules.get("prefect.context")
    return context is not None and context.FlowRunContext.get() is not None


@cache
def _as_task(function: Callable[..., Any]) -> Any:
    from prefect import task
    from prefect.cache_policies import NO_CACHE

    return task(function, cache_policy=NO_CACHE, persist_result=False)


@stage
def ingest(run: Run) -> None:
    run.note(ingesting.ingest(run.site, run.db, spread=run.spread))


@stage
def align(run: Run, until: datetime | None, redo_from: datetime | None) -> None:
    # What was published after `until` rests on what comes before it, so it is kept up to date.
    until = until and max(until, furthest_scored(run.db) or until)
    aligned = aligning.align(run.site, run.db, until=until, redo_from=_still_to_do(run, redo_from))
    run.note(aligned.checks)
    run.grids = aligned.grids


@stage
def plan(run: Run, redo_from: datetime | None) -> None:
    labels, decisions = run.journal.rows(LABELS), run.journal.rows(DECISIONS)
    planning.plan(run, labels=labels, decisions=decisions, redo_from=_still_to_do(run, redo_from))
    if redo_from:
        set_meta(run.db, _UNFINISHED_REDO, redo_from.isoformat())


train = stage(training.train)
score = stage(scoring.score)
alarm = stage(alarming.raise_alarms)


@stage
def publish(run: Run) -> Outcome:
    publishing.conclude(run)
    set_meta(run.db, _UNFINISHED_REDO, None)
    return publishing.publish(run)


def _still_to_do(run: Run, redo_from: datetime | None) -> datetime | None:
    """An interrupted backfill has dropped the old results already, and goes on where it was."""
    is_begun = redo_from and get_meta(run.db, _UNFINISHED_REDO) == redo_from.isoformat()
    return None if is_begun else redo_from
