"""Plan: what is due, and what a change invalidates."""

from .adoption import alarms_due, is_period_due, is_period_overdue
from .basis import BEGINNING
from .cursor import Cursor
from .monitor_run import MonitorRun, due_next
from .task import Planned, finish_recomputing, invalidate, plan, with_training_put_off
from .verdicts import DatedVerdict

__all__ = [
    "BEGINNING",
    "Cursor",
    "DatedVerdict",
    "MonitorRun",
    "Planned",
    "alarms_due",
    "due_next",
    "finish_recomputing",
    "invalidate",
    "is_period_due",
    "is_period_overdue",
    "plan",
    "with_training_put_off",
]
