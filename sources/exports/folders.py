"""Finds the exports that a pattern matches, among whatever else lies in their folder."""

import glob
import os
import re
from pathlib import Path

# What file managers, office programs and unfinished copies leave in a folder.
_CLUTTER = re.compile(
    r"(?i)(eh)?thumbs(_vista)?\.db|desktop\.ini|icon\r|\.ds_store|(~\$|\._|\.~lock\.).*"
    r"|.*(\.(lnk|url|part|partial|filepart|crdownload|swp)|:zone\.identifier|~)"
)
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
