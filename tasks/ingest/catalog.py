"""Which tags the stored readings hold, under which names, and of which kind each is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from duckdb import DuckDBPyConnection

from ...config import Site
from ...models.names import tag_key
from ...storage.paths import SitePaths
from ...storage.repositories.files import Holding, read_files, read_holdings
from ...storage.series import TagReadings
from .aliases import read_aliases
from .archive import Archive
from .mirror import Mirror
from .unit_changes import UnitChange, read_unit_changes

_SAMPLE = 1_000
_MOST_CODES = 12  # More different whole numbers than this are no list of modes.
_MOST_REMARKS = 2  # So few different words among changing numbers are no list of modes either.


@dataclass(frozen=True)
class Catalog:
    """A site's readings, and what they hold of each tag, with aliases under their tags' keys."""

    archive: Archive
    holdings: list[Holding]
    unit_changes: list[UnitChange]


def read_catalog(site: Site, db: DuckDBPyConnection) -> Catalog:
    """The catalog of the files that ingest has recorded in `db`."""
    names = read_aliases(site, db)
    aliases = {alias: tag_key(name) for alias, name in names.items()}
    by_key = read_unit_changes(site, db, aliases)
    unit_changes = [change for changes in by_key.values() for change in changes]
    archive = Archive(SitePaths(site.folder).readings, read_files(db), aliases, unit_changes)
    holdings = [
        replace(held, is_text=False, is_state=False) if _is_numeric(held, archive) else held
        for held in read_holdings(db, aliases, names)
    ]
    targets = {key: changes[0].target for key, changes in by_key.items()}
    holdings = [
        replace(held, unit=unit, converted_to=unit) if (unit := targets.get(held.key)) else held
        for held in holdings
    ]
    mirrors = Mirror.all_in(SitePaths(site.folder).readings, but=())
    compressed = {
        aliases.get(k, k) for m in mirrors for k, tag in m.tags.items() if tag.is_compressed
    }
    holdings = [replace(h, is_compressed=True) if h.key in compressed else h for h in holdings]
    return Catalog(archive, holdings, unit_changes)


def _is_numeric(held: Holding, archive: Archive) -> bool:
    """Whether a tag with more words than numbers is a sensor that has long read `Calibrating`."""
    if not held.is_state or held.numbers_from is None:
        return False
    numbers = {
        number
        for series in _first_readings(archive, held, held.numbers_from)
        for number in np.unique(series.value[np.isfinite(series.value)]).tolist()
    }
    if len(numbers) > _MOST_CODES or any(number % 1 for number in numbers):
        return True
    if len(numbers) < 2 or not held.is_text or held.words_from is None:
        return False
    words = {
        word.casefold()
        for series in _first_readings(archive, held, held.words_from)
        for word in series.words("text").drop_null().unique().to_pylist()
    }
    return sum(any(map(str.isalpha, word)) for word in words) <= _MOST_REMARKS


def _first_readings(archive: Archive, held: Holding, start: int) -> Iterator[TagReadings]:
    wanted = _SAMPLE
    for window in archive.windows(start, held.last + 1):
        if series := archive.read(*window, [held.key]).get(held.key):
            yield (good := series.take(np.flatnonzero(~series.has("quality"))[:wanted]))
            if not (wanted := wanted - len(good)):
                return
