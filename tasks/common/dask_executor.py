"""An `Executor` over Dask workers, which see the site's folder and run the same Plantwatch."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...models.errors import PlantwatchError
from .executor import Item, Result, in_order, one_blas_thread

_WORKERS_AWAITED_SECONDS = 120.0
_LOOK_EVERY_SECONDS = 2.0
_JOBS_PER_THREAD = 2  # One running, and one on its way.
_MOST_JOBS = 64  # Each holds a chunk of data, so this also bounds memory.


class ClusterError(PlantwatchError):
    """The Dask cluster cannot do the work."""


class DaskExecutor:
    """Dask repeats the jobs of a worker that dies, which is safe as they are pure."""

    def __init__(self, client: Any, folder: Path) -> None:
        self._client, self._folder = client, folder

    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item], /
    ) -> Iterator[Result]:
        def submit(item: Item) -> Any:
            # As bytes, which Dask neither searches for futures nor unpacks at the scheduler.
            job = pickle.dumps((function, item), pickle.HIGHEST_PROTOCOL)
            arguments = (job, str(self._folder), _release())
            with warnings.catch_warnings(action="ignore"):  # It advises against large arguments.
                return self._client.submit(work, *arguments, pure=False)

        ahead = min(_JOBS_PER_THREAD * max(self._threads(), 2), _MOST_JOBS)
        return (self._result(future) for future in in_order(submit, items, ahead))

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        last_seen = time.monotonic()
        while time.monotonic() - last_seen < _WORKERS_AWAITED_SECONDS:
            try:
                return pickle.loads(future.result(_LOOK_EVERY_SECONDS))
            except TimeoutError:
                if future.status == "error":  # The job's own time-out, not ours.
                    raise
                if self._threads():
                    last_seen = time.monotonic()
            except KilledWorker as error:
                raise _lost("lost several workers to one job, perhaps for memory") from error
            except CancelledError as error:
                raise _lost("is gone") from error
        raise _lost("has no workers")

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:  # A closed client fails in many ways.
            raise _lost("is gone") from error


def work(job: bytes, folder: str, release: str) -> bytes:
    """What a worker runs."""
    if release != _release():
        raise ClusterError(
            f"A Dask worker has Plantwatch {_release()}, not {release}. Install the same on all."
        )
    if not Path(folder).is_dir():  # It would report every export as unreadable.
        raise ClusterError(f"A Dask worker cannot see {folder}. Mount it there at the same path.")
    function, item = pickle.loads(job)
    _limit_threads_for_good()
    return pickle.dumps(function(item), pickle.HIGHEST_PROTOCOL)


@cache
def _release() -> str:
    return version("plantwatch")


@cache
def _limit_threads_for_good() -> None:
    """Restoring the limit after one job would lift it for the worker's other threads."""
    one_blas_thread()


def _lost(what: str) -> ClusterError:
    return ClusterError(
        f"The Dask cluster {what}. Repeat the command, with or without --dask: "
        "the backfill goes on where it was."
    )
