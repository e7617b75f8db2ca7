"""Starts or joins the Dask cluster of a backfill, through prefect-dask."""

import logging
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from tempfile import TemporaryDirectory
from typing import Any

from ...config import Site
from ...tasks.common.dask_executor import ClusterError, DaskExecutor
from ...tasks.common.executor import Executor, on_threads, usable_cores
from .session import on_signal

_CONNECT_SECONDS = 10
_MOST_LOCAL_WORKERS = 8  # One process stores all results, and more than this would wait for it.


@contextmanager
def open_executor(dask: str | None) -> Iterator[Callable[[Site], Executor]]:
    """For `dask` ("local", a scheduler's address or None), yields what gives a site its executor.

    Jobs go to the task runner's client as plain functions. As Prefect tasks they would cost
    0.1 s each, and every worker would have to reach the Prefect server.
    """
    if dask is None:
        yield lambda site: on_threads
        return
    from dask import config
    from prefect_dask.task_runners import DaskTaskRunner

    from .dask_clock import is_mended

    for name in ("distributed", "tornado"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        if dask.lower() == "local":
            scratch = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
            stack.enter_context(config.set({"temporary-directory": scratch}))
            runner = DaskTaskRunner(
                cluster_kwargs=_local_cluster() | {"startup_information": {"clock": is_mended}}
            )
            # Workers inherit this. Otherwise each would answer Ctrl-C with a traceback.
            starting = on_signal(signal.SIGINT, signal.SIG_IGN)
        else:
            runner = DaskTaskRunner(address=dask, client_kwargs={"timeout": _CONNECT_SECONDS})
            starting = nullcontext()
        try:
            with starting:
                client = stack.enter_context(runner).client
        except (OSError, ValueError, RuntimeError) as error:
            raise ClusterError(
                f"The Dask cluster ({dask}) cannot be reached: {error}\n"
                "Start its scheduler, correct the address, or leave out --dask."
            ) from error
        yield lambda site: DaskExecutor(client, site.folder)


def _local_cluster() -> dict[str, Any]:
    return {
        "n_workers": min(usable_cores(), _MOST_LOCAL_WORKERS),
        "threads_per_worker": 1,
        "memory_limit": 0,  # Jobs are bounded, and a worker has nothing that it could spill.
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "silence_logs": logging.CRITICAL,
    }
