"""One site under a watch: held open from tick to tick, with the last settings that worked."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from ...config import Site, load_site
from ...models.errors import PlantwatchError, SettingsError
from ...storage.database import insert_rows
from ...storage.lock import SiteBusyError, is_wanted, scheduler_lock
from ...storage.paths import SitePaths
from ...storage.schema.journal_tables import (
    ACKNOWLEDGEMENTS,
    CASE_ENTRIES,
    DECISIONS,
    LABELS,
    RUNS,
    SHELVES,
)
from ...storage.schema.result_tables import CHECKS
from ...storage.snapshot.publishing import recent_files
from ...storage.snapshot.recent import is_snapshot_due
from ...tasks.common.failure import explained
from ...tasks.common.gates import failures, stopped_monitors, warning
from ...tasks.common.health import SETTINGS_WORK
from ...tasks.common.own_suites import OwnSuite, load_own_suites
from ...tasks.ingest import Connections, Ingested
from ...tasks.notify import Reporter
from ...tasks.publish import Monitored, RunSummary, WatchLog
from .site_run import SiteRun, open_run

_RETRY_SECONDS = 3_600.0  # For a monitor that a gate stopped, and for settings that were refused.


@dataclass(frozen=True)
class _Settings:
    site: Site
    own_suites: Mapping[str, OwnSuite]


class WatchedSite:
    """The site in `folder`. Its lock, database and models are held from one snapshot to the next,
    unless a tick fails or another run asks for them."""

    def __init__(self, folder: Path, log: WatchLog) -> None:
        self.paths, self.log, self.reporter = SitePaths.of(folder), log, Reporter(folder, "watch")
        self.connections, self.is_first_look = Connections(), True
        self.ingested, self.monitored = Ingested([], has_changed=False), Monitored()
        self._run: SiteRun | None = None
        self._held, self._claim = ExitStack(), ExitStack()
        self._is_claimed = False
        self._left_after: str | None = None  # The run that ended with the last snapshot.
        self._good: _Settings | None = None  # The last with which results were published.
        self._refused: tuple[_Settings, SettingsError, float] | None = None
        self._problem: str | None = None  # Why the settings on disk are not in use.
        self._basis: object = None  # What stopped monitors were last tried with.
        self._entries: object = None
        self._tried_at, self._summary = time.monotonic(), None

    @property
    def run(self) -> SiteRun:
        """The open site, within `look` and `attend`."""
        assert self._run
        return self._run

    @property
    def waiting_for_training(self) -> list[str]:
        """The monitors whose training was put off, the one that has waited longest first."""
        stopped = stopped_monitors(self.monitored.checks)
        runs = (run for run in self.monitored.runs if run.is_due and run.name not in stopped)
        return [run.name for run in sorted(runs, key=lambda run: run.now)]

    @property
    def has_chore(self) -> bool:
        """Whether a training or a snapshot is due."""
        if not self._run:
            return False
        is_due = is_snapshot_due(self.paths, has_new_rows=bool(self.monitored.rows_scored))
        return is_due or bool(self.waiting_for_training)

    @property
    def is_ahead_of_snapshot(self) -> bool:
        """Whether it is held, and has published more than results.duckdb holds."""
        return bool(self._run and recent_files(self.paths))

    def look(self, work: Callable[[Self], None]) -> None:
        """Open the site if need be, and do `work` with the settings as they now are.

        If those cannot be used, the last good ones are. Nothing but an interruption is raised.
        """
        with self._attempt("look"):
            settings = self._load()
            try:
                self._do(work, settings)
            except SettingsError as error:
                if self._good is None or settings == self._good:
                    raise
                self._refused = settings, error, time.monotonic()
                self._do(work, settings := self._load())
            self._good, self.is_first_look = settings, False
            if "chore" in self.reporter.failing and self._run and not self.has_chore:
                self.reporter.forget("chore")
        self.give_way()

    def attend(self, work: Callable[[Self], None]) -> None:
        """Do `work` on the site as the last look left it. Only an interruption is raised."""
        if self._run and self._good:
            with self._attempt("chore"):
                self._do(work, self._good)

    def has_news(self, ingested: Ingested) -> bool:
        """Whether the readings, the settings or people's entries differ from those published."""
        run, earlier, self.ingested = self.run, self.ingested, ingested
        if self._problem:
            check = warning("ingest", SETTINGS_WORK, self._problem)
            check = replace(check, subject="the settings", effect="set_aside")
            insert_rows(run.store.db, CHECKS, [check])
            self.ingested = replace(ingested, checks=[*ingested.checks, check])
        self._start_afresh_if_due()
        rows = run.journal.rows
        entries = rows(ACKNOWLEDGEMENTS), rows(SHELVES), rows(CASE_ENTRIES)
        is_same = _verdicts(self.ingested) == _verdicts(earlier) and entries == self._entries
        self._entries = entries
        if self._summary is None or ingested.has_changed or not is_same:
            return True
        status, message = self._summary.status, self._summary.headline
        entry = replace(run.entry, status=status, message=message, ended_at=datetime.now(UTC))
        run.journal.add(RUNS, entry, replacing=("run_id",))
        return False

    def note_published(self, monitored: Monitored, summary: RunSummary) -> None:
        """Keep the monitors for the next pass, and say what is new."""
        self.log.note_published(self.run.site, summary, self.monitored, monitored)
        self.monitored, self._summary = replace(monitored, checks=list(summary.checks)), summary

    def give_way(self) -> None:
        """Let go of the site if another run waits for it. The next look takes it back."""
        if self._run and is_wanted(self.paths):
            self._let_go()

    def close(self) -> None:
        """Let go of the site and its servers."""
        with self._claim, self.connections:
            self._let_go()

    def _start_afresh_if_due(self) -> None:
        """Forget the last pass, and which monitors it stopped, if they might now fare otherwise."""
        run, sources = self.run, {source.files for source in self.run.site.file_sources.values()}
        faults = {
            (check.subject, check.expectation)
            for check in failures(self.ingested.checks, "set_aside", "warn")
            if check.effect == "set_aside" or check.subject in sources
        }
        verdicts = [entry for entry in run.journal.rows(CASE_ENTRIES) if entry.action]
        entries = run.journal.rows(LABELS), run.journal.rows(DECISIONS), verdicts
        basis = run.site, run.own_suites, faults, entries
        is_retry_due = time.monotonic() > self._tried_at + _RETRY_SECONDS
        if basis != self._basis or (is_retry_due and stopped_monitors(self.monitored.checks)):
            self.monitored = replace(self.monitored, runs=[], checks=[])
            self._basis, self._tried_at, self._summary = basis, time.monotonic(), None

    def _load(self) -> _Settings:
        try:
            with explained(self.paths.root):
                settings = _Settings(load_site(self.paths.root), load_own_suites(self.paths.root))
            if self._refused:
                refused, error, when = self._refused
                if refused == settings and time.monotonic() < when + _RETRY_SECONDS:
                    raise error.with_traceback(None)
        except SettingsError as error:
            if self._good is None:
                raise
            self._problem = f"{error}\nThe watch goes on with the settings that it had."
            return self._good
        self._problem = None
        return settings

    @contextmanager
    def _attempt(self, work: str) -> Iterator[None]:
        """Do the block, and notify of what came of it. The next tick is the retry."""
        try:
            with self.reporter.attempt(work, is_retried=work not in self.reporter.failing):
                yield
        except SiteBusyError as error:
            self.log.note_trouble(f"{str(error).partition('. ')[0]}. The watch waits for it.")
        except PlantwatchError as error:
            self.log.note_trouble(f"{error}\nThe watch tries again at each tick.")
        else:
            self.reporter.send(self._run.store.db if self._run else None)
            if not self.reporter.failing:
                self.log.note_trouble(None)

    def _do(self, work: Callable[[Self], None], settings: _Settings) -> None:
        """A failure closes the site, as the memory of the monitors may no longer match it."""
        self.reporter.site = settings.site
        try:
            with explained(self.paths.root), self._held as held:
                run = self._run or self._open(held, settings)
                self._run = replace(run, site=settings.site, own_suites=settings.own_suites)
                self.paths.database.stat()  # An open file outlives a share that is lost.
                work(self)
                if run.store.is_open:
                    self._held = held.pop_all()
                else:
                    self._run, self._left_after = None, run.entry.run_id
        except BaseException:
            self._run = None
            raise

    def _open(self, held: ExitStack, settings: _Settings) -> SiteRun:
        if not self._is_claimed:
            self._claim.enter_context(scheduler_lock(self.paths, "watch"))
            self._is_claimed = True
        run_id = self.reporter.failed_run_id
        opened = open_run(settings.site, "watch", own_suites=settings.own_suites, run_id=run_id)
        run, kept = held.enter_context(opened), self.monitored
        if not self.is_first_look:  # A tick's queries are too small to be worth sharing out.
            run.store.db.execute("SET threads = 1")
        log = [entry.run_id for entry in run.journal.rows(RUNS)]
        is_as_left = log[-2:-1] == [self._left_after] and not run.repairs
        self.monitored = Monitored(kept.runs, kept.checks) if is_as_left else Monitored()
        self._left_after, self._summary = None, None
        return run

    def _let_go(self) -> None:
        self._run = None
        with suppress(PlantwatchError):  # The next look meets it again.
            self._held.close()


def _verdicts(ingested: Ingested) -> list[tuple[str, str, str | None]]:
    return [(check.subject, check.expectation, check.message) for check in ingested.checks]
