"""The watch flow: what happens to a site at each tick, and between ticks."""

from prefect import flow

from ..tasks.common.gates import show_gates
from ..tasks.common.stage import recorded
from ..tasks.ingest import ingest
from ..tasks.publish import publish
from .chain import work_through
from .runtime.watched_site import WatchedSite
from .runtime.watcher import Watcher


@flow(name="plantwatch-watch", persist_result=False)
def watch(site: str, every: float = 60.0) -> None:
    """Score new data as it arrives, until stopped.

    Args:
        site: The folder of a site or a fleet, on the machine that runs the flow.
        every: Seconds from one look at the sources to the next.
    """
    with Watcher(site, look, do_chore, take_snapshot) as watcher:
        watcher.keep_going(every)


def look(watched: WatchedSite) -> None:
    """Take in what is new, score, alarm and publish. Training is put off to a chore."""
    run, is_first = watched.run, watched.is_first_look
    with recorded(is_first):
        ingested = ingest(run.site, run.store.db, connections=watched.connections)
        show_gates(ingested.checks)
        if watched.has_news(ingested):
            put_off = () if is_first else run.site.monitors
            _score_and_publish(watched, put_off=set(put_off), only_recent=not is_first)


def do_chore(watched: WatchedSite) -> None:
    """Train one monitor that waits for it. If none does, a snapshot is what is due."""
    if waiting := watched.waiting_for_training:
        put_off = watched.run.site.monitors.keys() - {waiting[0]}
        _score_and_publish(watched, put_off=put_off, only_recent=True)
    else:
        take_snapshot(watched)


def take_snapshot(watched: WatchedSite) -> None:
    """Publish everything as results.duckdb."""
    with recorded(False):
        _score_and_publish(watched, put_off=set(watched.run.site.monitors), only_recent=False)


def _score_and_publish(watched: WatchedSite, *, put_off: set[str], only_recent: bool) -> None:
    run = watched.run
    monitored = work_through(run, watched.ingested, earlier=watched.monitored, put_off=put_off)
    summary = publish(run.site, run.store, monitored, run.entry, run.seen, only_recent=only_recent)
    watched.note_published(monitored, summary)
