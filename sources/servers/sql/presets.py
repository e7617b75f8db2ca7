"""The tables of two historians that keep their data in SQL, as their manuals describe them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from ....config.live_source import LiveSource
from ....config.stamps import to_moment, to_stamp
from ....models.names import tag_key
from ...readings import Readings
from ..protocol import Findings, Historian, TagChoice
from ..rows import GOOD, Point, PointReader
from .database import Database, untyped

_ROWS_IN_A_BATCH = 200_000
_TAGS_IN_A_QUERY = 500
_MILLISECOND = 1_000
_IGNITION_GOOD = {192, 200, 201, 202, 203}
_AVEVA_QUALITIES = {0: GOOD, 1: "Bad", 16: "Doubtful"}
_AVEVA_INVENTED = 133  # The row that the server adds at the start of a period.


def _table(name: str, columns: str) -> Any:
    """Unquoted, so that each database folds the names as it did when they were made."""
    plain = (sa.column(sa.quoted_name(column, False)) for column in columns.split())
    return sa.table(name, *plain)


def _in_groups(items: Collection[Any]) -> Iterator[list[Any]]:
    ordered = sorted(items)
    for start in range(0, len(ordered), _TAGS_IN_A_QUERY):
        yield ordered[start : start + _TAGS_IN_A_QUERY]


def _among(names: Collection[str], tags: Collection[str] | None) -> set[str]:
    keys = None if tags is None else set(map(tag_key, tags))
    return {name for name in names if keys is None or tag_key(name) in keys}


class IgnitionHistorian(Historian):
    """Ignition's tag history: `sqlth_te` names the tags, `sqlth_partitions` their tables."""

    def __init__(self, source: LiveSource, database: Database) -> None:
        self._database, self._choice = database, TagChoice(source.tags)
        self.findings = Findings({"Format": f"{database.dialect}, Ignition's tag history"})
        self._reader = PointReader(source, self.findings)
        self.findings.warnings += self._choice.unmatched(self.tags())

    def tags(self) -> list[str]:
        return sorted({name for name, _ in self._ids().values()})

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        ids = self._ids()
        for data, condition in self._pieces(ids, start, end, tags):
            statement = sa.select(data).where(condition).order_by(data.c.t_stamp, data.c.tagid)
            for rows in self._database.batches(statement, _ROWS_IN_A_BATCH):
                points: dict[str, list[Point]] = defaultdict(list)
                for number, stamp, code, *values in rows:
                    value = next((value for value in values if value is not None), None)
                    flag = GOOD if code in _IGNITION_GOOD else str(code)
                    points[ids[number][0]].append((stamp * _MILLISECOND, value, flag))
                yield from self._reader.read(points, start, end)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        firsts = (
            self._database.rows(sa.select(sa.func.min(data.c.t_stamp)).where(condition))[0][0]
            for data, condition in self._pieces(self._ids(), start, end, tags)
        )
        return next((first * _MILLISECOND for first in firsts if first is not None), None)

    def close(self) -> None:
        self._database.close()

    def _ids(self) -> dict[int, tuple[str, int | None]]:
        """The path and the gateway of each id. A path gets a new id whenever it is changed."""
        tags, classes = _table("sqlth_te", "id tagpath scid"), _table("sqlth_scinfo", "id drvid")
        joined = tags.outerjoin(classes, tags.c.scid == classes.c.id)
        listing = sa.select(tags.c.id, tags.c.tagpath, classes.c.drvid).select_from(joined)
        rows = [row for row in self._database.rows(listing) if row[1]]
        gateways: dict[str, set[int]] = defaultdict(set)
        for _, path, gateway in rows:
            gateways[path] |= {gateway} - {None}
        names = {}
        for number, path, gateway in rows:
            # The same path on a later gateway is another sensor.
            is_first = gateway is None or gateway == min(gateways[path])
            names[number] = path if is_first else f"{path} ({gateway})", gateway
        return {number: own for number, own in names.items() if self._choice.takes(own[0])}

    def _pieces(
        self,
        ids: dict[int, tuple[str, int | None]],
        start: int,
        end: int,
        tags: Collection[str] | None,
    ) -> Iterator[tuple[Any, Any]]:
        """Each table that reaches into the period, oldest first, with a condition on its rows."""
        wanted = _among({name for name, _ in ids.values()}, tags)
        first, last = start // _MILLISECOND, end // _MILLISECOND
        parts = _table("sqlth_partitions", "pname drvid start_time end_time")
        listing = sa.select(parts.c.pname, parts.c.drvid).order_by(parts.c.start_time)
        is_over = sa.and_(parts.c.end_time.is_not(None), parts.c.end_time.between(1, first - 1))
        gateways: dict[str, set[int | None]] = defaultdict(lambda: {None})
        for name, gateway in self._database.rows(
            listing.where(parts.c.start_time <= last, sa.not_(is_over))
        ):
            gateways[name].add(gateway)
        for name, own in gateways.items():
            data = _table(name, "tagid t_stamp dataintegrity floatvalue intvalue stringvalue")
            numbers = [n for n, (tag, gateway) in ids.items() if tag in wanted and gateway in own]
            for group in _in_groups(numbers):
                yield data, sa.and_(data.c.tagid.in_(group), data.c.t_stamp.between(first, last))


