"""Publish: a last gate, the summary tables, the snapshot, and how things stand in words."""

from .summary import Monitored, RunSummary, failure_line
from .task import conclude, publish

__all__ = ["Monitored", "RunSummary", "conclude", "failure_line", "publish"]
