"""Keeps a log that cannot be written from ending the work that writes to it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO


class _TolerantStream:
    """Drops the text that its stream refuses, and remembers why."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._is_sound = stream, True  # Of the writes since the last flush.
        self.error: OSError | None = None

    def write(self, text: str) -> int:
        self._is_sound &= self._try(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        if self._try(self._stream.flush) and self._is_sound:
            self.error = None
        self._is_sound = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _try(self, call: Callable[..., object], *arguments: str) -> bool:
        try:
            call(*arguments)
        except OSError as error:
            self.error = error
            return False
        return True


@contextmanager
def tolerant_output() -> Iterator[None]:
    """Within the block, printing never fails: not on a full disk, nor into a closed pipe."""
    output: Any = sys.stdout and _TolerantStream(sys.stdout)
    errors: Any = sys.stderr and _TolerantStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        yield


def why_output_is_lost() -> str | None:
    """The system's words, if the latest text could not be printed within `tolerant_output`."""
    streams = (each for each in (sys.stdout, sys.stderr) if isinstance(each, _TolerantStream))
    # A reader that has had enough, such as `head`, is no failure.
    errors = (each.error for each in streams if not isinstance(each.error, BrokenPipeError))
    return next((error.strerror or str(error) for error in errors if error), None)
