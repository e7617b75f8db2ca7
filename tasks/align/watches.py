"""Which tags are watched for outages, on which grid, and while what is running."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from duckdb import DuckDBPyConnection

from ...config import Site
from ...models.errors import SettingsError
from ...models.expressions import compile_expression
from ...storage.repositories.files import Holding
from ...storage.repositories.sensor_alarms import read_outages
from ...storage.schema.data_tables import OutageRecord
from ..common.selection import tags_needed
from .aligner import Aligner
from .plans import GridPlan
from .quality.outage_rules import TagWatch
from .quality.outages import alarm_after
from .quality.stops import RunningClock, read_clock
from .rows import Chunk


@dataclass(frozen=True)
class AlignedGrid:
    """A grid that is up to date. `ready` has, by tag, the stamp at which its settled rows end."""

    plan: GridPlan
    aligner: Aligner
    ready: dict[str, int]

    def qualities(self, held: Holding) -> dict[str, int]:
        """How many of the tag's rows have each quality."""
        memory = self.aligner.tags.get(held.key)
        return memory.outages.rows if memory else {}


@dataclass(frozen=True)
class Watched:
    """Each aligned tag's watch and numbers of rows by quality, and the outages of all."""

    tags: dict[str, TagWatch]
    qualities: dict[str, dict[str, int]]
    outages: list[OutageRecord]


def watch_tags(
    site: Site, db: DuckDBPyConnection, holdings: Sequence[Holding], grids: Sequence[AlignedGrid]
) -> Watched:
    """A tag is judged on the first of the `grids` on which a monitor uses it."""
    known = sorted(held.tag for held in holdings)
    users: dict[str, list[tuple[int, str | None]]] = defaultdict(list)
    for number, grid in enumerate(grids):
        for monitor in (site.monitors[name] for name in grid.plan.needs):
            for tag in tags_needed(monitor, known, but_excepted=True):
                users[tag].append((number, monitor.when))
    places = {h.tag: n for n, grid in enumerate(grids) for h in holdings if grid.qualities(h)}
    places |= {tag: uses[0][0] for tag, uses in users.items() if uses and tag in places}
    outages = [
        outage
        for number, grid in enumerate(grids)
        for outage in read_outages(db, grid.plan.seconds)
        if places.get(outage.tag) == number
    ]

    @cache
    def clock_of(number: int, when: str | None) -> RunningClock:
        own = [outage for outage in outages if (number, when) in users[outage.tag]]
        if when and any(o.until is None or o.lasted_at < o.until for o in own):
            with suppress(SettingsError):  # The plan stage reports it.
                return _read_clock(site, db, grids[number], when, known, own)
        return RunningClock()

    @cache
    def shared_clock(uses: frozenset[tuple[int, str | None]]) -> RunningClock:
        return RunningClock.of_any([clock_of(*use) for use in uses]) if uses else RunningClock()

    tags, qualities = {}, {}
    for held in (held for held in holdings if held.tag in places):
        grid = grids[places[held.tag]]
        rule, qualities[held.tag] = grid.plan.rules[held.key], grid.qualities(held)
        tags[held.tag] = TagWatch(
            source=held.source_number,
            first=held.first,
            last=held.last,
            known_until=grid.ready[held.tag],
            timeout=alarm_after(rule, grid.aligner.step),
            is_timeout_given=rule.alarm_after is not None,
            is_used=bool(users[held.tag]),
            clock=shared_clock(frozenset(users[held.tag])),
            timezone=site.timezone,
        )
    return Watched(tags, qualities, outages)


def _read_clock(
    site: Site,
    db: DuckDBPyConnection,
    grid: AlignedGrid,
    when: str,
    known: Sequence[str],
    outages: Sequence[OutageRecord],
) -> RunningClock:
    condition, rows = compile_expression(when, known, is_condition=True), grid.plan.rows
    end = min((grid.ready[tag] for tag in condition.tags), default=rows.end)
    spans = [(outage.since, outage.until or end) for outage in outages]
    return read_clock(db, condition, Chunk(rows.start, end, rows.step), spans, site.timezone)
