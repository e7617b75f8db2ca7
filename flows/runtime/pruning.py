"""Removes from the private server's records what Prefect's own pruning would keep for ever.

Prefect prunes only flow runs that have ended, and their task runs with them.
"""

import time
from contextlib import suppress
from contextvars import copy_context
from datetime import UTC, datetime
from threading import Thread

import httpx
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.states import Crashed

from .environment import RECORDS_KEPT

_SECONDS_APART = 86_400
_UNFINISHED = {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}


def start_pruning() -> None:
    """Call it before any flow runs. Ends the runs of a command that was killed, and from then on
    removes old task runs each day, as a watch's flow run may last for years."""
    unfinished = FlowRunFilter.model_validate(_UNFINISHED)
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished):
            state = Crashed(message="Its process was killed.")
            client.set_flow_run_state(run.id, state, force=True)

    def daily() -> None:
        while True:
            time.sleep(_SECONDS_APART)
            remove_task_runs(before=datetime.now(UTC) - RECORDS_KEPT)

    Thread(target=copy_context().run, args=[daily], daemon=True).start()


def remove_task_runs(before: datetime) -> None:
    """Remove those that started before this time."""
    old = TaskRunFilter.model_validate({"start_time": {"before_": before}})
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        while runs := client.read_task_runs(task_run_filter=old):
            for run in runs:
                client.delete_task_run(run.id)
