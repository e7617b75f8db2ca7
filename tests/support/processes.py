"""Real processes for tests: commands, servers and workers, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(folder, **more):
    """Without this machine's Prefect and proxy; with its own home and temporary folder."""
    (folder / "tmp").mkdir(exist_ok=True)
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PREFECT_") and not name.lower().endswith("_proxy")
    }
    homes = dict.fromkeys(("HOME", "USERPROFILE"), folder / "home")
    own = {**homes, "TMPDIR": folder / "tmp", "PYTHONUNBUFFERED": 1, **more}
    return kept | {name: str(value) for name, value in own.items()}


def heed_ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and their children would inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def running(module, *words, env, log=None, cwd=None):
    """`python -m module words…`, ended with all that it started when the block is left."""
    with open(log or os.devnull, "w") as file:  # noqa: PTH123
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *map(str, words)],
            env=env,
            cwd=cwd,
            text=True,
            preexec_fn=None if sys.platform == "win32" else heed_ctrl_c,
            stdout=file if log else subprocess.PIPE,
            stderr=file if log else subprocess.PIPE,
        )
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in [*descendants(process), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


def finish(process):
    """Its exit status, output and errors."""
    output, errors = process.communicate(timeout=600)
    return process.returncode, output, errors


def descendants(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def eventually(condition, seconds=400):
    """What `condition` returns, once that is true. The limit only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.2)
    return found
