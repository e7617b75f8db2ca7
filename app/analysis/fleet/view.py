"""A fleet as it stands, and a reader that opens only the sites that have changed."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from threading import Lock

from ....config.fleet import FLEET_FILE, fleet_folder, sites_of
from ....storage.paths import SitePaths
from ....storage.schema.data_tables import TagRecord
from ....storage.snapshot.publishing import latest_snapshot, recent_files
from ....tasks.common.executor import on_threads
from ....tasks.common.handled_cases import worst_first
from ....tasks.common.wording import counted, listed, tag_name
from ...console.headline import Headline
from .causes import SharedCause, shared_causes
from .offsets import Hourly, TagComparison, compare, read_offsets
from .standing import LEVELS, SiteAlarm, SiteCase, Standing, read_standing

_MOST_NAMED = 4
_TAGS_KEPT = 6
_USUAL_PERIOD = timedelta(days=30)


@dataclass(frozen=True)
class FleetView:
    """The standing of every site, the worst first."""

    name: str
    sites: Sequence[Standing]

    @cached_property
    def by_name(self) -> dict[str, Standing]:
        return {site.name: site for site in self.sites}

    @cached_property
    def timezone(self) -> str:
        """The sites' own if they agree, else UTC."""
        zones = {site.timezone for site in self.sites if site.timezone}
        return zones.pop() if len(zones) == 1 else "UTC"

    @cached_property
    def tags(self) -> dict[str, TagRecord]:
        """Each tag of any site, with the label and the unit that most sites give it."""
        records = [record for site in self.sites for record in site.tags.values()]
        votes = Counter((record.tag, record.label, record.unit) for record in records)
        records.sort(key=lambda record: votes[record.tag, record.label, record.unit])
        return {record.tag: record for record in records}

    @cached_property
    def watched_tags(self) -> list[str]:
        """In the order of their labels."""
        watched = {tag for site in self.sites for tag in site.monitor_of}
        return sorted(watched, key=lambda tag: (tag_name(tag, self.tags).casefold(), tag))

    @cached_property
    def alarms(self) -> list[SiteAlarm]:
        return [alarm for site in self.sites for alarm in site.alarms]

    @cached_property
    def cases(self) -> list[SiteCase]:
        """Those of all sites, the worst first."""
        return worst_first(case for site in self.sites for case in site.cases)

    @cached_property
    def open_cases(self) -> list[SiteCase]:
        return [each for each in self.cases if each.is_open]

    @cached_property
    def causes(self) -> list[SharedCause]:
        return shared_causes(self.sites)

    @cached_property
    def shared(self) -> set[SiteAlarm]:
        """The alarms that are part of a shared cause."""
        return {alarm for cause in self.causes for alarm in cause.alarms}

    @cached_property
    def shared_cases(self) -> set[tuple[str, str]]:
        """The site and the id of each case that has such an alarm."""
        return {(alarm.site, alarm.case_id) for alarm in self.shared}

    @cached_property
    def is_archive(self) -> bool:
        """Whether all data was old before its first run."""
        return {site.is_archive for site in self.sites if site.end} == {True}

    @cached_property
    def span(self) -> tuple[datetime, datetime] | None:
        """From the earliest data of any site to the latest; None without any."""
        moments = [moment for site in self.sites for moment in (site.start, site.end) if moment]
        return (min(moments), max(moments)) if moments else None

    @property
    def usual_period(self) -> tuple[datetime, datetime] | None:
        """The one to draw unasked: the last 30 days of data, or all of an archive."""
        if not self.span or self.is_archive:
            return self.span
        return max(self.span[0], self.span[1] - _USUAL_PERIOD), self.span[1]

    @cached_property
    def first_tag(self) -> str | None:
        """The one to draw unasked: that of the worst open case, else of an earlier one.

        Of the earlier ones, a long one that the other sites did not share comes first, as it may
        show an odd site.
        """

        def interest(each: SiteCase) -> tuple[bool, timedelta]:
            is_own = (each.site, each.case.case_id) not in self.shared_cases
            return is_own, each.case.seen_until - each.case.started_at

        since = self.usual_period and self.usual_period[0]
        cases = [x for x in self.cases if x.case.monitor and since and x.case.seen_until > since]
        loud = [x for x in cases if x.is_open and not x.is_shelved and not self.is_archive]
        in_order = (*loud, *sorted(cases, key=interest, reverse=True))
        leading = (tag for each in in_order for tag in each.case.top_tags[:1])
        watched = set(self.watched_tags)
        return next((tag for tag in (*leading, *self.watched_tags) if tag in watched), None)

    def unit(self, tag: str) -> str:
        """The one that most sites give the tag; empty if it is not known."""
        return (self.tags[tag].unit if tag in self.tags else None) or ""

    def siblings(self, tag: str) -> list[Standing]:
        """The sites that watch the tag, but for those that give it another unit than most."""
        units = {None, self.unit(tag)}
        watching = (site for site in self.sites if tag in site.monitor_of and tag in site.tags)
        return [s for s in watching if s.tags[tag].unit in units or not self.unit(tag)]

    @cached_property
    def headline(self) -> Headline:
        """The gravest finding. A fleet is well only if every site is watched and calm, or idle."""
        by_level = {x: [s for s in self.sites if s.headline.level == x] for x in LEVELS}
        alarmed, warned, idle, well = by_level.values()
        blind = [s for s in warned if s.problems and not (self.is_archive and s.is_archive)]
        rest = [site for site in warned if not site.problems]
        findings = [
            (self.is_archive, f"{counted(len(self.cases), 'case')} found in the data"),
            (
                self.is_archive and self.shared,
                f"{len(self.shared_cases):,} of them are probably of a shared cause",
            ),
            (alarmed, f"Check {_named(alarmed)} now"),
            (blind, f"{_subject(blind)} not being watched in full"),
            (rest, f"Look at {_named(rest)} this week"),
            (len(well) == len(self.sites), "Every site is behaving normally"),
            (0 < len(well) < len(self.sites), f"No case is open at {_named(well)}"),
            (idle, f"{_subject(idle)} off or still learning"),
            (self.is_archive, "The data is old, so nothing is watched now"),
        ]
        first, *others = (words for is_so, words in findings if is_so)
        level = "well" if well and not alarmed + warned else self.sites[0].headline.level
        return Headline(level, first, [f"{words}." for words in others])

    def in_words(self, cause: SharedCause) -> str:
        """The finding as a sentence, without its time."""
        return f"{self.what_was_shared(cause)}, so the cause is probably shared."

    def what_was_shared(self, cause: SharedCause) -> str:
        """`3 of 4 sites were in alarm on Grid voltage at once`."""
        label, *others = (tag_name(tag, self.tags) for tag in (cause.tag, *cause.other_tags))
        if len(others) >= _MOST_NAMED:  # An alarm names only its first few, so none are counted.
            others[2:] = ["other tags"]
        also = f" (most also {listed(others)})" if others else ""
        among = "sites" if cause.siblings == len(self.sites) else "comparable sites"
        verb = "are" if cause.is_open and not self.is_archive else "were"
        what = "without usable data from" if cause.kind == "sensor" else "in alarm on"
        return f"{cause.at_once} of {cause.siblings} {among} {verb} {what} {label}{also} at once"


