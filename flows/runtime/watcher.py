"""Paces a watch: looks at each site at every tick, does chores in between, and stops on request."""

import math
import signal
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Self

from ...config.fleet import is_fleet, sites_of
from ...models.errors import PlantwatchError
from ...tasks.common.executor import one_blas_thread
from ...tasks.common.turns import Turns
from ...tasks.publish import WatchLog
from .session import on_signal
from .watched_site import WatchedSite

Work = Callable[[WatchedSite], None]

_NAP_SECONDS = 0.5
_HEAD_START_SECONDS = 1.0
_GRACE_SECONDS = 10.0  # For the work in hand, and again for the messages on their way.
_STOP_SIGNALS = [n for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGBREAK")]


class Watcher:
    """Watches the site or fleet in `folder`. Use it in a `with` block.

    `look` is done at each tick, `chore` while a site has one, and `finish` when the block ends.
    """

    def __init__(self, folder: str | Path, look: Work, chore: Work, finish: Work) -> None:
        self._folder, self._is_fleet = folder, is_fleet(folder)
        self._look, self._chore, self._finish = look, chore, finish
        self._stack, self._turns, self._is_stopping = ExitStack(), Turns(_HEAD_START_SECONDS), False
        self.sites: dict[Path, WatchedSite] = {}

    def __enter__(self) -> Self:
        # Sites are let go in any order, and each would put back the limit that it found.
        self._stack.enter_context(one_blas_thread())
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._stack as stack:
            try:
                self._turns.wait(0 if kind else _GRACE_SECONDS, for_all=True)
            finally:
                self._turns.interrupt()
            for site in (idle := self._idle()):
                stack.callback(site.close)
            for site in idle:
                if kind is None and site.is_ahead_of_snapshot:
                    site.attend(self._finish)
            deadline = time.monotonic() + (0 if kind else _GRACE_SECONDS)
            for site in idle:
                site.log.note_undelivered(site.reporter.warnings(deadline - time.monotonic()))

    def keep_going(self, every: float) -> None:
        """Tick every so many seconds, until Ctrl-C or SIGTERM. A second one interrupts at once."""

        def stop(*_: object) -> None:
            if self._is_stopping:
                raise KeyboardInterrupt
            self._is_stopping = True

        for number in _STOP_SIGNALS:
            self._stack.enter_context(on_signal(number, stop))
        due = time.monotonic()
        while not self._is_stopping:
            self.tick(until=(due := due + every))
            due = max(due, time.monotonic())  # A tick that was missed is not made up for.
            while self._has_time(due):
                time.sleep(max(min(due - time.monotonic(), _NAP_SECONDS), 0))
                self._tend()

    def tick(self, until: float = math.inf) -> None:
        """Look at every site. Then do chores, up to the time `until` of `time.monotonic`.

        They get as long as the looks took even if that is past, so that they get done. Work that
        is not done by then goes on. Without `until`, all work and all messages are waited for.
        """
        began = time.monotonic()
        self._list_sites()
        unseen = self._look_at(self.sites.values())
        until = max(until, 2 * time.monotonic() - began)
        while self._has_time(until):
            unseen = self._look_at(unseen)
            is_done = not (unseen or self._turns.busy)
            for site in self._idle():
                if site not in unseen and self._has_time(until) and site.has_chore:
                    is_done = False  # Room is kept for a look.
                    self._turns.start(site, partial(site.attend, self._chore), spare=1)
            if is_done:
                break
            self._turns.wait(_NAP_SECONDS)
            self._tend()
        self._tend(wait=None if until == math.inf else 0)

    def _look_at(self, sites: Iterable[WatchedSite]) -> list[WatchedSite]:
        """Returns those whose look has to wait."""
        return [
            site
            for site in sites
            if self._is_stopping or not self._turns.start(site, partial(site.look, self._look))
        ]

    def _has_time(self, until: float) -> bool:
        return not self._is_stopping and time.monotonic() < until

    def _idle(self) -> list[WatchedSite]:
        busy = self._turns.busy
        return [site for site in self.sites.values() if site not in busy]

    def _tend(self, wait: float | None = 0) -> None:
        for site in self._idle():
            site.give_way()
            site.log.note_undelivered(site.reporter.warnings(wait))

    def _list_sites(self) -> None:
        """A fleet may gain and lose sites. While it cannot be listed, those that it had go on."""
        idle = self._idle()
        with suppress(PlantwatchError, OSError):
            if self._is_fleet and not is_fleet(self._folder):
                return
            folders = sites_of(self._folder) if self._is_fleet else [Path(self._folder)]
            for gone in self.sites.keys() - set(folders):
                if self.sites[gone] in idle:
                    self.sites.pop(gone).close()
            for folder in folders:
                if folder not in self.sites:
                    log = WatchLog(f"{folder.name}: " * self._is_fleet)
                    self.sites[folder] = WatchedSite(folder, log)
