"""What other tables show of the habits that one table leaves in doubt, such as its decimal mark."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...config.source import ReadOptions
from .errors import ReadError
from .folders import files_like
from .formats.containers import Part, find_parts
from .table_reader import FileContext, Habit, TableReader


def habit_of_others(habit: Habit, path: Path, options: ReadOptions) -> str | None:
    """As the other parts of the file show it, or else the files like it, if those agree."""
    if found := _first_shown(habit, (p for p in find_parts(path, options) if p.name), options):
        return found
    hashable: Any = options  # It is frozen, which a type checker cannot see.
    for group in files_like(path):
        shown = set()
        for other in group:
            with suppress(OSError):
                status = other.stat()
                shown.add(_of_file(habit, other, hashable, (status.st_size, status.st_mtime_ns)))
        if shown := shown - {None}:
            return shown.pop() if len(shown) == 1 else None
    return None


@lru_cache(maxsize=2**12)
def _of_file(habit: Habit, path: Path, options: ReadOptions, version: object) -> str | None:
    """`version` changes with the file, so that it is then read again."""
    with suppress(ReadError):
        return _first_shown(habit, find_parts(path, options), options)
    return None


def _first_shown(habit: Habit, parts: Iterable[Part], options: ReadOptions) -> str | None:
    for part in parts:
        with suppress(ReadError):
            if shown := TableReader(part, FileContext(options, "UTC")).shown(habit):
                return shown
    return None
