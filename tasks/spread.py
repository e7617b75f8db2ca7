"""Runs a pure function over many items: on threads here, or on Dask in a backfill."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # Each holds a chunk of data, so this also bounds memory.


class Spread(Protocol):
    """Like `map`: results come in the items' order, and only a few are computed ahead.

    The function is defined at a module's top level, items and results can be pickled, and no
    database is touched: only the process that holds the lock writes.
    """

    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item], /
    ) -> Iterator[Result]: ...


def on_threads(function: Callable[[Item], Result], items: Iterable[Item], /) -> Iterator[Result]:
    """Spread over this machine's cores; NumPy, Arrow and DuckDB release the interpreter."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
