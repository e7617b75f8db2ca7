"""Tags whose unit differs between files: stored as written, and converted when read."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from ...config import Site
from ...sources.exports.values.units import Conversion, find_conversion, set_aside_text
from ...storage.repositories.files import FileUnit, read_differing_units
from ...storage.series import TagReadings
from ..common.selection import tag_settings


@dataclass(frozen=True)
class UnitChange:
    """One file gives a tag in another unit than `target`, which the site keeps it in."""

    file: FileUnit
    target: str
    is_chosen: bool  # Whether site.toml names the target.

    @property
    def conversion(self) -> Conversion | None:
        """None if the two cannot be converted."""
        return find_conversion(self.file.unit, self.target)

    def apply(self, series: TagReadings) -> TagReadings:
        """The file's readings of the tag in the target unit, or else set aside."""
        if conversion := self.conversion:
            return replace(series, value=conversion.apply(series.value))
        flags = pa.array(
            np.full(len(series), set_aside_text(self.file.unit)), mask=np.isnan(series.value)
        )
        quality = pc.coalesce(series.words("quality"), flags)
        return replace(series, value=np.full(len(series), np.nan), quality=quality)


def read_unit_changes(
    site: Site, db: DuckDBPyConnection, aliases: Mapping[str, str]
) -> dict[str, list[UnitChange]]:
    """By tag key, earliest first. `aliases` gives the key that each earlier name stands for.

    A tag keeps the unit of its earliest file, unless its [tags] section names another of its units.
    """
    by_tag: dict[str, list[FileUnit]] = defaultdict(list)
    for file in read_differing_units(db, aliases):
        by_tag[aliases.get(file.key, file.key)].append(file)
    settings, changes = tag_settings(site), {}
    for key, files in by_tag.items():
        units, wanted = dict.fromkeys(file.unit for file in files), settings[key].unit
        chosen = next((unit for unit in units if wanted and _is_same(unit, wanted)), None)
        target = chosen or files[0].unit
        others = [file for file in files if not _is_same(file.unit, target)]
        if others:
            changes[key] = [UnitChange(file, target, chosen is not None) for file in others]
    return changes


def first_relabelled(before: Iterable[FileUnit], after: Iterable[FileUnit]) -> int | None:
    """The earliest stamp of a file that now gives another unit, maybe for the very same numbers."""
    earlier = {(file.path, file.key): file.unit for file in before}
    changed = (file for file in after if earlier.get((file.path, file.key), file.unit) != file.unit)
    return min(
        (file.first - 1 for file in changed), default=None
    )  # A stamp may close its interval.


def _is_same(unit: str, other: str) -> bool:
    return find_conversion(unit, other) == Conversion()
