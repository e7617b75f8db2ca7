"""A table, view or query of an SQL database, wide or long. Its columns are read as a file's are."""

from collections.abc import Collection, Iterator, Sequence
from datetime import UTC
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from ....config.live_source import LiveSource
from ....config.stamps import DAY, SECOND
from ....models.errors import SettingsError, suggest
from ....models.names import tag_key, tidy_name
from ...exports.errors import how_to_set, naming
from ...exports.table import HEAD_ROWS, Block
from ...readings import Readings
from ..choice import TagChoice
from ..protocol import Findings, Historian
from ..rows import RowReader, as_block, as_column, single_precision
from .database import MOST_PARAMETERS, Database
from .query import as_subquery, preceded
from .tag_filter import TagFilter
from .time_range import TimeRange

_CELLS_IN_A_BATCH = 500_000
_SAMPLE_CELLS = 40_000
_MYSQL_FLOAT, _MYSQL_TIMESTAMP = 4, 7
_LAST_STAMP = 4_000_000_000 * SECOND


class SqlTable(Historian):
    """`timezone` is the site's, for stamps whose zone neither the column nor the source gives.

    A preset may give the `relation` to read, and the `findings` to add to.
    """

    def __init__(
        self,
        source: LiveSource,
        database: Database,
        timezone: str,
        *,
        relation: Any = None,
        findings: Findings | None = None,
    ) -> None:
        self._source, self._database, self._timezone = source, database, timezone
        self._choice = TagChoice(source.tags)
        self.findings = findings or Findings(
            {"Format": f"{database.dialect}, {source.table or 'a query'}"}
        )
        self._preamble, self._relation, self._key = "", relation, []
        if source.query:
            self._preamble, self._relation = as_subquery(source.query, database.dialect)
        elif relation is None:
            self._relation, self._key = self._find_table()
        self._types = database.columns(self._relation, self._preamble)
        self._names = list(self._types)
        self._filter = TagFilter(source.tags)
        self._reader: RowReader | None = None

    def tags(self) -> list[str]:
        if not (reader := self._recognised()):
            return []
        layout = reader.layout
        keys, unit_column = (
            list(map(self._column, layout.tag_columns)),
            layout.channels[0].unit_column,
        )
        units = [self._column(unit_column)] if keys and unit_column is not None else []
        listing = sa.select(*keys, *units).select_from(self._relation).distinct()
        rows: Sequence[Any] = self._rows(listing) if keys else [()]
        names = set()
        for row in rows:
            for channel in layout.channels:
                parts = (*row[: len(keys)], channel.name)
                names.add(name := tidy_name(".".join(str(p) for p in parts if p or p == 0)))
                if tag_key(name) not in self.findings.units:  # Its readings are converted to that.
                    self.findings.describe(
                        name,
                        unit="".join(map(str, filter(None, row[len(keys) :])))
                        if units
                        else channel.unit,
                    )
        return sorted({tag_key(n): n for n in names if n and self._choice.takes(n)}.values())

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        if not (reader := self._recognised()):
            return
        order = self._order()
        size = _CELLS_IN_A_BATCH // len(self._names)
        if self._time.spans_a_clock_change(start, end):
            # Only the order of writing tells the two passes through the repeated hour apart.
            order, size = list(map(sa.column, self._key)), 20 * size
        statement = self._select().where(
            self._time.covering(start, end), self._of(reader, tags, start)
        )
        statement = preceded(self._preamble, statement.order_by(*order))
        for rows in self._database.batches(statement, size):
            block = self._block(rows)
            for column in reader.layout.tag_columns[:1]:
                self._filter.note_spellings(block.text(column).unique().drop_null().to_pylist())
            yield from reader.read(block, start, end, self._choice, tags)
        if tags is None:
            self._filter.note_whole_read(start, end)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        if not (reader := self._recognised()):
            return None
        least = sa.select(sa.func.min(self._time.column)).select_from(self._relation)
        conditions = self._time.covering(start, end), self._of(reader, tags, start)
        [(value,)] = self._rows(least.where(*conditions))
        return None if value is None else max(start, self._time.roughly(value) or start)

    def close(self) -> None:
        self._database.close()

    def _find_table(self) -> tuple[Any, list[str]]:
        """What to select from, and its primary key."""
        given, schema = str(self._source.table), None
        tables = self._database.table_names()
        if given not in tables and "." in given:
            schema, _, given = given.rpartition(".")
            tables = self._database.table_names(schema)
        alike = (name for name in tables if name.casefold() == given.casefold())
        name = given if given in tables else next(alike, given)
        table = sa.table(name, schema=schema)
        if name not in tables:  # A synonym or a foreign table is not listed, but can be read.
            try:
                self._database.columns(table)
            except DBAPIError:
                raise SettingsError(f'it has no table "{given}".{suggest(given, tables)}') from None
        for column, comment in self._database.comments(name, schema).items():
            self.findings.describe(column, description=comment)
        return table, self._database.primary_key(name, schema)

    def _rows(self, statement: sa.Select[*tuple[Any, ...]]) -> Sequence[Any]:
        return self._database.rows(preceded(self._preamble, statement))

    def _order(self) -> list[Any]:
        """By time, and then by the key. SQL Server refuses a column that is named twice."""
        return list(map(sa.column, dict.fromkeys([self._time.column.name, *self._key])))

    def _recognised(self) -> RowReader | None:
        """None while the table is empty."""
        if self._reader is None and (rows := self._rows(self._select().limit(HEAD_ROWS))):
            self._find_time(rows)
            dated = self._select().where(self._time.covering(DAY, _LAST_STAMP))
            size = max(_SAMPLE_CELLS // len(self._names), HEAD_ROWS)
            rows = self._rows(dated.order_by(*self._order()).limit(size)) or rows
            self._reader = self._reader_of(self._without_row_numbers(rows))
            self.findings.facts |= {key: self._reader.facts[key] for key in ("Layout", "Time")}
            self.findings.facts |= {k: v for k, v in self._reader.facts.items() if k == "Quality"}
        return self._reader

    def _find_time(self, rows: Sequence[Any]) -> None:
        reader = self._reader_of(rows)
        time = reader.layout.time
        place, *others = time.date
        example = next((row[place] for row in rows if row[place] is not None), None)
        if time.relative or others:
            raise SettingsError("it has no column of dates." + how_to_set("time_column", '"…"'))
        is_utc = self._has_type(self._names[place], _MYSQL_TIMESTAMP)
        with naming(f'column "{self._names[place]}"'):
            self._time = TimeRange.of(
                self._column(place),
                example,
                UTC if is_utc else reader.zone,
                self._source.time_format,
                is_whole=len(time.columns) == 1 + len(time.fraction),
            )

    def _without_row_numbers(self, rows: Sequence[Any]) -> Sequence[Any]:
        """A file's row numbers are known by their rising, which rows that came late break."""
        for place, name in enumerate(self._names):
            is_key = [name] == self._key or name.casefold() == "id"
            numbers = {row[place] for row in rows if type(row[place]) is int} if is_key else ()
            if len(numbers) == len(rows) and name != self._time.column.name:
                self.findings.left_out[self._names.pop(place)] = "numbers the rows"
                return [(*row[:place], *row[place + 1 :]) for row in rows]
        return rows

    def _reader_of(self, rows: Sequence[Any]) -> RowReader:
        name, block = self._source.table or "value", self._block(rows)
        return RowReader(name, self._names, block, self._source, self._timezone, self.findings)

    def _has_type(self, name: str, code: int) -> bool:
        return self._database.dialect in ("mysql", "mariadb") and self._types[name] == code

    def _column(self, place: int) -> Any:
        return sa.column(self._names[place])

    def _select(self) -> sa.Select[*tuple[Any, ...]]:
        """MySQL sends only six digits of a FLOAT, but all of a DOUBLE."""
        columns = (
            sa.column(name) + sa.literal_column("0e0")
            if self._has_type(name, _MYSQL_FLOAT)
            else sa.column(name)
            for name in self._names
        )
        return sa.select(*columns).select_from(self._relation)

    def _block(self, rows: Sequence[Any]) -> Block:
        columns = []
        for place, name in enumerate(self._names):
            cells = [row[place] for row in rows]
            if self._has_type(name, _MYSQL_FLOAT):
                cells = [cell and single_precision(cell) for cell in cells]
            elif self._has_type(name, _MYSQL_TIMESTAMP):  # 0000-00-00 comes as text.
                cells = [c.replace(tzinfo=UTC) if hasattr(c, "tzinfo") else None for c in cells]
            columns.append(as_column(cells))
        return as_block(columns)

    def _of(self, reader: RowReader, tags: Collection[str] | None, start: int) -> Any:
        """A condition that spares the server most rows of other tags. The reader drops the rest."""
        layout, keys = reader.layout, None if tags is None else set(map(tag_key, tags))
        if keys is not None and not layout.tag_columns:
            own = [channel for channel in layout.channels if tag_key(channel.name) in keys]
            places = {n for channel in own for n in (channel.column, *channel.flag_columns)}
            if len(places) <= MOST_PARAMETERS:
                return sa.or_(sa.false(), *(self._column(n).is_not(None) for n in sorted(places)))
        if len(layout.tag_columns) != 1 or layout.channels[0].name:
            return sa.true()
        if all(map(str.isdecimal, layout.header.cells(layout.tag_columns[0]))):
            return sa.true()
        return self._filter.condition(self._column(layout.tag_columns[0]), tags, start)
