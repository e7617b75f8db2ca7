"""One writer at a time. The operating system frees the lock when its holder dies."""

import getpass
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

from filelock import FileLock, Timeout

from .paths import SitePaths
from .version import StoreError


class SiteBusyError(StoreError):
    """Another run is writing to the site."""


def user_name() -> str:
    """The account that this process runs under."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"


@contextmanager
def writer_lock(paths: SitePaths, purpose: str) -> Iterator[None]:
    """Hold the site's lock, or say who does."""
    paths.store.mkdir(exist_ok=True)
    holder = paths.store / "lock-holder"
    lock = FileLock(paths.lock, timeout=0.2, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        who = "another run"
        with suppress(OSError):
            who = holder.read_text(encoding="utf-8") or who
        raise SiteBusyError(
            f"{paths.root} is locked by {who}. Wait for that run to finish, then try again."
        ) from None
    try:
        holder.write_text(
            f"a {purpose} run (process {os.getpid()}, {user_name()} on {socket.gethostname()}, "
            f"since {datetime.now().astimezone():%Y-%m-%d %H:%M:%S %Z})",
            encoding="utf-8",
        )
        yield
    finally:
        holder.unlink(missing_ok=True)
        lock.release()


def is_locked(paths: SitePaths) -> bool:
    """Whether a run is going on. A writer waits longer than this look takes."""
    try:
        with FileLock(paths.lock, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # Someone who may only read the site cannot try the lock.
        return (paths.store / "lock-holder").exists()
