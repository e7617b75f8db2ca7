"""One writer at a time. The operating system frees the lock when its holder dies."""

import getpass
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from .paths import SitePaths
from .version import StoreError

_PATIENCE_SECONDS = 0.2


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
    holder = _holder(paths)
    lock = FileLock(paths.lock, timeout=_PATIENCE_SECONDS, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise _busy(paths) from None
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


@contextmanager
def scheduler_lock(paths: SitePaths) -> Iterator[None]:
    """Be the only `plantwatch schedule` of the site. It keeps no run from starting."""
    paths.store.mkdir(exist_ok=True)
    try:
        held = FileLock(paths.store / "schedule-lock", timeout=0).acquire()
    except Timeout:
        raise SiteBusyError(
            f"{paths.root} is served by another `plantwatch schedule`. Stop that one first."
        ) from None
    with held:
        yield


def is_locked(paths: SitePaths, *, patience: float = 0) -> bool:
    """Whether a run is going on. A writer waits longer than this look takes."""
    if not paths.store.is_dir():  # Trying the lock would create it.
        return False
    try:
        with FileLock(paths.lock, timeout=patience):
            return False
    except Timeout:
        return True
    except OSError:  # Someone who may only read the site cannot try the lock.
        return _holder(paths).exists()


def refuse_if_locked(paths: SitePaths) -> None:
    """Say who holds the lock, before the time is spent that a run needs to start."""
    if is_locked(paths, patience=_PATIENCE_SECONDS):
        raise _busy(paths)


def _holder(paths: SitePaths) -> Path:
    return paths.store / "lock-holder"


def _busy(paths: SitePaths) -> SiteBusyError:
    who = "another run"
    with suppress(OSError):
        who = _holder(paths).read_text(encoding="utf-8") or who
    return SiteBusyError(
        f"{paths.root} is locked by {who}. Wait for that run to finish, then try again."
    )
