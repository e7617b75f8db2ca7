"""What follows any work on a site, done or failed: its line in the run log, and the messages."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

from duckdb import DuckDBPyConnection

from ...config import Site, load_site
from ...models.errors import PlantwatchError
from ...storage.journal import Journal
from ...storage.lock import SiteBusyError, is_locked
from ...storage.paths import SitePaths
from ...storage.schema.journal_tables import RUNS, RunRecord
from ..common.failure import explained, hold_reserve, is_transient
from .courier import Courier
from .outbox import Outbox
from .task import notify

_STILL_SENDING = ContextVar[list["Reporter"]]("still_sending")
_PATIENCE_SECONDS = 2.0  # With a receiver, while other sites wait for their run.


@dataclass
class _Outage:
    """Attempts at one kind of work that have failed in a row."""

    run_id: str = field(default_factory=lambda: uuid4().hex)
    told: Exception | None = None  # It stands for the later errors, whose words may vary.


class Reporter:
    """Logs and tells the outcome of the work that the flow of this name does on one site.

    Runs, schedules and watches all follow one rule. A failure that may pass by itself is told once
    its retries have failed too, and any other at once. It stands, and holds back the heartbeat,
    until the same kind of work succeeds.
    """

    def __init__(self, folder: str | Path, flow: str, site: Site | None = None) -> None:
        self.paths, self.flow = SitePaths.of(folder), flow
        self.site = site  # The settings that say who is told; without any, site.toml is read.
        self._courier, self._outages = Courier(Outbox(self.paths)), dict[str, _Outage]()
        self._warnings: list[str] = []

    @property
    def failing(self) -> set[str]:
        """The kinds of work whose latest attempt has failed."""
        return set(self._outages)

    @property
    def failed_run_id(self) -> str | None:
        """The id under which further attempts can share one line of the run log."""
        return next((outage.run_id for outage in self._outages.values()), None)

    @contextmanager
    def attempt(self, work: str = "run", *, is_retried: bool = False) -> Iterator[None]:
        """One try at this kind of work. A failure is reported, and raised as a PlantwatchError.

        If the work `is_retried`, a failure that may pass by itself is only logged.
        """
        began = datetime.now(UTC)
        try:
            with explained(self.paths.root):
                yield
        except PlantwatchError as error:
            self.fail(error, began, work, is_told=not (is_retried and is_transient(error)))
            raise
        self.forget(work)

    def fail(
        self, error: Exception, began: datetime, work: str = "run", *, is_told: bool = True
    ) -> None:
        """Log a failure of the work that `began` then, and start to send its message."""
        if isinstance(error, SiteBusyError):  # The run that holds the site will speak for itself.
            return
        outage = self._outages.setdefault(work, _Outage())
        with suppress(PlantwatchError, OSError):  # The first error is the one to show.
            self._log(error, began, outage.run_id)
        if is_told:
            outage.told = outage.told or error
            self.send()

    def forget(self, work: str) -> None:
        """This kind of work has succeeded, or is no longer needed."""
        self._outages.pop(work, None)

    def send(self, published: DuckDBPyConnection | None = None) -> None:
        """Start to send what is new and what is owed, and the heartbeat if no failure stands.

        `published` is an open database that holds just what was published.
        """
        failure = next((outage.told for outage in self._outages.values() if outage.told), None)
        if site := self._settings():
            self._warnings = notify(
                site,
                is_backfill=self.flow == "backfill",
                failure=failure,
                published=published,
                courier=self._courier,
            )
        if not self._outages:
            hold_reserve(self.paths)

    def warnings(self, wait: float | None = None) -> list[str]:
        """What went wrong with the latest messages. Waits so many seconds for those on their way,
        by default until each has arrived or failed."""
        return [*self._warnings, *self._courier.warnings(wait)]

    def finish(self) -> list[str]:
        """Wait for the messages at the end of a run, and return their warnings.

        Within `sending_meanwhile`, slow ones are left to the end of that block.
        """
        later = _STILL_SENDING.get(None)
        if later is None or self._courier.is_done(_PATIENCE_SECONDS):
            return self.warnings()
        later.append(self)
        return []

    def _settings(self) -> Site | None:
        with suppress(PlantwatchError, OSError):
            return self.site or load_site(self.paths.root)

    def _log(self, error: Exception, began: datetime, run_id: str) -> None:
        """Unless the run came far enough to log itself, or `status` is to show one that goes on."""
        if is_locked(self.paths) or not (self.paths.journal.exists() or self._settings()):
            return
        journal, now = Journal(self.paths), datetime.now(UTC)
        last = journal.last(RUNS)
        if not (last and began <= (last.ended_at or last.started_at) <= now):
            entry = RunRecord(
                run_id=run_id,
                flow=self.flow,
                started_at=began,
                ended_at=now,
                status="failed",
                message=str(error),
            )
            journal.add(RUNS, entry, replacing=("run_id",))


@contextmanager
def sending_meanwhile() -> Iterator[None]:
    """For runs of several sites in turn, so that none waits for the slow receiver of another."""
    token = _STILL_SENDING.set(later := [])
    try:
        yield
    finally:
        _STILL_SENDING.reset(token)
    for reporter in later:
        for warning in reporter.warnings():
            print(f"{reporter.paths.root.name}: {warning}", file=sys.stderr)
