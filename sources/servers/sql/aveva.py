"""AVEVA (Wonderware) Historian, through the view `History` of its database `Runtime`."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from ....config.live_source import LiveSource
from ....config.stamps import MILLISECOND, to_moment, to_stamp
from ...readings import Readings
from ..choice import TagChoice, among
from ..protocol import Findings, Historian
from ..rows import GOOD, POINTS_IN_A_BATCH, Point, PointReader
from .database import Database, in_groups, plain_table, untyped

_QUALITIES = {0: GOOD, 1: "Bad", 16: "Doubtful"}
_OPC_QUALITIES = {0b11: GOOD, 0b01: "Uncertain"}  # By the two high bits of the low byte.
_INVENTED = 133  # The row that the server adds at the start of a period.
_VALUES = "TagName DateTime Value vValue Quality OPCQuality"


class AvevaHistorian(Historian):
    """Reads every stored value, with times in UTC."""

    def __init__(self, source: LiveSource, database: Database) -> None:
        self._database, choice = database, TagChoice(source.tags)
        self.findings = Findings({"Format": f"{database.dialect}, AVEVA Historian"})
        self._reader = PointReader(source, self.findings)
        listing = sa.select(_table("Tag", "TagName"))
        names = [name for (name,) in database.rows(listing) if choice.takes(name)]
        # The historian's own counters are not the plant's.
        self._names = [name for name in names if choice.globs or not _is_system_tag(name)]
        self.findings.warnings += choice.unmatched(self._names)
        self._describe_tags()

    def tags(self) -> list[str]:
        return sorted(self._names)

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        for statement in self._statements(start, end, tags):
            for rows in self._database.batches(statement, POINTS_IN_A_BATCH):
                points: dict[str, list[Point]] = defaultdict(list)
                for tag, moment, number, text, code, opc_code in rows:
                    value = text if number is None else number  # A string tag has no number.
                    if code != _INVENTED:
                        points[tag].append(
                            (_utc_stamp(moment), value, _flag(value, code, opc_code))
                        )
                yield from self._reader.read(points, start, end)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        # The server answers in order of time; for min() it would fetch all the rows.
        statements = self._statements(start, end, tags)
        firsts = [row[1] for each in statements for row in self._database.rows(each.limit(1))]
        return min(map(_utc_stamp, firsts), default=None)

    def close(self) -> None:
        self._database.close()

    def _describe_tags(self) -> None:
        """The login need not be allowed to read these."""
        analog, units = (
            _table("AnalogTag", "TagName EUKey"),
            _table("EngineeringUnit", "EUKey Unit"),
        )
        joined = sa.select(analog.c.TagName, units.c.Unit).join(
            units, analog.c.EUKey == units.c.EUKey
        )
        listings = {"description": sa.select(_table("Tag", "TagName Description")), "unit": joined}
        names = set(self._names)
        for fact, listing in listings.items():
            with suppress(DBAPIError):
                for name, text in self._database.rows(listing):
                    if name in names and text != "None":  # Its name for no unit.
                        self.findings.describe(name, **{fact: text})

    def _statements(
        self, start: int, end: int, tags: Collection[str] | None
    ) -> Iterator[sa.Select[*tuple[Any, ...]]]:
        view = _table("History", f"{_VALUES} wwRetrievalMode wwTimeZone").c
        # With >= the server invents a row at the start. Its times go in steps of 3 ms.
        first, last = (
            untyped(f"{to_moment(stamp):%Y-%m-%d %H:%M:%S.%f}"[:-3])
            for stamp in (start - 10 * MILLISECOND, end + 10 * MILLISECOND)
        )
        for group in in_groups(among(self._names, tags)):
            yield sa.select(*(view[name] for name in _VALUES.split())).where(
                view.TagName.in_(group),
                view.DateTime > first,
                view.DateTime <= last,
                view.wwRetrievalMode == "Full",  # The default drops values that repeat.
                view.wwTimeZone == "UTC",
            )


def _table(name: str, columns: str) -> Any:
    return plain_table(sa.quoted_name(name, False), columns)


def _flag(value: Any, code: int, opc_code: int | None) -> str:
    """`Quality` is the historian's verdict, and `OPCQuality` that of the device."""
    flag = _QUALITIES.get(code, str(code))
    if flag == GOOD and value is None:
        return "No Data"
    if flag == GOOD and opc_code is not None:
        return _OPC_QUALITIES.get(opc_code >> 6 & 0b11, "Bad")
    return flag


def _is_system_tag(name: str) -> bool:
    return name.startswith("Sys") and name[3:4].isupper()


def _utc_stamp(moment: datetime | str) -> int:
    return to_stamp(datetime.fromisoformat(str(moment)).replace(tzinfo=UTC))
