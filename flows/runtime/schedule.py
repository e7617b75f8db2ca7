"""Serves each site's nightly flow as a deployment: makes a run when it is due, and starts it.

Prefect's own scheduler and runner would start every missed run, and show logs and tracebacks.
"""

import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from re import findall
from typing import Any, Self
from uuid import UUID
from zoneinfo import ZoneInfo

import httpx
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import TERMINAL_STATES, StateType
from prefect.client.schemas.responses import SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Crashed, Pending
from prefect.types.entrypoint import EntrypointType

from ...config import Site, load_site
from ...config.schedule import cron_time
from ...models.errors import PlantwatchError
from ...storage.journal import Journal
from ...storage.paths import SitePaths
from ...storage.schema.journal_tables import RUNS
from ...tasks.common.network import users_environment
from ...tasks.common.turns import Turns
from ...tasks.notify import Reporter, send_handover
from ..nightly import nightly
from .child import start_child, stop_child
from .private_server import PrivateServer, ServerError

_LOOK_EVERY_SECONDS = 5.0
_REST_FOR_EACH_SITE = 0.25  # Seconds, so that asking about a large fleet does not fill a core.
_HEAD_START_SECONDS = 30.0
_MOST_DELAY = timedelta(minutes=1)  # Of a run that waits for the server, before people are told.
_TELL_EVERY = timedelta(hours=1)  # A message that has arrived is not sent again that day.


def serve(sites: Mapping[str, Site], cron: str | None, server: PrivateServer | None) -> None:
    """Run the sites, given by path, as they come due, until interrupted.

    `cron` takes the place of each site's own. `server` is the private one, if that is in use.
    """
    with get_client(sync_client=True) as client, ExitStack() as stack:
        schedulers = [
            stack.enter_context(Scheduler(client, path, site, cron, len(sites) > 1).deployed())
            for path, site in sites.items()
        ]
        stack.callback((turns := Turns(_HEAD_START_SECONDS)).interrupt)
        while True:
            for scheduler in schedulers:
                turns.start(scheduler, scheduler.attend)
            if server and not turns.busy:
                server.check_alive()
            time.sleep(max(_LOOK_EVERY_SECONDS, _REST_FOR_EACH_SITE * len(sites)))


