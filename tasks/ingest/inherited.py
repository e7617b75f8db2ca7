"""Tags that a site stored under format 1, whose reader took more columns for tags than today's.

Format 2 also kept names such as `Point_1`, where a key above the table gives better ones.
Settings and models may rest on them, so they are handed on from file to file.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from ...sources.exports.layout.preamble import is_slot_name
from ...storage.repositories.files import FileRecord
from ...storage.repositories.readings import read_summary
from .store import ExportJob


def with_inherited_tags(
    jobs: Sequence[ExportJob], earlier: Sequence[FileRecord], folder: Path
) -> list[ExportJob]:
    """Each job with those of its file's last version, or else of the latest file named like it."""
    stored = sorted((r for r in earlier if r.stored_as), key=lambda r: (r.last, r.version))
    latest = {name: record for record in stored if jobs for name in _names(record)}

    @cache
    def tags(record: FileRecord | None) -> tuple[str, ...]:
        summary = record and read_summary(folder / str(record.stored_as))
        if not summary:
            return ()
        held = [tag["tag"] for tag in summary["tags"]]
        is_new = summary.get("reads_keys") or "inherited" not in summary
        numbered = [] if is_new else filter(is_slot_name, held)
        return tuple(dict.fromkeys([*summary.get("inherited", held), *numbered]))

    return [
        replace(job, inherited=tags(next(filter(None, map(latest.get, _names(job.record))), None)))
        for job in jobs
    ]


def _names(record: FileRecord) -> tuple[str, str]:
    return record.path, re.sub(r"\d+", "*", record.path)
