"""Sends in the background, so that a slow address holds up no other, nor the pipeline."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from threading import Condition, Thread

from ...config.notifications import Notifications
from ...storage.journal import Journal
from .addresses import AddressError, call_heartbeat
from .delivery import deliver_to

_Job = Callable[[], list[str]]  # Returns warnings.
_HEARTBEAT = 0  # Addresses are numbered from 1.


class Courier:
    """Delivers what is owed in one site's `outbox`, with a thread for each address at work."""

    def __init__(self, outbox: Journal) -> None:
        self.outbox, self._changed = outbox, Condition()
        self._next: dict[int, _Job | None] = {}  # For each address at work, what it does after.
        self._warnings: dict[int, list[str]] = {}

    def deliver(self, settings: Notifications, now: datetime) -> None:
        """Start to send each owed message to every address that has not had it."""
        for number in range(1, len(settings.urls) + 1):
            self._start(number, partial(deliver_to, number, settings, self.outbox, now))

    def call_heartbeat(self, url: str) -> None:
        """Start to GET this address."""
        self._start(_HEARTBEAT, partial(_beat, url))

    def is_done(self, wait: float | None) -> bool:
        """Whether no address is at work any more, within so many seconds; None has no limit."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._next, wait)

    def warnings(self, wait: float | None = None) -> list[str]:
        """What went wrong at each address's latest try. Waits so many seconds for those at work,
        by default until they are done."""
        self.is_done(wait)
        with self._changed:
            numbers = sorted(self._warnings, key=lambda number: (number == _HEARTBEAT, number))
            return [line for number in numbers for line in self._warnings[number]]

    def _start(self, number: int, job: _Job) -> None:
        with self._changed:
            if number not in self._next:
                Thread(target=self._work, args=[number], daemon=True).start()
            self._next[number] = job

    def _work(self, number: int) -> None:
        while job := self._take(number):
            try:
                warnings = job()
            except Exception as error:  # Its words might quote the address.
                warnings = [f"Notifications could not be sent: {type(error).__name__}"]
            with self._changed:
                self._warnings[number] = warnings

    def _take(self, number: int) -> _Job | None:
        with self._changed:
            if job := self._next.pop(number):
                self._next[number] = None
            self._changed.notify_all()
            return job


def _beat(url: str) -> list[str]:
    try:
        call_heartbeat(url)
    except AddressError as error:
        return [f"The heartbeat_url {error}."]
    return []
