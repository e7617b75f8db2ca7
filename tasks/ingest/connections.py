"""Visits a site's servers. One that fails is tried again and then reported; the others go on."""

import time
from collections import Counter
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from ...config import Site
from ...config.live_source import LiveSource
from ...models.errors import SettingsError
from ...sources.connect import open_source
from ...sources.exports import ReadError
from ...sources.servers.access import without_secrets
from ...sources.servers.protocol import Findings, Historian, SilenceError, SourceError
from ...storage.repositories.files import FileRecord
from ...storage.schema.data_tables import FileTag
from ...storage.series import to_moment, to_stamp
from ..common.network import users_network
from ..common.wording import counted
from .mirror import Mirror
from .pull import Depth, Pull
from .segments import PREFIX

_PAUSES_SECONDS = (1.0, 3.0)
_LAGGING_EVERY = timedelta(minutes=10) // timedelta(microseconds=1)
_NIGHT = timedelta(hours=2)


@dataclass(frozen=True)
class Visit:
    """How it went with one server."""

    name: str
    failure: str | None  # The cause, as one or more sentences.
    warnings: list[str]


@dataclass(frozen=True)
class Pulled:
    """The stored readings of all servers, as rows of `files` with their tags, and each visit."""

    records: list[FileRecord]
    tags: list[FileTag]
    visits: list[Visit]


def is_from_a_server(record: FileRecord) -> bool:
    """Whether a row of `files` is a segment of a server's readings, and not an export."""
    return str(record.stored_as).startswith(PREFIX)


@dataclass
class _Link:
    """What is kept of one source between polls."""

    source: LiveSource
    timezone: str
    historian: Historian | None = None
    findings: Findings = field(default_factory=Findings)
    reconciled_on: date | None = None
    lagging_read_at: int = 0
    is_down: bool = False

    def close(self) -> None:
        historian, self.historian = self.historian, None
        with suppress(Exception):
            if historian:
                historian.close()


class Connections:
    """Keeps one site's servers connected from one `pull` to the next. Use it in a `with` block.

    Unless it `listens`, tags without a history are not subscribed to.
    """

    def __init__(self, *, listens: bool = True) -> None:
        self._listens = listens
        self._links: dict[str, _Link] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End all connections and subscriptions."""
        while self._links:
            self._links.popitem()[1].close()

    def pull(self, site: Site, folder: Path, reread_from: datetime | None = None) -> Pulled:
        """Store in `folder` what is new on each server, and all since `reread_from` again.

        The readings of a server that site.toml no longer names stay, below all others in rank.
        """
        sources = _by_name(site)
        for name in self._links.keys() - sources.keys():
            self._links.pop(name).close()
        mirrors, visits, listings = [], [], []
        for name, (number, source) in sources.items():
            mirror = Mirror(folder, name)
            if reread_from:
                mirror.rewind(to_stamp(reread_from))
            link = self._link(name, source, site.timezone)
            failure = self._visit(link, mirror, site.folder)
            mirrors.append(mirror := Mirror(folder, name) if failure else mirror)
            visits.append(Visit(name, failure, self._warnings(link.findings, mirror)))
            mirror.stamp = source.stamp
            mirror.save()
            listings.append(mirror.records(number))
        listings += [each.records(0) for each in Mirror.all_in(folder, but=mirrors)]
        records = [record for own, _ in listings for record in own]
        return Pulled(records, [tag for _, own in listings for tag in own], visits)

    def _link(self, name: str, source: LiveSource, timezone: str) -> _Link:
        link = self._links.get(name)
        if link is None or (link.source, link.timezone) != (source, timezone):
            if link:
                link.close()
            link = self._links[name] = _Link(source, timezone)
        return link

    def _visit(self, link: _Link, mirror: Mirror, site_folder: Path) -> str | None:
        """The cause of its failure, if the last try fails too."""
        # A kept connection may merely have gone stale. A server known to be down holds nobody up.
        pauses = [0.0] * bool(link.historian) + [*_PAUSES_SECONDS] * (not link.is_down)
        while True:
            try:
                self._pull(link, mirror, site_folder)
            except (SourceError, SettingsError, ReadError) as error:
                link.close()
                if not (isinstance(error, SourceError) and pauses):
                    link.is_down = True
                    return str(error)
                # Each try of a silent server takes its whole timeout.
                del pauses[1 if isinstance(error, SilenceError) else len(pauses) :]
                time.sleep(pauses.pop(0))
            else:
                link.is_down = False
                return None

    def _pull(self, link: _Link, mirror: Mirror, site_folder: Path) -> None:
        source, now = link.source, time.time_ns() // 1_000
        night = (to_moment(now).astimezone(ZoneInfo(link.timezone)) - _NIGHT).date()
        depth: Depth = "lagging" if now - link.lagging_read_at >= _LAGGING_EVERY else "overlap"
        depth = depth if night == link.reconciled_on else "reconcile"
        if link.historian:
            Pull(link.historian, source, mirror, link.timezone, now).take_received()
            # A new connection finds new tags and columns, but would miss a broker's messages.
            if depth == "reconcile" and link.historian.has_history:
                link.close()
        if is_new := not link.historian:
            spool = mirror.spool if self._listens else None
            network = users_network() if source.url.startswith("http") else nullcontext()
            with without_secrets(source), network:
                link.historian = open_source(source, site_folder, link.timezone, spool=spool)
            link.findings = link.historian.findings
            depth = "lagging" if depth == "overlap" else depth
        assert link.historian
        pull = Pull(link.historian, source, mirror, link.timezone, now)
        if is_new and self._listens:
            pull.take_received()
        pull.read(depth)
        link.reconciled_on = night
        link.lagging_read_at = link.lagging_read_at if depth == "overlap" else now
        if not mirror.tags:
            self._explain_emptiness(link.historian, source)
        elif not (link.historian.has_history or self._listens):
            link.findings.warn("It keeps no history. Only plantwatch watch reads what is new.")

    def _explain_emptiness(self, historian: Historian, source: LiveSource) -> None:
        if (historian.findings.without_history or not historian.has_history) and not self._listens:
            raise SettingsError(
                "it keeps no history. Run plantwatch watch, which subscribes to it."
            )
        with without_secrets(source):
            if source.tags and historian.has_history and not historian.tags():
                raise SettingsError("none of its tags matches tags under [[sources]].")

    def _warnings(self, findings: Findings, mirror: Mirror) -> list[str]:
        warnings = findings.all_warnings()
        warnings += [f"Rows are left out: {why} ({row})." for why, row in mirror.rejected.items()]
        if mirror.strays:
            warnings.append(
                f"Left out, as long before all others: {counted(mirror.strays, 'reading')}."
            )
        unheard = [] if self._listens else findings.without_history
        if unheard and mirror.settings.get("tags"):
            warnings.append(
                f'It keeps no history of {counted(len(unheard), "tag")}, such as "{unheard[0]}". '
                "Only plantwatch watch reads those."
            )
        return warnings


def _by_name(site: Site) -> dict[str, tuple[int, LiveSource]]:
    """Each server's place in site.toml, from 1. A second section for the same one is numbered."""
    named, seen = {}, Counter()
    for number, source in enumerate(site.sources, 1):
        if isinstance(source, LiveSource):
            seen[source.name] += 1
            suffix = f" #{seen[source.name]}" if seen[source.name] > 1 else ""
            named[source.name + suffix] = number, source
    return named
