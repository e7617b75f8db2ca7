"""How much data is handled at once."""

import ctypes
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_CELLS = 10**7
_SECONDS_BETWEEN_TRIMS = 0.3


@contextmanager
def room_for(cells: int) -> Iterator[None]:
    """During work on many cells, keep returning to the system what small arrays have left free.

    glibc keeps that for later ones, but large arrays cannot use it.
    """
    if cells <= _MANY_CELLS or platform.libc_ver()[0] != "glibc":
        yield
        return
    trim, is_over = ctypes.CDLL(None).malloc_trim, threading.Event()

    def keep_trimming() -> None:
        while not is_over.wait(_SECONDS_BETWEEN_TRIMS):
            trim(0)

    trim(0)
    threading.Thread(target=keep_trimming, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
