"""Takes a fleet's sites in turn, without letting one site's long work hold up the others."""

import ctypes
from collections.abc import Callable, Hashable
from concurrent.futures import ALL_COMPLETED, FIRST_COMPLETED, Future, wait
from contextvars import copy_context
from threading import Thread

import psutil

_BYTES_A_SITE = 10**9  # Of free memory, for each site that works at the same time.
_SECONDS_TO_END = 30.0


class Turns:
    """Work has the machine to itself for `head_start` seconds, then goes on in the background."""

    def __init__(self, head_start: float) -> None:
        self._head_start = head_start
        self._running: dict[Hashable, tuple[Thread, Future[object]]] = {}

    @property
    def busy(self) -> set[Hashable]:
        """The sites that are at work. Raises what ended any work since the last look."""
        for site in [site for site, (_, ending) in self._running.items() if ending.done()]:
            if isinstance(error := self._running.pop(site)[1].exception(), Exception):
                raise error
        return set(self._running)

    def start(self, site: Hashable, work: Callable[[], object], *, spare: int = 0) -> bool:
        """False if the site is busy, or memory is short for it and `spare` more. Two always fit."""
        count = len(busy := self.busy) + spare + 1
        if site in busy or (
            count > 2 and count * _BYTES_A_SITE > psutil.virtual_memory().available
        ):
            return False
        ending = Future[object]()

        def run() -> None:
            try:
                ending.set_result(work())
            except BaseException as error:
                ending.set_exception(error)

        thread = Thread(target=copy_context().run, args=[run], daemon=True)  # It holds the flow.
        self._running[site] = thread, ending
        thread.start()
        wait([ending], self._head_start)
        return True

    def wait(self, seconds: float, *, for_all: bool = False) -> None:
        """Wait for any of the work to end, or for all of it, but no longer than this."""
        endings = [ending for _, ending in self._running.values()]
        wait(endings, seconds, ALL_COMPLETED if for_all else FIRST_COMPLETED)

    def interrupt(self) -> None:
        """Give all work the Ctrl-C that Python gives only the main thread, and let it end."""
        for thread, ending in self._running.values():
            if thread.ident and not ending.done():
                arguments = ctypes.c_ulong(thread.ident), ctypes.py_object(KeyboardInterrupt)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(*arguments)
        self.wait(_SECONDS_TO_END, for_all=True)
