"""The retraining flow."""

from prefect import flow

from ..config import load_site
from ..tasks.outcome import Outcome
from .chain import train_now


@flow(name="plantwatch-retrain", persist_result=False)
def retrain(site: str, monitor: str | None = None) -> Outcome:
    """A new model now, for one monitor or all."""
    return train_now(load_site(site), monitor=monitor)
