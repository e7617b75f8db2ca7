"""Notify: tells people what a run found, or that it failed."""

from .run_report import Reporter, sending_meanwhile
from .task import notify, send_handover

__all__ = ["Reporter", "notify", "send_handover", "sending_meanwhile"]
