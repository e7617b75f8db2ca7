"""What a watch says of one site: on the screen, and in Prefect's log. A quiet tick says nothing."""

import sys
import time
from collections.abc import Sequence
from datetime import datetime
from typing import TextIO
from zoneinfo import ZoneInfo

from ...config import Site
from ...storage.schema.result_tables import AlarmRecord, CheckRecord
from ..common.gates import failures
from ..common.stage import is_in_a_flow, recorded
from ..common.wording import alarm_line, local_time
from .summary import Monitored, RunSummary, failure_line

_FORGET_SECONDS = 86_400.0  # A failed check that comes and goes is said again after such a pause.
_MOST_LINES = 10


class WatchLog:
    """`prefix` stands before each message, as a site's name does in a fleet."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix, self._site = prefix, None
        self._alarms: dict[str, AlarmRecord] = {}  # Those that are open.
        self._known: set[str] = set()
        self._failed_at: dict[tuple[str | None, str, str], float] = {}
        self._lasting: dict[tuple[str, str], CheckRecord] = {}
        self._trouble: str | None = None
        self._undelivered: list[str] = []

    def note_published(
        self, site: Site, summary: RunSummary, before: Monitored, after: Monitored
    ) -> None:
        """The whole summary the first time, and from then on what has changed."""
        earlier, self._site = self._site, site
        alarms = self._alarm_news(summary, site.timezone)
        checks = self._check_news(summary.checks, site.timezone)
        if earlier is None:
            self._say(str(summary).removeprefix(self._prefix), sys.stdout)
            return
        lines = ["The new settings are in force."] * (site != earlier)
        lines += [
            f"{name}: trained a model." for name in after.models_passed - before.models_passed
        ]
        for line in (*lines, *_at_most(alarms)):
            self._say(line, sys.stdout)
        for line in _at_most(checks):
            self._say(line, sys.stderr)

    def note_trouble(self, trouble: str | None) -> None:
        """Why the tick came to nothing; None if it went well. Only a change is said."""
        if trouble != self._trouble:
            self._say(trouble or "Watching again.", sys.stderr)
        self._trouble = trouble

    def note_undelivered(self, warnings: list[str]) -> None:
        """What went wrong with the notifications. Only a change is said."""
        for line in warnings:
            if line not in self._undelivered:
                self._say(line, sys.stderr)
        self._undelivered = warnings

    def _alarm_news(self, summary: RunSummary, zone: str) -> list[str]:
        alarms, lines = summary.alarms, []
        open_cases = {case.case_id for case in summary.open_cases}
        for alarm in alarms:
            was = self._alarms.get(alarm.alarm_id)
            if was is None and (alarm.alarm_id not in self._known or not alarm.ended_at):
                lines.append(f"ALARM {alarm_line(alarm, zone)}")
            elif was and was.priority != alarm.priority:
                lines.append(f"ALARM, now {alarm.priority}: {alarm_line(alarm, zone)}")
        still_open = {alarm.alarm_id: alarm for alarm in alarms if not alarm.ended_at}
        for alarm in (each for key, each in self._alarms.items() if key not in still_open):
            start = local_time(alarm.started_at, zone)
            stays = " Its case stays open." * (alarm.case_id in open_cases)
            lines.append(f"{alarm.monitor or 'sensor'}: the alarm of {start} is over.{stays}")
        self._alarms, self._known = still_open, {alarm.alarm_id for alarm in alarms}
        return lines

    def _check_news(self, checks: Sequence[CheckRecord], zone: str) -> list[str]:
        now, lines = time.monotonic(), []
        lasting = {
            (check.subject, check.expectation): check
            for check in failures(checks, "set_aside")
            if check.stage == "ingest"
        }
        for subject, expectation in self._lasting.keys() - lasting.keys():
            lines.append(f"No longer set aside: {subject}.")
            self._failed_at.pop((None, subject, expectation), None)
        for check in failures(checks, "stop", "set_aside", "warn"):
            key, was = (check.monitor, check.subject, check.expectation), None
            if check.stage == "ingest":
                was = self._lasting.get((check.subject, check.expectation))
            if key not in self._failed_at or (was and was.message != check.message):
                lines.append(failure_line(check, zone))
            self._failed_at[key] = now
        self._failed_at = {k: at for k, at in self._failed_at.items() if at > now - _FORGET_SECONDS}
        self._lasting = lasting
        return lines

    def _say(self, message: str, stream: TextIO) -> None:
        now = datetime.now(ZoneInfo(self._site.timezone) if self._site else None)
        print(f"{now:%Y-%m-%d %H:%M:%S} {self._prefix}{message}", file=stream, flush=True)
        with recorded(True):
            if is_in_a_flow():
                from prefect import get_run_logger

                logger = get_run_logger()
                log = logger.warning if stream is sys.stderr else logger.info
                log("%s%s", self._prefix, message)


def _at_most(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return (
        [*lines[:_MOST_LINES], f"… and {more:,} more: see plantwatch status."]
        if more > 1
        else lines
    )
