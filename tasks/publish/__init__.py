"""Publish: a last gate, the summary tables, the snapshot, and how things stand in words."""

from .summary import Monitored, RunSummary, failure_line
from .task import conclude, publish
from .watch_log import WatchLog

__all__ = ["Monitored", "RunSummary", "WatchLog", "conclude", "failure_line", "publish"]
