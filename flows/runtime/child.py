"""Processes that end with the one that started them, however that one ends."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

_PARENT = "PLANTWATCH_PARENT_PROCESS"
_LOOK_EVERY_SECONDS = 1.0
_GRACE_SECONDS = 20.0


def start_child(
    module: str, *arguments: str, env: dict[str, str], **options: Any
) -> subprocess.Popen[str]:
    """Run a module of this package, out of reach of Ctrl-C: the parent says when it stops."""
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    return subprocess.Popen(
        # -P keeps a user's own flows.py or random.py in the working folder from being imported.
        [sys.executable, "-P", "-m", f"{__package__}.{module}", *arguments],
        env={**env, _PARENT: str(os.getpid())},
        stdin=subprocess.DEVNULL,
        text=True,
        **options,
    )


def stop_child(child: subprocess.Popen[str], *, at_once: bool = False) -> None:
    """Ask it to end, and kill it if it has not done so in time."""
    with child:
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(0 if at_once else _GRACE_SECONDS)
        child.kill()


def end_with_parent(clean_up: Callable[[], object] = lambda: None) -> None:
    """For the child to call first."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(int(os.environ[_PARENT]))
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_LOOK_EVERY_SECONDS)
        clean_up()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
