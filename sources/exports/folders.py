"""Finds the exports that a pattern matches, among whatever else lies in their folder."""

import glob
import os
import re
from collections import defaultdict
from functools import lru_cache
from pathlib import Path

from ..tag_names import DATE_IN_NAME

# What file managers, office programs and unfinished copies leave in a folder.
_CLUTTER = re.compile(
    r"(?i)(eh)?thumbs(_vista)?\.db|desktop\.ini|icon\r|\.ds_store|(~\$|\._|\.~lock\.).*"
    r"|.*(\.(lnk|url|part|partial|filepart|crdownload|swp)|:zone\.identifier|~)"
)
_MOST_ALIKE = 31  # So that every day of a month's daily files is among them.
_CLUTTER_FOLDERS = {"$recycle.bin", "system volume information", "@eadir", "#recycle", "__macosx"}


def is_clutter(path: Path) -> bool:
    """Whether the file is no export but what a system or program left, such as `Thumbs.db`."""
    is_inside = not _CLUTTER_FOLDERS.isdisjoint(part.casefold() for part in path.parent.parts)
    return is_inside or bool(_CLUTTER.fullmatch(path.name))


def files_matching(folder: Path, pattern: str) -> list[Path]:
    """A file's or folder's own name wins over its reading as a glob, as in `pH [2024].csv`."""
    return sorted(map(Path, names_matching(folder, pattern)))


def names_matching(folder: Path, pattern: str) -> list[str]:
    """As `files_matching`, but as plain text and in no order, which is much faster."""
    pattern = str(Path(pattern).expanduser())
    if (folder / pattern).is_dir():
        pattern = str(Path(glob.escape(pattern)) / "*")
    elif (folder / pattern).is_file():
        pattern = glob.escape(pattern)
    names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (may be absolute)
    return [os.path.normpath(os.path.join(folder, name)) for name in names]  # noqa: PTH118


def files_like(path: Path) -> list[list[Path]]:
    """Two groups of files beside `path` that the same program is likely to have written.

    The first differ from it only in the numbers and dates in their names. The second have its
    ending and its first line. Of a large folder, each group has an even sample.
    """
    try:
        folder = path.absolute().parent
        by_pattern = _by_pattern(folder, folder.stat().st_mtime_ns, path.suffix.casefold())
        named = [
            other
            for other in _sample(by_pattern.get(_pattern(path.name), []))
            if other.name != path.name
        ]
        others = [own for key, own in by_pattern.items() if key != _pattern(path.name)]
        candidates = _sample([other for own in others for other in _sample(own)], 10 * _MOST_ALIKE)
        start = first_line(path)
        return [named, _sample([other for other in candidates if first_line(other) == start])]
    except OSError:
        return []


def first_line(path: Path) -> bytes:
    """A file's first line, which is often its header."""
    with path.open("rb") as file:
        return file.readline(10_000)


@lru_cache(maxsize=16)
def _by_pattern(folder: Path, modified: int, ending: str) -> dict[str, list[Path]]:
    """`modified` is the folder's time, so that it is listed again once it has changed."""
    found = defaultdict(list)
    for path in sorted(folder.iterdir()):
        if path.suffix.casefold() == ending and not is_clutter(path) and path.is_file():
            found[_pattern(path.name)].append(path)
    return dict(found)


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "*", DATE_IN_NAME.sub("*", name)).casefold()


def _sample(paths: list[Path], most: int = _MOST_ALIKE) -> list[Path]:
    count = min(len(paths), most)
    return [paths[place * len(paths) // count] for place in range(count)]
