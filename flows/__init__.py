"""Prefect flows: nightly, backfill and retrain."""

from . import runtime as runtime
