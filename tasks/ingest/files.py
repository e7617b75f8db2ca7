"""Finds a site's exports and tells their content apart."""

import json
import os
import stat
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from hashlib import file_digest
from pathlib import Path
from typing import Any

from ...config import Site
from ...sources.exports.folders import is_clutter, names_matching
from ...storage.paths import SitePaths
from ...storage.repositories.files import FileRecord
from ...storage.repositories.readings import written_whole
from ..common.executor import on_threads

# Some file systems keep times to 2 s, so a file this young may change again without showing it.
_SETTLED_NANOSECONDS = 3_000_000_000


@dataclass(frozen=True)
class ExportFile:
    """A file that the source with this number, counted from 1, matches."""

    location: Path
    path: str  # As `files` shows it.
    source_number: int
    status: os.stat_result


def find_exports(
    site: Site, but: Callable[[str, int, os.stat_result], bool] = lambda *_: False
) -> list[ExportFile]:
    """The files that the sources match. One that several match belongs to the first.

    `but` is asked with each one's path, source number and status. Those may be hundreds of
    thousands, so until then they are plain text.
    """
    paths = SitePaths(site.folder)
    seen, found = set(map(os.path.normcase, (paths.results, site.folder / "site.toml"))), []
    inside = os.path.normcase(site.folder / "x")[:-1]
    for number, source in site.file_sources.items():
        own = []
        for name in names_matching(site.folder, source.files):
            if (folded := os.path.normcase(name)) in seen:
                continue
            seen.add(folded)
            try:
                status = os.stat(name)  # noqa: PTH116
            except OSError:
                continue
            path = _shown(name[len(inside) :] if folded.startswith(inside) else name)
            if stat.S_ISREG(status.st_mode) and not but(path, number, status):
                own.append(ExportFile(Path(name), path, number, status))
        own = [export for export in own if not is_clutter(export.location)]
        found += sorted(own, key=lambda export: export.location)
    return found


def unreachable_sources(
    site: Site, exports: Sequence[ExportFile], earlier: Sequence[FileRecord], folder: Path
) -> dict[str, str]:
    """Why sources that had files `earlier` cannot be listed now, by their `files` setting.

    An unmounted share leaves an empty folder, so a cache in `folder` says which were mounts.
    """
    cache, matched = folder / "mounts.json", {export.source_number for export in exports}
    known, mounts, causes = _load(cache), {}, {}
    for number, source in site.file_sources.items():
        paths = [each.path for each in exports if each.source_number == number]
        paths += [record.path for record in earlier if record.source == source.files]
        if not (place := _source_folder(site.folder, source.files, paths)):
            continue
        if number in matched:
            mounts |= {source.files: str(place)} if os.path.ismount(place) else {}
        elif cause := _cannot_list(place, was_mount=source.files in known):
            causes[source.files] = f"the folder {place} {cause}"
        if number not in matched and source.files in known:
            mounts[source.files] = known[source.files]
    if mounts != known:
        _save(cache, mounts)
    return causes


def content_hashes(exports: Sequence[ExportFile], folder: Path) -> dict[str, str | OSError]:
    """Each export's SHA-256 by path, or why it cannot be opened.

    With a cache in `folder`, a file is hashed once while its size and times stay the same.
    """
    cache = folder / "hashes.json"
    known = _load(cache)
    settled_before = time.time_ns() - _SETTLED_NANOSECONDS
    hashes: dict[str, Any] = {export.path: known.get(_fingerprint(export)) for export in exports}
    unknown = [export for export in exports if hashes[export.path] is None]
    hashes.update(zip((export.path for export in unknown), on_threads(_hash, unknown), strict=True))
    settled = {
        _fingerprint(export): hashes[export.path]
        for export in exports
        if isinstance(hashes[export.path], str)
        and max(export.status.st_mtime_ns, export.status.st_ctime_ns) < settled_before
    }
    if settled != known:
        _save(cache, settled)
    return hashes


def _load(cache: Path) -> dict[str, Any]:
    try:
        return json.loads(cache.read_bytes())
    except (OSError, ValueError):
        return {}


def _save(cache: Path, content: dict[str, Any]) -> None:
    with written_whole(cache) as staged:
        staged.write_text(json.dumps(content), encoding="utf-8")


def _source_folder(site: Path, pattern: str, paths: Iterable[str]) -> Path | None:
    """The deepest folder that the pattern spells out, known by the exports that lay below it."""
    whole = Path(os.path.normpath(site / Path(pattern).expanduser()))
    inner = {site / folder for folder in {path.rpartition("/")[0] for path in paths}}
    held = {place for folder in inner for place in (folder, *folder.parents)}
    return next((place for place in (whole, *whole.parents) if place in held), None)


def _cannot_list(folder: Path, *, was_mount: bool) -> str | None:
    try:
        os.scandir(folder).close()
    except FileNotFoundError:
        return "is gone"
    except OSError as error:
        return f"cannot be opened ({error.strerror})"
    return "is no longer mounted" if was_mount and not os.path.ismount(folder) else None


def _shown(path: str) -> str:
    return path.replace(os.sep, "/").encode(errors="replace").decode()


def _fingerprint(export: ExportFile) -> str:
    status = export.status
    return f"{export.path} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _hash(export: ExportFile) -> str | OSError:
    try:
        with export.location.open("rb") as file:
            return file_digest(file, "sha256").hexdigest()
    except OSError as error:
        return error
