"""Tells people what a run found, or that it failed."""

from contextlib import ExitStack, nullcontext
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
from ..common.failure import explained
from .courier import Courier
from .handover import note_handover
from .news import note_cases
from .outbox import Outbox
from .trouble import (
    note_failure,
    note_lost_output,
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
    courier: Courier | None = None,
) -> list[str]:
    """Send what is new and what is still owed. Call it after every run, published or not.

    It never raises. It returns warnings to print, which hold no part of any address.
    `published` is an open database that holds just what was published, which saves opening that.
    With a `courier`, it does not wait for the messages to arrive, and that has their warnings.
    """
    # Whoever pressed Ctrl-C knows already, and a run that holds the lock will speak for itself.
    if isinstance(failure, SiteBusyError) or not isinstance(failure, Exception | None):
        return []
    paths, now, warnings, is_good = SitePaths.of(site.folder), datetime.now(UTC), [], False
    is_silent, sender = (
        is_backfill or not site.notifications.urls,
        courier or Courier(Outbox(paths)),
    )
    with ExitStack() as stack:
        try:
            with explained(paths.root):
                if paths.results.exists():
                    stack.enter_context(_noting(paths))
                    with nullcontext(published) if published else open_published(paths) as db:
                        is_good = _note_results(site, db, Journal(paths), now, is_silent=is_silent)
        except PlantwatchError as error:
            warnings.append(_warning(error))
            failure = failure or PlantwatchError(f"Alarms may have gone unsent.\n{warnings[0]}")
        if not is_silent:
            note_failure(site, sender.outbox, failure, now)
            note_lost_output(site, sender.outbox, now)
    if not is_silent:
        sender.deliver(site.notifications, now)
    if is_good and not (failure or is_backfill) and (url := site.notifications.heartbeat_url):
        sender.call_heartbeat(url.get_secret_value())
    return warnings if courier else warnings + sender.warnings()


def send_handover(site: Site, message: Delivery | None = None) -> list[str]:
    """Send this handover, or else the scheduled one if it is due. Returns warnings, as `notify`."""
    paths, now = SitePaths.of(site.folder), datetime.now(UTC)
    courier = Courier(Outbox(paths))
    try:
        if message:
            courier.outbox.add(DELIVERIES, message)
        elif site.notifications.urls:
            with explained(paths.root), _noting(paths), open_published(paths) as db:
                note_handover(site, db, Journal(paths), now)
    except PlantwatchError as error:
        return [_warning(error)]
    courier.deliver(site.notifications, now)
    return courier.warnings()


def _noting(paths: SitePaths) -> FileLock:
    """Keeps two processes from each entering a message for the same news."""
    return FileLock(paths.store / "notify-lock", timeout=_LOCK_WAIT_SECONDS)


def _note_results(
    site: Site, db: DuckDBPyConnection, journal: Journal, now: datetime, *, is_silent: bool
) -> bool:
    """Enter the messages that the results call for. Returns whether all of the plant is watched."""
    note_cases(site, db, journal, now, is_silent=is_silent)
    if not is_silent:
        note_trouble(site, db, journal, now)
        note_sources(site, db, journal, now)
        note_settings(site, db, journal, now)
        note_handover(site, db, journal, now)
    return not (any(monitor.problem for monitor in read_monitors(db)) or unreached_sources(db))


def _warning(error: PlantwatchError) -> str:
    return f"Notifications could not be worked out: {error}"