@dataclass(frozen=True)
class _Kept:
    files: tuple[object, ...]
    read_at: datetime
    standing: Standing


class FleetReader:
    """Keeps what it has read of each site for as long as it holds. Threads may share it."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = fleet_folder(folder)
        self.latest = FleetView(self.folder.name, [])
        self._kept: dict[Path, _Kept] = {}
        self._offsets: dict[str, tuple[datetime, dict[Path, tuple[object, Hourly]]]] = {}
        self._reading, self._reading_offsets = Lock(), Lock()

    def view(self, renew_after: timedelta | None = None) -> FleetView:
        """The fleet now. Words such as "for 3 days" age, so one site that was read longer ago than
        `renew_after` is read again too."""
        with self._reading:
            now, files = datetime.now(UTC), {site: _files(site) for site in sites_of(self.folder)}
            kept = {
                site: entry
                for site, entry in self._kept.items()
                if entry.files == files.get(site) and entry.standing.expires_at > now
            }
            aging = (s for s, entry in kept.items() if entry.standing.problems)
            oldest = min(aging, key=lambda site: kept[site].read_at, default=None)
            if oldest and renew_after is not None and now - kept[oldest].read_at > renew_after:
                del kept[oldest]
            changed = [site for site in files if site not in kept]
            for site, standing in zip(changed, on_threads(read_standing, changed), strict=True):
                kept[site] = _Kept(files[site], now, standing)
            if changed or len(kept) != len(self._kept):
                sites = sorted((kept[site].standing for site in files), key=lambda s: s.rank)
                self._kept, self.latest = kept, FleetView(self.folder.name, sites)
            return self.latest

    def compare(self, view: FleetView, tag: str, start: datetime, end: datetime) -> TagComparison:
        """The offsets of the tag's siblings within `[start, end)`."""
        sites = view.siblings(tag)
        with self._reading_offsets:
            # The first mean may begin up to a day earlier.
            needed = start - timedelta(days=1)
            since, kept = self._offsets.pop(tag, (needed, {}))
            if needed < since:
                since, kept = needed, {}
            files = {site.folder: _snapshot(site.folder) for site in sites}
            changed = [s for s in sites if kept.get(s.folder, (0,))[0] != files[s.folder]]
            for site, hourly in zip(changed, read_offsets(changed, tag, since), strict=True):
                kept[site.folder] = (files[site.folder], hourly)
            self._offsets = dict([*self._offsets.items(), (tag, (since, kept))][-_TAGS_KEPT:])
            hourly = {site.name: kept[site.folder][1] for site in sites}
        return compare(hourly, start, end)


def _files(site: Path) -> tuple[object, ...]:
    """Changes whenever something does that the site's standing rests on."""
    others = (SitePaths(site).journal, site / "site.toml", site.parent / FLEET_FILE)
    return _snapshot(site), *map(_fingerprint, others)


def _snapshot(site: Path) -> object:
    paths = SitePaths(site)
    return _fingerprint(latest_snapshot(paths)), max(recent_files(paths), default=0)


def _fingerprint(path: Path) -> object:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns


def _named(sites: Sequence[Standing]) -> str:
    is_few = len(sites) <= _MOST_NAMED
    return listed([site.name for site in sites]) if is_few else counted(len(sites), "site")


def _subject(sites: Sequence[Standing]) -> str:
    return f"{_named(sites)} {'is' if len(sites) == 1 else 'are'}"
