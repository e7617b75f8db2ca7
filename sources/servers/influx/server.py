"""An InfluxDB database as tags. A tag is one field of one series."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ....config.live_source import LiveSource
from ....models.names import tag_key, tidy_name
from ...readings import Readings
from ..choice import TagChoice, among
from ..protocol import Findings, Historian
from ..rows import GOOD, POINTS_IN_A_BATCH, Point, PointReader
from .client import InfluxClient, quoted_name, quoted_text

_NANOSECONDS = 1_000  # In a microsecond.
_SERIES_IN_A_STATEMENT = 25
# As people write it, and as Telegraf's OPC UA input does.
_GOOD = re.compile(r"(?i)\W*(good|ok\b)|.*\bStatusGood")


class _Series(NamedTuple):
    measurement: str
    keys: tuple[tuple[str, str], ...]  # InfluxDB's own tags, with their values, in order.

    @classmethod
    def of(cls, piece: dict[str, Any]) -> "_Series":
        return cls(piece["name"], tuple(sorted((piece.get("tags") or {}).items())))

    def tag(self, field: str) -> str:
        """Such as `pumps.P1.speed`. A field called `value` adds nothing to the name."""
        parts = [self.measurement, *(value for _, value in self.keys), field * (field != "value")]
        return tidy_name(".".join(filter(None, parts)))

    @property
    def condition(self) -> str:
        return " AND ".join(f"{quoted_name(k)}::tag = {quoted_text(v or '')}" for k, v in self.keys)


class InfluxServer(Historian):
    """The source's files count from `folder`."""

    def __init__(self, source: LiveSource, folder: Path) -> None:
        self._client, self._choice = InfluxClient(source, folder), TagChoice(source.tags)
        self.findings = Findings({"Format": f"InfluxDB, database {self._client.database}"})
        self._reader = PointReader(source, self.findings)
        self._series: dict[str, dict[_Series, list[str]]] = {}  # Their tags, by measurement.
        self._flags: dict[str, str] = {}  # The field of text called `quality`, by measurement.
        try:
            self._list_new_measurements()
            if not self._series:
                self._client.check_database()
        except BaseException:
            self.close()
            raise
        self.findings.warnings += self._choice.unmatched(self.tags())

    def tags(self) -> list[str]:
        return sorted(set(filter(self._choice.takes, self._all_tags())))

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        points: dict[str, list[Point]] = defaultdict(list)
        count, keys = 0, None if tags is None else set(map(tag_key, tags))
        for piece in self._client.series(
            f"{s} GROUP BY *" for s in self._selects(start, end, tags)
        ):
            series, (times, *columns) = _Series.of(piece), zip(*piece["values"], strict=True)
            fields = dict(zip(piece["columns"][1:], columns, strict=True))
            words = fields.pop(self._flags.get(series.measurement), [None] * len(times))
            flags = [word if word and not _GOOD.match(word) else GOOD for word in words]
            for field, values in fields.items():
                if self._choice.takes(tag := series.tag(field)) and (
                    keys is None or tag_key(tag) in keys
                ):
                    rows = zip(times, values, flags, strict=True)
                    points[tag] += [
                        (t // _NANOSECONDS, v, flag) for t, v, flag in rows if v is not None
                    ]
                    count += len(times)
            if count > POINTS_IN_A_BATCH:
                yield from self._reader.read(points, start, end)
                points, count = defaultdict(list), 0
        yield from self._reader.read(points, start, end)

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        pieces = self._client.series(f"{s} LIMIT 1" for s in self._selects(start, end, tags))
        return min((piece["values"][0][0] // _NANOSECONDS for piece in pieces), default=None)

    def close(self) -> None:
        self._client.close()

    def _all_tags(self) -> Iterator[str]:
        return (tag for own in self._series.values() for tags in own.values() for tag in tags)

    def _list_new_measurements(self) -> None:
        """Version 3 has no SHOW SERIES, so each series is asked for its last values."""
        listed = (
            row[0]
            for piece in self._client.series(["SHOW MEASUREMENTS"])
            for row in piece["values"]
        )
        new = [n for n in listed if n not in self._series and self._choice.could_take_below(n)]
        found: dict[str, dict[_Series, list[str]]] = {name: {} for name in new}
        for piece in self._client.series(
            f"SELECT last(*) FROM {quoted_name(n)} GROUP BY *" for n in new
        ):
            series, fields = (
                _Series.of(piece),
                (c.removeprefix("last_") for c in piece["columns"][1:]),
            )
            for field, value in zip(fields, piece["values"][0][1:], strict=True):
                if field.casefold() == "quality" and isinstance(value, str):
                    self._flags[series.measurement] = field
                elif value is not None:
                    found[series.measurement].setdefault(series, []).append(series.tag(field))
        self._series |= {name: own for name, own in found.items() if own}

    def _selects(self, start: int, end: int, tags: Collection[str] | None) -> Iterator[str]:
        """Statements for at least these tags. A measurement that is wanted whole gets no filter."""
        self._list_new_measurements()
        wanted = set(among(filter(self._choice.takes, self._all_tags()), tags))
        period = f"time >= {start * _NANOSECONDS} AND time < {min(end * _NANOSECONDS, 2**63 - 2)}"
        for name, known in self._series.items():
            select = f"SELECT * FROM {quoted_name(name)} WHERE {period}"
            own = [f"({s.condition})" for s, names in known.items() if not wanted.isdisjoint(names)]
            if len(own) == len(known):
                yield select
                continue
            for place in range(0, len(own), _SERIES_IN_A_STATEMENT):
                yield f"{select} AND ({' OR '.join(own[place : place + _SERIES_IN_A_STATEMENT])})"
