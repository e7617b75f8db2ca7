"""The nightly flow."""

from prefect import flow

from ..config import load_site
from ..config.values import parse_time
from ..tasks.outcome import Outcome
from .chain import catch_up


@flow(name="plantwatch-nightly", persist_result=False)
def nightly(site: str, until: str | None = None) -> Outcome:
    """New data in, due retraining, scoring, publishing."""
    settings = load_site(site)
    return catch_up(settings, until=parse_time(until, settings.timezone) if until else None)
