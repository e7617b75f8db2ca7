"""A private Prefect server on loopback, for when none is configured.

Prefect's own temporary server starts only once Prefect is imported, shares one database among
all runs in the user's home, accepts any local user, and outlives a parent that is killed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from filelock import FileLock

from ...models.errors import PlantwatchError
from . import environment
from .child import start_child, stop_child

_IN_USE = "server.lock"
_SECONDS_TO_TAKE_THE_LOCK = 60


class ServerError(PlantwatchError):
    """The Prefect server cannot be used."""


@dataclass(frozen=True)
class Records:
    """The folder in which a server keeps its records, and the port of the page that shows them."""

    folder: Path
    port: int


class PrivateServer:
    """Boots in the background. Without `records`, it has Prefect's API and none of its services."""

    def __init__(self, records: Records | None = None) -> None:
        _remove_abandoned_folders()
        self.folder, self.records = Path(tempfile.mkdtemp(prefix="plantwatch-")), records
        self._in_use = FileLock(self.folder / _IN_USE, thread_local=False)
        self._in_use.acquire()
        self._log = self.folder / "server.log"
        self._start(records.folder if records else self.folder)

    @property
    def password_file(self) -> Path:
        return self._home / "password"

    @cached_property
    def address(self) -> str:
        """Waits until it is ready. Records that cannot be opened never keep a plant unwatched."""
        for line in self._process.stdout or ():
            if line.startswith("http://"):
                return line.strip()
        stop_child(self._process)
        if self._home == self.folder:
            raise self._failure("did not start")
        print(
            f"Prefect's records in {self._home} cannot be used{self._last_words()}\n"
            "New ones last only until this command ends. If that folder is damaged, delete it.",
            file=sys.stderr,
        )
        self._start(self.folder)
        return self.address

    def client_settings(self) -> dict[str, str]:
        """Prefect's settings for using the server. Waits until it is ready."""
        return {
            "PREFECT_API_URL": f"{self.address}/api",
            "PREFECT_API_AUTH_STRING": self.password_file.read_text("utf-8").strip(),
            "PREFECT_API_KEY": "",
            "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": "false",
            "PREFECT_CLIENT_MAX_RETRIES": "3" if self.records else "1",
            "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
            "PREFECT_LOGGING_TO_API_ENABLED": str(bool(self.records)),
            "PREFECT_RESULTS_LOCAL_STORAGE_PATH": str(self.folder / "results"),
        }

    def check_alive(self) -> None:
        """Raise its last words if its process has ended."""
        if self._process.poll() is not None:
            raise self._failure("has stopped")

    def stop(self) -> None:
        """At once, unless it has records to finish."""
        stop_child(self._process, at_once=not self.records)
        self._in_use.release()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _start(self, home: Path) -> None:
        self._home, port = home, [str(self.records.port)] if self.records else []
        env = {name: value for name, value in os.environ.items() if "PREFECT_" not in name.upper()}
        env |= environment.for_server(self.folder, keeps_records=bool(self.records))
        with self._log.open("w") as log:
            options = {"cwd": self.folder, "stdout": subprocess.PIPE, "stderr": log}
            self._process = start_child("server_process", str(home), *port, env=env, **options)

    def _last_words(self) -> str:
        said = self._log.read_text(errors="replace").strip() if self._log.exists() else ""
        return f": {said.splitlines()[-1]}" if said else "."

    def _failure(self, what: str) -> ServerError:
        return ServerError(
            f"Plantwatch's own Prefect server {what}{self._last_words()}\n"
            f"It needs a free port on 127.0.0.1 and a little room in {self.folder.parent}."
        )


def _remove_abandoned_folders() -> None:
    """A server cleans up after a killed command, but not after a power cut, nor on Windows, where
    it cannot delete the files that it has open."""
    for lock in Path(tempfile.gettempdir()).glob(f"plantwatch-*/{_IN_USE}"):
        with suppress(OSError):  # In use, or someone else's.
            if time.time() - lock.stat().st_mtime > _SECONDS_TO_TAKE_THE_LOCK:
                with FileLock(lock, timeout=0):
                    pass
                shutil.rmtree(lock.parent)
