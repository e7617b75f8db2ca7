"""Tells people what a run found, or that it failed."""

from contextlib import nullcontext
from datetime import UTC, datetime

from duckdb import DuckDBPyConnection
from filelock import FileLock

from ...config import Site
from ...models.errors import PlantwatchError
from ...storage.journal import Journal
from ...storage.lock import SiteBusyError
from ...storage.paths import SitePaths
from ...storage.repositories.monitors import read_monitors
from ...storage.schema.journal_tables import DELIVERIES, Delivery
from ...storage.snapshot.published import open_published
from .addresses import AddressError, call_heartbeat
from .delivery import deliver
from .handover import note_handover
from .news import note_cases
from .trouble import (
    note_failure,
    note_settings,
    note_sources,
    note_trouble,
    unreached_sources,
)

_LOCK_WAIT_SECONDS = 300


def notify(
    site: Site,
    *,
    is_backfill: bool = False,
    failure: BaseException | None = None,
    published: DuckDBPyConnection | None = None,
) -> list[str]:
    """Send what is new and what is still owed. Call it after every run, published or not.

    It never raises. It returns warnings to print, which hold no part of any address.
    `published` is an open database that holds just what was published, which saves opening that.
    """
    # Whoever pressed Ctrl-C knows already, and a run that holds the lock will speak for itself.
    if isinstance(failure, SiteBusyError) or not isinstance(failure, Exception | None):
        return []
    paths = SitePaths.of(site.folder)
    try:
        paths.store.mkdir(exist_ok=True)
        with FileLock(paths.store / "notify-lock", timeout=_LOCK_WAIT_SECONDS):
            return _notify(site, paths, failure, published, is_backfill=is_backfill)
    except Exception as error:
        return [_warning(error)]


def send_handover(site: Site, message: Delivery | None = None) -> list[str]:
    """Send this handover, or else the scheduled one if it is due. Returns warnings, as `notify`."""
    paths, now = SitePaths.of(site.folder), datetime.now(UTC)
    try:
        with FileLock(paths.store / "notify-lock", timeout=_LOCK_WAIT_SECONDS):
            journal = Journal(paths)
            if message:
                journal.add(DELIVERIES, message)
            elif site.notifications.urls:
                with open_published(paths) as db:
                    note_handover(site, db, journal, now)
            return deliver(site.notifications, journal, now)
    except Exception as error:
        return [_warning(error)]


def _notify(
    site: Site,
    paths: SitePaths,
    failure: BaseException | None,
    published: DuckDBPyConnection | None,
    *,
    is_backfill: bool,
) -> list[str]:
    journal, now, warnings = Journal(paths), datetime.now(UTC), []
    is_silent, is_good = is_backfill or not site.notifications.urls, False
    if not is_silent:
        note_failure(site, journal, failure, now)
    try:
        if paths.results.exists():
            with nullcontext(published) if published else open_published(paths) as db:
                note_cases(site, db, journal, now, is_silent=is_silent)
                if not is_silent:
                    note_trouble(site, db, journal, now)
                    note_sources(site, db, journal, now)
                    note_settings(site, db, journal, now)
                    note_handover(site, db, journal, now)
                is_stopped = any(monitor.problem for monitor in read_monitors(db))
                is_good = not (failure or is_stopped or unreached_sources(db))
    except PlantwatchError as error:  # Unreadable results must not hold back a failure's message.
        warnings.append(_warning(error))
    if not is_silent:
        warnings += deliver(site.notifications, journal, now)
    if is_good and not is_backfill and (url := site.notifications.heartbeat_url):
        try:
            call_heartbeat(url.get_secret_value())
        except AddressError as error:
            warnings.append(f"The heartbeat_url {error}.")
    return warnings


def _warning(error: Exception) -> str:
    """Only our own messages and the system's are known to quote no address."""
    cause = error if isinstance(error, PlantwatchError | OSError) else type(error).__name__
    return f"Notifications could not be worked out: {cause}"
