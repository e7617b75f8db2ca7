"""Gives up on a server that has gone silent, whatever its driver does.

Few drivers bound every wait: a frozen machine or proxy keeps the connection open and says nothing.
So each source is driven on a thread of its own, which the caller can leave behind.
"""

import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from contextvars import ContextVar
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from ..readings import Readings
from .protocol import Historian, SilenceError

_T = TypeVar("_T")
_GRACE_SECONDS = 5.0  # A driver's own timeout comes first, as it can name the cause.
_GUARD: ContextVar["GuardedHistorian | None"] = ContextVar("guard", default=None)


def note_answer() -> None:
    """For drivers to call at each answer. Work may take any time while answers keep coming."""
    if guard := _GUARD.get():
        guard.heard_at = time.monotonic()


def on_giving_up(cut_connection: Callable[[], object]) -> None:
    """For a driver to say how another thread can end its wait, and so free its connection."""
    if guard := _GUARD.get():
        guard.cuts.append(cut_connection)


class GuardedHistorian(Historian):
    """The historian that `connect` gives. A call raises SilenceError after `seconds` of silence."""

    def __init__(self, connect: Callable[[], Historian], seconds: float) -> None:
        self.heard_at = 0.0
        self.cuts: list[Callable[[], object]] = []
        self._seconds, self._is_over = seconds, False
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._thread = Thread(target=self._work, name="source", daemon=True)
        self._thread.start()
        try:
            self._call(lambda: setattr(self, "_inner", connect()))
        except BaseException:
            self.close()
            raise
        self._inner: Historian
        self.findings, self.forgets = self._inner.findings, self._inner.forgets
        self.has_history = self._inner.has_history

    def tags(self) -> list[str]:
        return self._call(self._inner.tags)

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        batches = self._call(lambda: self._inner.read(start, end, tags))
        try:
            while (batch := self._call(lambda: next(batches, None))) is not None:
                yield batch
        finally:  # Its query ends before the next begins, on the thread that began it.
            self._jobs.put((Future(), getattr(batches, "close", lambda: None)))

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        return self._call(lambda: self._inner.earliest(start, end, tags))

    def received(self) -> list[Readings]:
        return self._call(self._inner.received)

    def confirm(self) -> None:
        self._call(self._inner.confirm)

    def close(self) -> None:
        if not self._is_over:
            self._is_over = True
            self._jobs.put(None)
            self._thread.join(_GRACE_SECONDS)
            if self._thread.is_alive():
                self._cut()

    def _work(self) -> None:
        _GUARD.set(self)
        while job := self._jobs.get():
            future, work = job
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
        with suppress(Exception):  # It may never have connected.
            self._inner.close()

    def _call(self, work: Callable[[], _T]) -> _T:
        if self._is_over:
            raise SilenceError("the connection has been given up.")
        future: Future[_T] = Future()
        self.heard_at = time.monotonic()
        self._jobs.put((future, work))
        try:
            # In short waits, as Windows lets no Ctrl-C through a long one.
            while not wait([future], 0.25).done:
                if time.monotonic() - self.heard_at > self._seconds + _GRACE_SECONDS:
                    raise SilenceError(
                        f"it did not answer within {self._seconds:g} s. If it is only slow, "
                        "raise timeout under [[sources]]."
                    )
        except BaseException:
            self._is_over = True
            self._jobs.put(None)
            self._cut()
            raise
        return future.result()

    def _cut(self) -> None:
        for cut in self.cuts:
            with suppress(Exception):
                cut()
