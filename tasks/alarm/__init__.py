"""Alarm: join flags into alarms and alarms into cases, store the step, and move the cursor on."""

from .task import Alarmed, alarm, describe_cases, reopen_alarms

__all__ = ["Alarmed", "alarm", "describe_cases", "reopen_alarms"]