class Scheduler:
    """Runs the site at `path` whenever `cron` is due. Each run reads the settings anew."""

    def __init__(
        self, client: SyncPrefectClient, path: str, site: Site, cron: str | None, is_in_fleet: bool
    ) -> None:
        self.client, self.path, self.site = client, path, site
        self.cron, self.prefix = cron or site.schedule.cron, f"{site.name}: " * is_in_fleet
        self.due, self.looked_at = self._cron_time(), datetime.now(UTC)
        self.reporter, self.is_answering = Reporter(path, "nightly", site), True
        self.owed = self.due  # When the first run was due that has not yet been started.

    @contextmanager
    def deployed(self) -> Iterator[Self]:
        """Afterwards the deployment is paused, which shows that nobody serves it."""
        self.deployment = self._deploy()
        try:
            self._say(f'Serving {self.site.name} at "{self.cron}". {self._next()}')
            if self._is_behind():
                self._say("The last scheduled time has had no run, so one starts now.")
                self.due = self.owed = datetime.now(UTC)
            yield self
        finally:
            with suppress(httpx.HTTPError, ObjectNotFound, ValueError):
                self.client.pause_deployment(self.deployment)

    def _deploy(self) -> UUID:
        place = sha256(f"{socket.gethostname()} {self.site.folder}".encode()).hexdigest()[:6]
        deployment: Any = nightly.to_deployment(  # Its type allows for a coroutine.
            name="-".join([*findall(r"\w+", self.site.name), place]),
            description=f"Run at `{self.cron}` ({self.site.timezone}) by `plantwatch schedule` "
            f"on {socket.gethostname()}.",
            parameters={"site": self.path},
            paused=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        return deployment.apply()

    def _is_behind(self) -> bool:
        last_due = self._cron_time(before=True)
        try:
            runs = Journal(SitePaths.of(self.site.folder)).rows(RUNS)
        except PlantwatchError:  # The run will say what is wrong, and notify of it.
            return True
        done = [run.started_at for run in runs if run.status in ("done", "set_aside")]
        return not (done and last_due <= done[-1] <= datetime.now(UTC))

    def attend(self) -> None:
        """Do what is due. A run that cannot start for lack of the server is a failure too."""
        began, self.due = datetime.now(UTC), min(self.due, self._cron_time())  # Clocks go back.
        try:
            with suppress(ObjectNotFound):  # A run or its deployment was deleted just now.
                self.start_what_is_due()
            if not self.is_answering:
                self._say("The Prefect server answers again.")
            self.is_answering = True
        except httpx.HTTPError as error:
            if self.is_answering:
                self._say(f"The Prefect server does not answer ({error}). Waiting for it.")
            self.is_answering = False
            if began > self.owed + _MOST_DELAY:
                self.owed = began + _TELL_EVERY
                self._fail(
                    ServerError("The run waits, as the Prefect server does not answer."), began
                )
        self.hand_over()

    def hand_over(self) -> None:
        """A handover is due between runs too."""
        cron, now = self.site.notifications.handover, datetime.now(UTC)
        if cron and cron_time(cron, self.site.timezone, self.looked_at) <= now:
            with suppress(PlantwatchError):  # The next run reports it.
                self.site = load_site(self.path)
            for warning in send_handover(self.site):
                self._say(warning)
        self.looked_at = now

    def start_what_is_due(self) -> None:
        """Make the run if its time has come, and carry out all that wait."""
        try:
            is_paused = self.client.read_deployment(self.deployment).paused
        except ObjectNotFound:
            self.deployment, is_paused = self._deploy(), False
            self._say("The deployment was deleted on the Prefect server, and has been made anew.")
        if self.due <= datetime.now(UTC):
            if is_paused:
                self._say(
                    "The deployment is paused on the Prefect server, so this run is left out."
                )
            else:
                self.client.create_flow_run_from_deployment(self.deployment)
            self.due = self._cron_time()
        # Ours, and any that were asked for on Prefect's page.
        for run in self.client.get_scheduled_flow_runs_for_deployments(
            [self.deployment], scheduled_before=datetime.now(UTC)
        ):
            self._take(run.id)
        self.owed = self.due

    def _take(self, run: UUID) -> None:
        if self.client.set_flow_run_state(run, Pending()).status == SetStateStatus.ACCEPT:
            self._say("Running.")
            self.reporter.forget("run")
            self.owed = self.due
            self._run(run)
            self._say(self._next())

    def _run(self, run: UUID) -> None:
        """In a process of its own, which gives its memory back and whose death we survive."""
        began = datetime.now(UTC)
        settings = get_current_settings().to_environment_variables(exclude_unset=True)
        settings["PYTHONIOENCODING"] = f"{sys.stderr.encoding}:replace"
        child = start_child("scheduled_run", str(run), env=users_environment() | settings)
        try:
            is_cancelled = self._wait(child, run)
        finally:
            stop_child(child)
        try:
            self.reporter.site = load_site(self.path)
        except (PlantwatchError, OSError) as error:  # Then the run did not know whom to tell.
            self._fail(error, began)
        if is_cancelled:
            self.client.set_flow_run_state(run, Cancelled(), force=True)
            self._say("The run was cancelled on the Prefect server.")
            return
        with suppress(httpx.HTTPError):  # Without the server, the exit status has to tell.
            if self._state_of(run) in TERMINAL_STATES - {StateType.CRASHED}:
                return
        if child.returncode:
            message = f"The run's process ended early, with status {child.returncode}."
            self._fail(PlantwatchError(message), began)
            self.client.set_flow_run_state(run, Crashed(message=message), force=True)

    def _fail(self, error: Exception, began: datetime) -> None:
        self.reporter.fail(error, began)
        self._say(" ".join([str(error), *self.reporter.warnings()]))

    def _wait(self, child: subprocess.Popen[str], run: UUID) -> bool:
        """Whether someone cancelled the run before it ended."""
        while True:
            with suppress(subprocess.TimeoutExpired):
                child.wait(_LOOK_EVERY_SECONDS)
                return False
            with suppress(httpx.HTTPError, ObjectNotFound):
                if self._state_of(run) == StateType.CANCELLING:
                    return True

    def _state_of(self, run: UUID) -> StateType | None:
        return self.client.read_flow_run(run).state_type

    def _cron_time(self, *, before: bool = False) -> datetime:
        return cron_time(self.cron, self.site.timezone, datetime.now(UTC), before=before)

    def _next(self) -> str:
        return f"Next run: {self.due.astimezone(ZoneInfo(self.site.timezone)):%Y-%m-%d %H:%M %Z}."

    def _say(self, message: str) -> None:
        now = datetime.now(ZoneInfo(self.site.timezone))
        print(f"{now:%Y-%m-%d %H:%M:%S} {self.prefix}{message}", file=sys.stderr, flush=True)
