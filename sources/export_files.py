"""Exports, behind the protocol of the servers.

The pipeline itself takes exports whole, because a file's hash tells what has changed.
"""

from collections.abc import Collection, Iterator
from pathlib import Path

from ..config.source import Source
from ..config.stamps import NEVER
from ..models.names import tag_key
from .exports import open_export
from .exports.folders import files_matching, is_clutter
from .readings import Readings, between
from .servers.protocol import Findings, Historian


class ExportFiles(Historian):
    """The files of one [[sources]] section, in the order of their names."""

    def __init__(self, source: Source, folder: Path, timezone: str) -> None:
        self._source, self._folder, self._timezone = source, folder, timezone
        self.findings = Findings()

    def tags(self) -> list[str]:
        names = {tag_key(batch.tag): batch.tag for batch in self.read(-NEVER, NEVER)}
        return sorted(names.values())

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        keys = None if tags is None else set(map(tag_key, tags))
        paths = files_matching(self._folder, self._source.files)
        for path in (path for path in paths if path.is_file() and not is_clutter(path)):
            export = open_export(path, self._source, timezone=self._timezone)
            for batch in export.readings():
                is_wanted = keys is None or tag_key(batch.tag) in keys
                if is_wanted and len((batch := between(batch, start, end)).ts):
                    yield batch
            for tag, unit in export.units.items():
                self.findings.describe(tag, unit=unit)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        return min((int(batch.ts.min()) for batch in self.read(start, end, tags)), default=None)
