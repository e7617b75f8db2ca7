"""Ends the process though a library would wait at exit for work that cannot be done."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress

_CLEAN_UPS: list[Callable[[], object]] = []


def leave_without_waiting(clean_up: Callable[[], object]) -> None:
    """Have `end_process` call `clean_up`, and skip all else that would be done at exit."""
    _CLEAN_UPS.append(clean_up)


def end_process(status: int) -> int:
    """For a program's entry point to pass its exit status through. Returns it, as a rule."""
    if _CLEAN_UPS:
        for step in (*_CLEAN_UPS, sys.stdout.flush, sys.stderr.flush):
            with suppress(OSError):
                step()
        os._exit(status)
    return status
