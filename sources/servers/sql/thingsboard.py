"""ThingsBoard's telemetry in SQL: `ts_kv`, with the names of its devices, assets and keys."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import sqlalchemy as sa

from ....config.live_source import LiveSource
from ....config.stamps import MILLISECOND
from ...readings import Readings
from ..choice import TagChoice, among
from ..protocol import Findings, Historian
from ..rows import GOOD, POINTS_IN_A_BATCH, Point, PointReader
from .database import Database, in_groups

_VALUES = ("dbl_v", "long_v", "bool_v", "str_v")  # Each row fills one. JSON is no reading.
_DATA = sa.table("ts_kv", *map(sa.column, ("entity_id", "key", "ts", *_VALUES)))
_Series = tuple[Any, Any]  # The ids of an entity and of a key.


class ThingsBoardTelemetry(Historian):
    """A tag is called as its device and its key, as in `Pump 1.temperature`."""

    def __init__(self, source: LiveSource, database: Database) -> None:
        self._database, self._choice = database, TagChoice(source.tags)
        self.findings = Findings({"Format": f"{database.dialect}, ThingsBoard's telemetry"})
        self._reader = PointReader(source, self.findings)
        self._tables = set(database.table_names())
        self.findings.warnings += self._choice.unmatched(self.tags())

    def tags(self) -> list[str]:
        return sorted(self._series().values())

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        series = self._series(tags)
        for condition in _conditions(series, start, end):
            statement = sa.select(_DATA).where(condition).order_by(_DATA.c.ts)
            for rows in self._database.batches(statement, POINTS_IN_A_BATCH):
                points: dict[str, list[Point]] = defaultdict(list)
                for entity, key, stamp, *values in rows:
                    value = next((value for value in values if value is not None), None)
                    if tag := series.get((entity, key)):
                        points[tag].append((stamp * MILLISECOND, value, GOOD))
                yield from self._reader.read(points, start, end)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        least, conditions = (
            sa.select(sa.func.min(_DATA.c.ts)),
            _conditions(self._series(tags), start, end),
        )
        firsts = (self._database.rows(least.where(condition))[0][0] for condition in conditions)
        return min((first * MILLISECOND for first in firsts if first is not None), default=None)

    def close(self) -> None:
        self._database.close()

    def _series(self, tags: Collection[str] | None = None) -> dict[_Series, str]:
        """The chosen ones among `tags`. Only devices and assets are the plant's."""
        entities = self._pairs(("device", "asset"), "id", "name")
        # Before version 2.5 a key is its own name. The dictionary was renamed in 3.7.
        keys = self._pairs(("ts_kv_dictionary", "key_dictionary"), "key_id", "key")
        namesakes = Counter(entities.values())
        listed = sa.table("ts_kv_latest" if "ts_kv_latest" in self._tables else "ts_kv")
        listing = sa.select(sa.column("entity_id"), sa.column("key")).select_from(listed).distinct()
        names = {}
        for entity, key in self._database.rows(listing):
            if name := entities.get(entity):
                name += f" ({str(entity)[:8]})" * (namesakes[name] > 1)
                names[entity, key] = f"{name}.{keys.get(key, key)}"
        wanted = set(among(filter(self._choice.takes, names.values()), tags))
        return {series: name for series, name in names.items() if name in wanted}

    def _pairs(self, tables: tuple[str, ...], number: str, name: str) -> dict[Any, str]:
        listing = sa.select(sa.column(number), sa.column(name))
        present = (sa.table(table) for table in tables if table in self._tables)
        return {n: text for t in present for n, text in self._database.rows(listing.select_from(t))}


def _conditions(series: Collection[_Series], start: int, end: int) -> Iterator[Any]:
    """On the primary key, which is the table's only index."""
    period = _DATA.c.ts.between(start // MILLISECOND, end // MILLISECOND)
    for group in in_groups(series):
        entities, keys = (sorted(set(ids)) for ids in zip(*group, strict=True))
        yield sa.and_(_DATA.c.entity_id.in_(entities), _DATA.c.key.in_(keys), period)
