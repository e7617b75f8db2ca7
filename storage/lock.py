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
_WAIT_FOR_WATCH_SECONDS = 120.0
_A_WATCH = "a watch run"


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
    """Hold the site's lock, or say who does. A watch that holds it is asked to give way."""
    paths.store.mkdir(exist_ok=True)
    holder = _holder(paths)
    lock = FileLock(paths.lock, timeout=_PATIENCE_SECONDS, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        if purpose == "watch" or not _take_from_watch(paths, lock):
            raise _busy(paths) from None
    try:
        holder.write_text(
            f"a {purpose} run (process {os.getpid()}, {user_name()} on {socket.gethostname()}, "
            f"since {datetime.now().astimezone():%Y-%m-%d %H:%M:%S %Z})",
            encoding="utf-8",
        )
        yield
    finally:
        with suppress(OSError):  # Or a watch would wait for its own lock from then on.
            holder.unlink()
        lock.release()


@contextmanager
def scheduler_lock(paths: SitePaths, command: str = "schedule") -> Iterator[None]:
    """Be the site's only `plantwatch schedule`, or `watch`. It keeps no run from starting."""
    paths.store.mkdir(exist_ok=True)
    try:
        held = FileLock(paths.store / f"{command}-lock", timeout=0, thread_local=False).acquire()
    except Timeout:
        raise SiteBusyError(
            f"{paths.root} is served by another `plantwatch {command}`. Stop that one first."
        ) from None
    with held:
        yield


def is_locked(paths: SitePaths, *, patience: float = 0) -> bool:
    """Whether a run is going on. A writer waits longer than this look takes."""
    try:
        return _is_held(paths, patience)
    except OSError:  # Someone who may only read the site cannot try the lock.
        return _holder(paths).exists()


def is_wanted(paths: SitePaths) -> bool:
    """Whether another run waits for the watch to give up the lock."""
    try:
        with FileLock(_request(paths), timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def refuse_if_locked(paths: SitePaths) -> None:
    """Say who holds the lock, before the time is spent that a run needs to start."""
    with suppress(OSError):  # A lock that cannot be tried is the run's failure to report.
        if _is_held(paths, _PATIENCE_SECONDS) and not _who(paths).startswith(_A_WATCH):
            raise _busy(paths)


def _is_held(paths: SitePaths, patience: float) -> bool:
    if not paths.store.is_dir():  # Trying the lock would create it.
        return False
    try:
        with FileLock(paths.lock, timeout=patience):
            return False
    except Timeout:
        return True


def _take_from_watch(paths: SitePaths, lock: FileLock) -> bool:
    """The request is a lock too, so that it ends with the run that made it."""
    if _who(paths).startswith(_A_WATCH):
        with suppress(Timeout), FileLock(_request(paths), timeout=_PATIENCE_SECONDS):
            lock.acquire(timeout=_WAIT_FOR_WATCH_SECONDS)
    return lock.is_locked


def _request(paths: SitePaths) -> Path:
    return paths.store / "request-lock"


def _holder(paths: SitePaths) -> Path:
    return paths.store / "lock-holder"


def _who(paths: SitePaths) -> str:
    with suppress(OSError):
        return _holder(paths).read_text(encoding="utf-8") or "another run"
    return "another run"


def _busy(paths: SitePaths) -> SiteBusyError:
    who, cure = _who(paths), "Wait for that run to finish, then try again."
    if who.startswith(_A_WATCH):
        cure = "It gives way once it has caught up: try again later, or stop it first."
    return SiteBusyError(f"{paths.root} is locked by {who}. {cure}")
