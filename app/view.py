"""A site as it stands for the length of one request, report or command."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path

from duckdb import DuckDBPyConnection

from ..config import Site, load_site
from ..config.tag import Tag
from ..config.values import parse_duration, parse_time
from ..models.errors import SettingsError, suggest
from ..models.names import tag_key
from ..storage.journal import Journal
from ..storage.paths import SitePaths
from ..storage.queries.explanations import data_end
from ..storage.queries.summaries import SourceSummary, read_sources, tag_quantiles
from ..storage.repositories.models import read_models
from ..storage.repositories.monitors import read_monitors, read_site
from ..storage.repositories.tags import read_tags
from ..storage.schema.data_tables import TagRecord
from ..storage.schema.journal_tables import LABELS, RUNS, Label, RunRecord
from ..storage.schema.older_alarms import CASE_PREFIX
from ..storage.schema.result_tables import MonitorRecord, SiteRecord
from ..storage.schema.table import R
from ..storage.snapshot.published import open_published
from ..tasks.common.alarm_history import Episodes, with_known_end
from ..tasks.common.case_history import CaseHistory, read_history
from ..tasks.common.handled_cases import HandledCase, handled_cases
from ..tasks.common.health import Health, hardly_watched, latest_run, monitor_health
from ..tasks.operators.cases import find_case
from ..tasks.operators.handling import Handled, find_episode, handled_alarms

RECENT = timedelta(days=7)

_TEMPERATURES = ("°c", "°f", "c", "f", "degc", "degf", "deg c", "deg f")  # Their zero is no floor.
_OVERSHOOT = 0.05  # Of its span: how far past a true zero, or 100%, a sensor may read.
_YEARS = range(1900, 2201)  # Far enough from the calendar's ends to reckon with.
_NO_SETTINGS = Tag()
_WHY_GONE = "Corrected data, a label or new settings may have removed it."


class NotFoundError(SettingsError):
    """An address names something that the results do not hold."""


@dataclass
class View:
    """A snapshot and the journal at the wall-clock time `now`. Whatever is read is read once."""

    paths: SitePaths
    db: DuckDBPyConnection
    now: datetime
    _ranges: dict[str, list[float]] = field(default_factory=dict, repr=False)

    @cached_property
    def journal(self) -> Journal:
        return Journal(self.paths)

    @cached_property
    def site(self) -> SiteRecord:
        return read_site(self.db)

    @property
    def timezone(self) -> str:
        return self.site.timezone

    @cached_property
    def tags(self) -> dict[str, TagRecord]:
        """By name, with the labels and units that site.toml gives them now."""
        own = ((row, self.tag_settings(row.tag)) for row in read_tags(self.db))
        return {
            row.tag: replace(
                row, label=given.shown_label(row.tag) or row.label, unit=given.shown_unit(row.unit)
            )
            for row, given in own
        }

    @cached_property
    def settings(self) -> Site | None:
        """site.toml as it is now; None if it cannot be loaded, as the results do without it."""
        with suppress(SettingsError):
            return load_site(self.paths.root)

    @cached_property
    def _tag_sections(self) -> dict[str, Tag]:
        sections = self.settings.tags if self.settings else {}
        return {tag_key(name): section for name, section in sections.items()}

    @cached_property
    def watchers(self) -> dict[str, list[MonitorRecord]]:
        """For each tag that a model in service watches, its monitors; `auto` ones first."""
        models, found = {model.model_id: model for model in read_models(self.db)}, {}
        for monitor in sorted(self.monitors.values(), key=lambda each: each.method != "auto"):
            model = models.get(monitor.model_id or "")
            for tag in (model.tags if model else None) or ():
                found.setdefault(tag, []).append(monitor)
        return found

    @cached_property
    def hardly_watched(self) -> set[str]:
        """The tags in which no model in service would see an ordinary fault."""
        return {row.tag for row in hardly_watched(self.db)}

    @cached_property
    def healths(self) -> list[Health]:
        return monitor_health(self.db, self.now, self.cases)

    @cached_property
    def run(self) -> RunRecord | None:
        """The latest one."""
        return latest_run(self.paths)

    @property
    def has_run_failed(self) -> bool:
        return self.run is not None and self.run.status in ("failed", "interrupted")

    @cached_property
    def is_archive(self) -> bool:
        """Whether the data was old before the first run, so that no feed has stopped."""
        if not self.sources or not self.is_old(self.end):
            return False
        first = min((run.started_at for run in self.journal.rows(RUNS)), default=self.now)
        return (first - self.end).total_seconds() > self.site.stale_after_seconds

    @cached_property
    def monitors(self) -> dict[str, MonitorRecord]:
        return {row.monitor: row for row in read_monitors(self.db)}

    @cached_property
    def sources(self) -> list[SourceSummary]:
        return read_sources(self.db)

    @cached_property
    def history(self) -> CaseHistory:
        return read_history(self.db)

    @property
    def episodes(self) -> Episodes:
        return self.history.episodes

    @cached_property
    def cases(self) -> list[HandledCase]:
        """All of them, the worst first."""
        return handled_cases(self.history, self.journal, self.now)

    @cached_property
    def open_cases(self) -> list[HandledCase]:
        return [handled for handled in self.cases if handled.is_open]

    @cached_property
    def cases_by_id(self) -> dict[str, HandledCase]:
        return {handled.case.case_id: handled for handled in self.cases}

    @cached_property
    def alarms(self) -> list[Handled]:
        return handled_alarms(self.episodes, self.cases)

    @cached_property
    def alarms_by_id(self) -> dict[str, Handled]:
        return {handled.alarm.alarm_id: handled for handled in self.alarms}

    @cached_property
    def _labels(self) -> list[Label]:
        return [with_known_end(label, self.episodes.alarms) for label in self.journal.rows(LABELS)]

    @cached_property
    def end(self) -> datetime:
        """How far the data reaches."""
        return data_end(self.db) or self.now

    @cached_property
    def start(self) -> datetime:
        """Where the data begins."""
        firsts = filter(None, (source.first_reading_at for source in self.sources))
        return min([*firsts, self.end - timedelta(minutes=1)])

    @property
    def last_moment(self) -> datetime:
        """The last one that lies within the data."""
        return self.end - timedelta(seconds=1)

    def labels_within(self, start: datetime, end: datetime) -> list[Label]:
        """The labels that overlap `[start, end)`, oldest first."""
        found = [x for x in self._labels if x.started_at < end and (x.ended_at or end) > start]
        return sorted(found, key=lambda label: label.started_at)

    def tag_settings(self, tag: str) -> Tag:
        """The tag's section of site.toml; an empty one if it has none."""
        return self._tag_sections.get(tag_key(tag), _NO_SETTINGS)

    def unit(self, tag: str) -> str:
        """Empty if it is not known."""
        return (self.tags[tag].unit if tag in self.tags else None) or ""

    def possible(self, tag: str, expected: float) -> float:
        """The value nearest to `expected` that the tag can take, in its units.

        That is within its `min` and `max`. Without those, a tag that has hardly read below zero
        goes no further there than it often does, unless it is a temperature; and likewise a
        percentage above 100.
        """
        given, unit = self.tag_settings(tag), self.unit(tag).casefold()
        if expected < 0 and given.min is None and unit not in _TEMPERATURES:
            lowest, low, _, highest = self._quantiles(tag)
            if lowest >= -_OVERSHOOT * highest:
                expected = max(expected, min(low, 0.0))
        elif expected > 100 and given.max is None and unit == "%":
            *_, high, highest = self._quantiles(tag)
            if highest <= 100 * (1 + _OVERSHOOT):
                expected = min(expected, max(high, 100.0))
        expected = expected if given.min is None else max(expected, given.min)
        return expected if given.max is None else min(expected, given.max)

    def _quantiles(self, tag: str) -> list[float]:
        if tag not in self._ranges:
            self._ranges[tag] = tag_quantiles(self.db, tag, (0.001, 0.05, 0.95, 0.999))
        return self._ranges[tag]

    def is_old(self, moment: datetime | None) -> bool:
        """Whether data that ends at `moment` is stale."""
        return not moment or (self.now - moment).total_seconds() > self.site.stale_after_seconds

    def monitor(self, name: str) -> MonitorRecord:
        """The monitor of this name. Raises NotFoundError."""
        return _find("monitor", name, self.monitors)

    def tag(self, name: str) -> TagRecord:
        """The tag of this name. Raises NotFoundError."""
        return _find("tag", name, self.tags)

    def case(self, key: str) -> HandledCase:
        """The case that has or once had this id, or this alarm. Raises NotFoundError."""
        try:
            return self.cases_by_id[find_case(self.history, self.journal, key).case_id]
        except SettingsError as error:
            raise NotFoundError(f"{error} {_WHY_GONE}") from None

    def alarm(self, key: str) -> Handled:
        """The alarm that has or once had this id, with its entries. Raises NotFoundError.

        For the id of a case, or of an alarm that is gone, it is that case's leading alarm.
        """
        try:
            if key not in self.cases_by_id:
                return self.alarms_by_id[find_episode(self.episodes, self.journal, key).alarm_id]
            case = self.cases_by_id[key]
        except SettingsError as error:
            try:
                case = self.case(key)
            except NotFoundError:
                if key.startswith(CASE_PREFIX):
                    raise
                raise NotFoundError(f"{error} {_WHY_GONE}") from None
        alarm = case.leading_alarm
        return (
            self.alarms_by_id[alarm.alarm_id] if case.alarms else Handled(alarm, case, case.labels)
        )

    def since(self, text: str | None) -> datetime | timedelta | None:
        """A length such as `8h`, or else a `time`."""
        if not (text and text.strip()[-1:].isalpha() and ":" not in text):
            return self.time(text)
        return min(parse_duration(text), self.end - self.start + RECENT)

    def time(self, text: str | None) -> datetime | None:
        """A time from an address or a form; local unless it has an offset."""
        return read_time(text, self.timezone)


@contextmanager
def open_view(site_folder: Path | str) -> Iterator[View]:
    """The site's latest results. Raises NotPublishedError before its first run."""
    paths = SitePaths.of(site_folder)
    with open_published(paths) as db:
        yield View(paths, db, datetime.now(UTC))


def read_time(text: str | None, timezone: str) -> datetime | None:
    """A time that a user wrote, in `timezone` unless it has an offset; None for no text."""
    if not text:
        return None
    try:
        moment = parse_time(text, timezone)
    except OverflowError:
        moment = datetime.min
    if moment.year not in _YEARS:
        raise SettingsError(f'"{text}" is not between {_YEARS[0]} and {_YEARS[-1]}.')
    return moment


def check_period(start: datetime, end: datetime) -> tuple[datetime, datetime]:
    """The two times as they are. Raises SettingsError unless `end` is the later."""
    if end <= start:
        raise SettingsError("The period must end after it starts.")
    return start, end


def _find(kind: str, name: str, known: dict[str, R]) -> R:
    if name not in known:
        raise NotFoundError(f'There is no {kind} "{name}".{suggest(name, known)}')
    return known[name]
