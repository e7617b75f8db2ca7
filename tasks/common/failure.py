"""Puts whatever ends a run into words, and tells the failures that may pass by themselves."""

import ctypes
import errno
import os
import shutil
import sys
import traceback
from asyncio import CancelledError
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from ...config.site import NoSiteError
from ...models.errors import PlantwatchError, SettingsError
from ...storage.paths import SitePaths
from ...storage.snapshot.recovery import unusable
from ...storage.version import StoreError


@dataclass(frozen=True)
class _Kind:
    """A kind of failure, by its POSIX names, its Windows codes, and libraries' own words for it."""

    posix: str
    windows: tuple[int, ...]
    phrases: tuple[str, ...]

    def is_behind(self, error: BaseException) -> bool:
        numbers = {getattr(errno, name) for name in self.posix.split() if hasattr(errno, name)}
        # DuckDB passes on no number, only the system's words, in the system's language.
        words = [*self.phrases, *map(os.strerror, numbers)]
        if sys.platform == "win32":
            words += [ctypes.FormatError(code).rstrip(". ") for code in self.windows]
        words = [_ascii(each) for each in words if not each.startswith(("Unknown", "<no desc"))]
        return any(
            getattr(cause, "errno", None) in numbers
            or getattr(cause, "winerror", None) in self.windows
            or any(len(each) > 8 and each in _ascii(str(cause)) for each in words)
            for cause in causes_of(error)
        )


_FULL = _Kind("ENOSPC EDQUOT EFBIG", (39, 112, 1295), ("database or disk is full",))
_PASSING = _Kind(
    "EIO ESTALE ETIMEDOUT EAGAIN EBUSY ENOMEM EMFILE ENFILE "
    "ENETDOWN ENETUNREACH EHOSTDOWN EHOSTUNREACH ENOTCONN",
    # Memory; a drive that is not ready; a file in use; the network; the device; resources.
    (8, 14, 21, 32, 33, 51, 53, 54, 55, 59, 64, 67, 121, 1222, 1231, 1232, 1117, 1450),
    ("database is locked", "disk I/O error", "Could not set lock", "File is already open in"),
)
_RESERVE_BYTES = 256 * 1024
_DATABASE_ERRORS = (duckdb.IOException, duckdb.FatalException, duckdb.SerializationException)
_OUT_OF_MEMORY = (MemoryError, duckdb.OutOfMemoryException)
_NO_INTERRUPTIONS = (Exception, CancelledError)  # The second lies behind any timeout in asyncio.


class DiskFullError(StoreError):
    """There is no room for what a run writes."""


@contextmanager
def explained(site: str | Path) -> Iterator[None]:
    """Lets only a `PlantwatchError` or an interruption out; a full disk frees the reserve."""
    try:
        yield
    except Exception as error:
        # DuckDB turns Ctrl-C during a query into an error of its own.
        interrupts = (e for e in causes_of(error) if not isinstance(e, _NO_INTERRUPTIONS))
        if interrupt := next(interrupts, None):
            raise interrupt from None
        in_words = _in_words(error, SitePaths.of(site))
        if isinstance(in_words, DiskFullError):
            with suppress(OSError):
                _reserve(SitePaths.of(site)).unlink()
        if in_words is error:
            raise
        raise in_words from error


def hold_reserve(paths: SitePaths) -> None:
    """Keep a little of the disk, to give back when it is full: the run log and the notifications
    need room to say so. It is taken only if it leaves them some."""
    with suppress(OSError):
        is_held = _reserve(paths).exists() and _reserve(paths).stat().st_size >= _RESERVE_BYTES
        if not is_held and shutil.disk_usage(paths.store).free > 2 * _RESERVE_BYTES:
            _reserve(paths).write_bytes(os.urandom(_RESERVE_BYTES))  # Zeros might be compressed.


def is_transient(error: BaseException) -> bool:
    """Whether trying again could help: never with wrong settings, a full disk or a bug."""
    if isinstance(error, SettingsError | DiskFullError):
        return isinstance(error, NoSiteError)  # It was there when the run was asked for.
    kinds = (*_OUT_OF_MEMORY, ConnectionError, TimeoutError)
    if sys.platform == "win32":  # All that `open` says of a file that a virus scanner holds.
        kinds += (PermissionError,)
    return any(isinstance(cause, kinds) for cause in causes_of(error)) or _PASSING.is_behind(error)


def _in_words(error: Exception, paths: SitePaths) -> PlantwatchError:
    if isinstance(error, SettingsError | DiskFullError):
        return error
    if _FULL.is_behind(error):
        return DiskFullError(
            f"The disk is full: {_first_line(error)}\nMake room for {paths.root} and run again. "
            "Nothing was lost, and the published results are as they were."
        )
    if isinstance(error, PlantwatchError):
        return error
    if isinstance(error, _OUT_OF_MEMORY):
        return PlantwatchError("Out of memory. Free some and run again; it goes on where it was.")
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return PlantwatchError(f"{where}{error.strerror or error}.")
    if isinstance(error, _DATABASE_ERRORS) or "Corrupt database file" in str(error):
        return unusable(paths, error)
    report = paths.store / "last-failure.txt"
    with suppress(OSError):
        report.write_text("".join(traceback.format_exception(error)), encoding="utf-8")
    return PlantwatchError(
        f"The run failed unexpectedly: {type(error).__name__}: {_first_line(error)}\n"
        f"The published results are as they were. For a bug report, the details are in {report}."
    )


def _reserve(paths: SitePaths) -> Path:
    return paths.store / "reserve"


def causes_of(error: BaseException | None) -> Iterator[BaseException]:
    """An error, what caused it, and so on."""
    while error:
        yield error
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)


def _ascii(text: str) -> str:
    """DuckDB garbles the other letters of a message in a Windows code page."""
    return text.encode("ascii", "ignore").decode()


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0]
