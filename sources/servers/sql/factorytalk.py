"""The ODBC data log of FactoryTalk View: `FloatTable` and `StringTable`, named by `TagTable`."""

from collections.abc import Collection, Iterator
from typing import Any

import sqlalchemy as sa

from ....config.live_source import LiveSource
from ....models.errors import SettingsError
from ...readings import Readings
from ..choice import TagChoice
from ..protocol import Findings, Historian
from .database import Database
from .table import SqlTable

_COLUMNS = ("DateAndTime", "Millitm", "Val", "Status")
_LAYOUT = {"tag_column": "TagName", "value_column": "Val"}


class FactoryTalkLog(Historian):
    """`timezone` is that of its stamps, unless the source has its own."""

    def __init__(self, source: LiveSource, database: Database, timezone: str) -> None:
        self._database, self._choice = database, TagChoice(source.tags)
        self.findings = Findings({"Format": f"{database.dialect}, FactoryTalk View's data log"})
        self._known = {name.lower(): name for name in database.table_names()}
        self._tags = self._table("TagTable", ("TagName", "TagIndex"))
        # Only a blank status is good. The others are letters, such as E for error and S for stale.
        source = source.model_copy(update=_LAYOUT | {"good_quality": ("", *source.good_quality)})
        self._parts = [
            SqlTable(source, database, timezone, relation=self._named(name), findings=self.findings)
            for name in ("FloatTable", "StringTable")
            if name == "FloatTable" or name.lower() in self._known
        ]
        self.findings.warnings += self._choice.unmatched(self.tags())

    def tags(self) -> list[str]:
        rows = self._database.rows(sa.select(self._tags.c.TagName))
        return sorted({name.strip() for (name,) in rows if name and self._choice.takes(name)})

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        for part in self._parts:
            yield from part.read(start, end, tags)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        firsts = (part.earliest(start, end, tags) for part in self._parts)
        return min((first for first in firsts if first is not None), default=None)

    def close(self) -> None:
        self._database.close()

    def _table(self, name: str, columns: tuple[str, ...]) -> Any:
        """Under the manual's names, in whatever case the database keeps them."""
        table = sa.table(self._known.get(name.lower(), name))
        found = self._database.columns(table) if name.lower() in self._known else ()
        spelt = {column.lower(): column for column in found}
        if not {column.lower() for column in columns} <= spelt.keys():
            raise SettingsError(f"it has no table {name} with the columns {', '.join(columns)}.")
        labelled = (sa.column(spelt[column.lower()]).label(column) for column in columns)
        return sa.select(*labelled).select_from(table).subquery(name.lower() + "_rows")

    def _named(self, name: str) -> Any:
        values = self._table(name, ("TagIndex", *_COLUMNS))
        columns = sa.select(self._tags.c.TagName, *(values.c[column] for column in _COLUMNS))
        joined = columns.join_from(values, self._tags, values.c.TagIndex == self._tags.c.TagIndex)
        return joined.subquery("readings")
