"""Ignition's tag history, as its manual describes the tables. Its own times are milliseconds."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from ....config.live_source import LiveSource
from ....config.stamps import MILLISECOND, NEVER
from ....models.names import tag_key
from ...readings import Readings
from ..choice import TagChoice, among
from ..protocol import Findings, Historian
from ..rows import GOOD, POINTS_IN_A_BATCH, Point, PointReader
from .database import Database, in_groups, plain_table

_GOOD_CODES = {192, 200, 201, 202, 203}
_DATA = "tagid t_stamp dataintegrity floatvalue intvalue stringvalue"
# `[default]Basin/pH` as the designer copies it, or `[history/gateway:default]Basin/pH`.
_WITH_PROVIDER = re.compile(r"\[(?:(?:[^\]/]*/)?([^\]:]*):)?([^\]]+)\](.+)")


class _Driver(NamedTuple):
    """A row of `sqlth_drv`: one tag provider of one gateway, in lower case."""

    gateway: str
    provider: str


class _Partition(NamedTuple):
    table: str
    driver: int | None
    start: int
    end: int


class IgnitionHistorian(Historian):
    """`sqlth_te` names the tags, and `sqlth_partitions` the tables that hold their values."""

    def __init__(self, source: LiveSource, database: Database) -> None:
        self._database, self._globs = database, source.tags
        self.findings = Findings({"Format": f"{database.dialect}, Ignition's tag history"})
        self._reader = PointReader(source, self.findings)
        self._has_drivers = "sqlth_drv" in map(str.lower, database.table_names())
        columns = map(str.lower, database.columns(sa.table("sqlth_partitions")))
        self._has_blocks = "blocksize" in columns
        self._dropped: set[str] = set()
        self._listed, self._listed_at, self._has_successor = {}, None, False
        names, drivers = self.tags(), self._drivers()
        paths = [name.rpartition(" (")[0] for name in names if name in self.findings.also_chosen]
        bare = (_split(glob, drivers)[1] for glob in self._globs)
        self.findings.warnings += TagChoice(bare).unmatched([*names, *paths])

    def tags(self) -> list[str]:
        return sorted({name for name, _ in self._ids().values()})

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        ids = self._ids()
        for data, condition in self._pieces(ids, start, end, tags):
            statement = sa.select(data).where(condition).order_by(data.c.t_stamp, data.c.tagid)
            with self._unless_dropped(data.name):
                for rows in self._database.batches(statement, POINTS_IN_A_BATCH):
                    points: dict[str, list[Point]] = defaultdict(list)
                    for number, stamp, code, real, whole, text in rows:
                        value = real if real is not None else whole if whole is not None else text
                        flag = GOOD if code in _GOOD_CODES else str(code)
                        points[ids[number][0]].append((stamp * MILLISECOND, value, flag))
                    yield from self._reader.read(points, start, end)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        for data, condition in self._pieces(self._ids(), start, end, tags):
            least = sa.select(sa.func.min(data.c.t_stamp)).where(condition)
            with self._unless_dropped(data.name):
                if (first := self._database.rows(least)[0][0]) is not None:
                    return first * MILLISECOND
        return None

    def close(self) -> None:
        self._database.close()

    def _drivers(self) -> dict[int, _Driver]:
        listing = sa.select(plain_table("sqlth_drv", "id name provider"))
        rows = self._database.rows(listing) if self._has_drivers else ()
        return {n: _Driver(tag_key(name or ""), tag_key(own or "")) for n, name, own in rows}

    def _ids(self) -> dict[int, tuple[str, int | None]]:
        """The tag and the driver of each chosen id. A path gets a new id whenever it is changed."""
        ids = plain_table("sqlth_te", "id").c.id
        [state] = self._database.rows(sa.select(sa.func.count(ids), sa.func.max(ids)))
        # A gateway that seemed to have ended may write again, and then has no successor.
        if state != self._listed_at or self._has_successor:
            self._has_successor = False
            self._listed, self._listed_at = self._list_ids(), state
        return self._listed

    def _list_ids(self) -> dict[int, tuple[str, int | None]]:
        tags = plain_table("sqlth_te", "id tagpath scid")
        classes = plain_table("sqlth_scinfo", "id drvid")
        joined = tags.outerjoin(classes, tags.c.scid == classes.c.id)
        listing = sa.select(tags.c.id, tags.c.tagpath, classes.c.drvid).select_from(joined)
        by_path: dict[str, list[tuple[int, int | None]]] = defaultdict(list)
        for number, path, driver in self._database.rows(listing.where(tags.c.tagpath != "")):
            by_path[path].append((number, driver))

        drivers, globs = self._drivers(), defaultdict(list)
        for glob in self._globs:
            own, bare = _split(glob, drivers)
            for driver in own or [None]:
                globs[driver].append(bare)
        choices = {driver: TagChoice(own) for driver, own in globs.items()}
        anywhere = choices.pop(None, None if self._globs else TagChoice(()))
        is_successor = cache(partial(self._is_successor, drivers))
        found = {}
        for path, ids in by_path.items():
            names = self._names(path, ids, is_successor) if len(ids) > 1 else {}
            for number, driver in ids:
                name, own = names.get(driver, path), choices.get(driver)
                if anywhere and anywhere.takes(name):
                    found[number] = name, driver
                elif own and own.takes(path):
                    found[number] = name, driver
                    self.findings.also_chosen.add(name)
                elif name != path and anywhere and anywhere.takes(path):
                    self._tell_of_namesake(path, name, drivers.get(driver or 0))
        if not self._has_drivers:
            self.findings.also_chosen.update(n for n, _ in found.values() if self._globs)
        return found

    def _names(
        self, path: str, ids: list[tuple[int, int | None]], is_successor: Callable[[int, int], bool]
    ) -> dict[int | None, str]:
        """By driver. The same path on a later one is another sensor, unless that one took over."""
        drivers = sorted({driver for _, driver in ids if driver is not None})
        latest = {path: drivers[0]} if drivers else {}
        names: dict[int | None, str] = {}
        for driver in drivers[1:]:
            apart = f"{path} ({driver})"
            # Whoever names the numbered tag wants it apart.
            heirs = (
                n
                for n, old in latest.items()
                if apart not in self._globs and is_successor(old, driver)
            )
            names[driver] = name = next(heirs, apart)
            latest[name] = driver
        return names

    def _is_successor(self, drivers: dict[int, _Driver], old: int, new: int) -> bool:
        """A renamed gateway has the same provider, and began only after its old name had ended."""
        if not ({old, new} <= drivers.keys() and drivers[old].provider == drivers[new].provider):
            return False
        # Its first rows would not tell: each value comes with the stamp of its last change.
        tags = plain_table("sqlth_te", "id scid created")
        first_made = sa.select(sa.func.min(tags.c.created)).where(tags.c.id.in_(_ids_of(new)))
        [(began,)] = self._database.rows(first_made)
        if not began:
            return False
        for table in {p.table for p in self._partitions() if p.driver == old and p.end > began}:
            data = plain_table(table, _DATA)
            later = sa.select(data.c.t_stamp).where(
                data.c.t_stamp > began, data.c.tagid.in_(_ids_of(old))
            )
            with self._unless_dropped(table):
                if self._database.rows(later.limit(1)):
                    return False
        self._has_successor = True
        note = f'The gateway "{drivers[new].gateway}" has taken over from "{drivers[old].gateway}".'
        self.findings.notes += [note] * (note not in self.findings.notes)
        return True

    def _tell_of_namesake(self, path: str, name: str, driver: _Driver | None) -> None:
        where = f'The gateway "{driver.gateway}"' if driver else "Another gateway"
        if not any(warning.startswith(where) for warning in self.findings.warnings):
            self.findings.warn(
                f'{where} logs "{path}" too. To read that, add "{name}" to tags under [[sources]].'
            )

    def _partitions(self) -> list[_Partition]:
        """Oldest first. Those with a block size hold summaries of the others, and are left out."""
        parts = plain_table("sqlth_partitions", "pname drvid start_time end_time blocksize")
        listing = sa.select(*list(parts.c)[:4]).order_by(parts.c.start_time)
        if self._has_blocks:
            listing = listing.where(sa.func.coalesce(parts.c.blocksize, 0) == 0)
        return [
            _Partition(name, driver, start or 0, end if end and end > 0 else NEVER // MILLISECOND)
            for name, driver, start, end in self._database.rows(listing)
            if name not in self._dropped
        ]

    def _pieces(
        self,
        ids: dict[int, tuple[str, int | None]],
        start: int,
        end: int,
        tags: Collection[str] | None,
    ) -> Iterator[tuple[Any, Any]]:
        """Each table that reaches into the period, oldest first, with a condition on its rows."""
        wanted = set(among({name for name, _ in ids.values()}, tags))
        first, last = start // MILLISECOND, end // MILLISECOND
        drivers: dict[str, set[int | None]] = defaultdict(lambda: {None})
        for part in self._partitions():
            if part.start <= last and part.end >= first:
                drivers[part.table].add(part.driver)
        for name, own in drivers.items():
            data = plain_table(name, _DATA)
            numbers = [n for n, (tag, driver) in ids.items() if tag in wanted and driver in own]
            for group in in_groups(numbers):
                yield data, sa.and_(data.c.tagid.in_(group), data.c.t_stamp.between(first, last))

    @contextmanager
    def _unless_dropped(self, table: str) -> Iterator[None]:
        """People drop old partitions by hand, and leave their rows in `sqlth_partitions`."""
        try:
            yield
        except DBAPIError as error:
            if error.connection_invalidated or table.lower() in map(
                str.lower, self._database.table_names()
            ):
                raise
            own = (part for part in self._partitions() if part.table == table)
            self.findings.lost.update((p.start * MILLISECOND, p.end * MILLISECOND) for p in own)
            self._dropped.add(table)
            self.findings.warn(f'Its partition "{table}" is listed but gone, so it is passed over.')


def _ids_of(driver: int) -> Any:
    tags, classes = (
        plain_table("sqlth_te", "id scid").alias("own"),
        plain_table("sqlth_scinfo", "id drvid"),
    )
    joined = sa.select(tags.c.id).join(classes, tags.c.scid == classes.c.id)
    return joined.where(classes.c.drvid == driver)


def _split(glob: str, drivers: dict[int, _Driver]) -> tuple[list[int], str]:
    """The drivers that a glob's prefix names, and the rest. Other brackets are the glob's own."""
    if found := _WITH_PROVIDER.fullmatch(tag_key(glob)):
        gateway, provider, path = found.groups()
        own = [
            n for n, d in drivers.items() if d.provider == provider and gateway in (None, d.gateway)
        ]
        if own or (provider == "default" and not drivers):
            return own, path
    return [], glob