class AvevaHistorian(Historian):
    """AVEVA (Wonderware) Historian, through the view `History` of its database `Runtime`."""

    def __init__(self, source: LiveSource, database: Database) -> None:
        self._database, choice = database, TagChoice(source.tags)
        self.findings = Findings({"Format": f"{database.dialect}, AVEVA Historian"})
        self._reader = PointReader(source, self.findings)
        listing = sa.select(_table(sa.quoted_name("Tag", False), "TagName"))
        names = [name for (name,) in database.rows(listing) if choice.takes(name)]
        # The historian's own counters are not the plant's.
        self._names = [name for name in names if choice.globs or not _is_system_tag(name)]
        self.findings.warnings += choice.unmatched(self._names)
        self._history = _table(
            sa.quoted_name("History", False),
            "TagName DateTime Value Quality wwRetrievalMode wwTimeZone",
        )

    def tags(self) -> list[str]:
        return sorted(self._names)

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        for statement in self._statements(start, end, tags):
            for rows in self._database.batches(statement, _ROWS_IN_A_BATCH):
                points: dict[str, list[Point]] = defaultdict(list)
                for tag, moment, value, code in rows:
                    flag = _AVEVA_QUALITIES.get(code, str(code))
                    flag = "No Data" if value is None and flag == GOOD else flag
                    if code != _AVEVA_INVENTED:
                        points[tag].append((_utc_stamp(moment), value, flag))
                yield from self._reader.read(points, start, end)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        # The server answers in order of time; for min() it would fetch all the rows.
        statements = self._statements(start, end, tags)
        firsts = [row[1] for each in statements for row in self._database.rows(each.limit(1))]
        return min(map(_utc_stamp, firsts), default=None)

    def close(self) -> None:
        self._database.close()

    def _statements(
        self, start: int, end: int, tags: Collection[str] | None
    ) -> Iterator[sa.Select[*tuple[Any, ...]]]:
        view = self._history.c
        # With >= the server invents a row at the start. Its times go in steps of 3 ms.
        first, last = (
            untyped(f"{to_moment(stamp):%Y-%m-%d %H:%M:%S.%f}"[:-3])
            for stamp in (start - 10 * _MILLISECOND, end + 10 * _MILLISECOND)
        )
        for group in _in_groups(_among(self._names, tags)):
            yield sa.select(view.TagName, view.DateTime, view.Value, view.Quality).where(
                view.TagName.in_(group),
                view.DateTime > first,
                view.DateTime <= last,
                view.wwRetrievalMode == "Full",  # The default drops values that repeat.
                view.wwTimeZone == "UTC",
            )


def _is_system_tag(name: str) -> bool:
    return name.startswith("Sys") and name[3:4].isupper()


def _utc_stamp(moment: datetime | str) -> int:
    return to_stamp(datetime.fromisoformat(str(moment)).replace(tzinfo=UTC))
