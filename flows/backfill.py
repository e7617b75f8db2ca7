"""The backfill flow."""

from prefect import flow

from ..config import load_site
from ..config.values import parse_time
from ..tasks.outcome import Outcome
from .chain import recompute


@flow(name="plantwatch-backfill", persist_result=False)
def backfill(sites: list[str], start: str | None = None, end: str | None = None) -> list[Outcome]:
    """Recompute the history of each site."""
    return [
        recompute(
            site,
            start=parse_time(start, site.timezone) if start else None,
            end=parse_time(end, site.timezone) if end else None,
        )
        for site in map(load_site, sites)
    ]
