"""What a fleet's pages need to know of one site, small enough to keep for hundreds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb

from ....models.errors import PlantwatchError
from ....storage.paths import SitePaths
from ....storage.repositories.models import read_models
from ....storage.schema.data_tables import TagRecord
from ....storage.snapshot.published import NotPublishedError
from ....tasks.common.alarm_history import SeenCase, priority_of
from ....tasks.common.handled_cases import HandledCase
from ....tasks.common.health import latest_run
from ....tasks.operators.cases import handling_in_words
from ....tasks.operators.handling import Handled, by_urgency
from ...console.attention import summary
from ...console.headline import Headline, problems, site_headline
from ...view import View, open_view

LEVELS = ("alarm", "warning", "idle", "well")  # The worst first.
NEVER = datetime.max.replace(tzinfo=UTC)

_SOON = timedelta(seconds=10)  # A killed run, or a share that is back, changes no file.


@dataclass(frozen=True)
class SiteAlarm:
    """An alarm, the name of its site's folder, and the tags that it is about."""

    site: str
    alarm_id: str
    kind: str
    priority: str
    tags: tuple[str, ...]  # The leading one first.
    started_at: datetime
    seen_until: datetime
    summary: str
    is_open: bool
    case_id: str


@dataclass(frozen=True)
class SiteCase:
    """A case, the name of its site's folder, and how it is being handled."""

    site: str
    case: SeenCase
    rank: tuple[float, ...]
    handling: str  # In words.
    is_shelved: bool
    needs_attention: bool

    @property
    def is_open(self) -> bool:
        return self.case.ended_at is None


@dataclass(frozen=True)
class Standing:
    """How a site stands. It holds until `expires_at`, unless one of the site's files changes."""

    folder: Path
    headline: Headline
    problems: Sequence[str]  # What keeps it from being watched.
    expires_at: datetime
    is_readable: bool = True
    is_archive: bool = False
    timezone: str | None = None
    start: datetime | None = None  # Of its data; None without any.
    end: datetime | None = None
    watched_from: datetime | None = None
    stale_after: timedelta = timedelta()
    cases: Sequence[SiteCase] = ()  # The worst first.
    alarms: Sequence[SiteAlarm] = ()  # The most urgent first.
    tags: Mapping[str, TagRecord] = field(default_factory=dict)
    monitor_of: Mapping[str, str] = field(default_factory=dict)  # For each watched tag.

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def first_case(self) -> SeenCase | None:
        """The worst of those that are open."""
        return next((each.case for each in self.cases[:1] if each.is_open), None)

    def count_open(self, priority: str) -> int:
        """Its open cases of this priority that are not shelved."""
        return sum(
            x.is_open and not x.is_shelved and x.case.priority == priority for x in self.cases
        )

    @property
    def waiting(self) -> int:
        """How many cases, open or ended, nobody has handled."""
        return sum(each.needs_attention for each in self.cases)

    @property
    def rank(self) -> tuple[int, ...]:
        """Sorts the worst first. A site that is not watched comes before one with a low case."""
        return (
            LEVELS.index(self.headline.level),
            -self.count_open("high"),
            not self.problems,
            -self.count_open("low"),
            -self.count_open("standing"),
            -sum(each.needs_attention and each.case.priority == "high" for each in self.cases),
            -self.waiting,
        )


def read_standing(folder: Path) -> Standing:
    """The standing of the site in `folder`, now. A site that cannot be read has one too."""
    soon = datetime.now(UTC) + _SOON
    try:
        try:
            with open_view(folder) as view:
                return _standing(folder, view)
        except NotPublishedError:
            run = latest_run(SitePaths.of(folder))
            why = "Its first run is going on." if run and run.status == "running" else None
            why = why or (run and run.message) or "It has had no run."
            return Standing(folder, Headline("warning", "No results yet", [why]), [why], soon)
    except (PlantwatchError, OSError, duckdb.Error) as error:
        headline = Headline("warning", "Its results cannot be read", [str(error)])
        return Standing(folder, headline, [str(error)], soon, is_readable=False)


def _standing(folder: Path, view: View) -> Standing:
    in_service = filter(None, (model.active_from for model in read_models(view.db)))
    return Standing(
        folder,
        site_headline(view),
        problems(view),
        _next_change(view),
        is_archive=view.is_archive,
        timezone=view.timezone,
        start=view.start if view.sources else None,
        end=view.end if view.sources else None,
        watched_from=min(in_service, default=None),
        stale_after=timedelta(seconds=view.site.stale_after_seconds),
        cases=[_case(folder.name, view, handled) for handled in view.cases],
        alarms=[_alarm(folder.name, view, handled) for handled in by_urgency(view.alarms)],
        tags=view.tags,
        monitor_of={tag: monitors[0].monitor for tag, monitors in view.watchers.items()},
    )


def _next_change(view: View) -> datetime:
    """When time alone would change it: data goes stale, or a shelf ends."""
    stale_after = timedelta(seconds=view.site.stale_after_seconds)
    ends = filter(None, [view.end, *(monitor.scored_until for monitor in view.monitors.values())])
    moments = [end + stale_after for end in ends]
    moments += [handled.shelf.shelved_until for handled in view.cases if handled.shelf]
    moments += [view.now + _SOON] * bool(view.run and view.run.status == "running")
    return min((moment for moment in moments if moment > view.now), default=NEVER)


def _case(site: str, view: View, handled: HandledCase) -> SiteCase:
    return SiteCase(
        site=site,
        case=replace(handled.case, summary=summary(view, handled.case)),
        rank=handled.rank,
        handling=handling_in_words(handled),
        is_shelved=handled.is_shelved,
        needs_attention=handled.needs_attention,
    )


def _alarm(site: str, view: View, handled: Handled) -> SiteAlarm:
    alarm = handled.alarm
    monitor = view.monitors.get(alarm.monitor or "")
    # The other methods list their likeliest tags, which need not all have gone wrong.
    is_group = alarm.kind == "sensor" or (monitor is not None and monitor.method == "auto")
    return SiteAlarm(
        site=site,
        alarm_id=alarm.alarm_id,
        kind=alarm.kind,
        priority=priority_of(alarm),
        tags=tuple((alarm.top_tags or ())[: None if is_group else 1]),
        started_at=alarm.started_at,
        seen_until=alarm.seen_until,
        summary=summary(view, alarm),
        is_open=handled.is_open,
        case_id=handled.case.case.case_id,
    )
