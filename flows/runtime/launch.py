"""How commands run the flows. What can be refused without Prefect is refused before it starts."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

from ...config import Site, load_site
from ...config.fleet import site_folder, sites_of
from ...config.schedule import check_cron
from ...config.site import NoSiteError
from ...config.values import parse_time
from ...models.errors import PlantwatchError
from ...storage.lock import refuse_if_locked, scheduler_lock
from ...storage.paths import SitePaths
from ...tasks.common.failure import explained
from ...tasks.common.output import tolerant_output
from ...tasks.notify import Reporter, sending_meanwhile
from .parameters import check_dask_address, parse_period
from .private_server import Records
from .session import prefect_session

if TYPE_CHECKING:
    from ...tasks.publish import RunSummary


Ending: TypeAlias = "RunSummary | PlantwatchError"
Report = Callable[[Path, Ending], None]  # Is told how a site's run ended, as soon as it has.


def nightly(site: str | Path) -> "RunSummary":
    """Run the nightly flow on one site's folder. Raises what it fails with."""
    endings: list[Ending] = []
    run_each("nightly", [Path(site)], None, lambda _, ending: endings.append(ending))
    if isinstance(ending := endings[0], PlantwatchError):
        raise ending
    return ending


@tolerant_output()
def run_each(
    flow: Literal["nightly", "retrain"], sites: Sequence[Path], option: str | None, report: Report
) -> None:
    """Run a flow on each site in turn, with one Prefect server. A failure ends only its site's run.

    `option` is the flow's second parameter: the local time `until`, or the `monitor`.
    """
    ready = {}
    for site in sites:
        try:
            _check_option(flow, option, check(site, flow))
            ready[_absolute(site)] = site
        except PlantwatchError as error:
            report(site, error)
    if not ready:
        return
    with _session(flow, list(ready)), sending_meanwhile() if sites[1:] else nullcontext():
        run = getattr(import_module(f"..{flow}", __package__), flow)
        for path, site in ready.items():
            try:
                ending = run(path, option)
            except PlantwatchError as error:
                ending = error
            report(site, ending)


@tolerant_output()
def backfill(
    sites: Sequence[str | Path],
    start: str | None = None,
    end: str | None = None,
    dask: str | None = None,
) -> tuple[list["RunSummary"], PlantwatchError | None]:
    """For sites that passed `check`: the outcomes of those that were published, and any failure."""
    for site in sites:
        parse_period(start, end, load_site(site).timezone)
    check_dask_address(dask)
    paths = list(dict.fromkeys(map(_absolute, sites)))
    with _session("backfill", paths):
        from ..backfill import SitesFailedError
        from ..backfill import backfill as flow

        try:
            return flow(paths, start, end, dask), None
        except SitesFailedError as failure:
            return failure.outcomes, failure


@tolerant_output()
def schedule(folder: str | Path, cron: str | None, port: int, report: Report) -> None:
    """Serve the nightly flow of a site, or of each site of a fleet that can be, until interrupted.

    Returns if none can. `port` is that of the private Prefect server's page.
    """
    cron, served = check_cron(cron) if cron is not None else None, {}
    with ExitStack() as stack:
        for site in sites_of(folder):
            try:
                with explained(site):
                    settings = load_for_service(site)
                    stack.enter_context(scheduler_lock(SitePaths.of(settings.folder)))
                served[_absolute(site)] = settings
            except PlantwatchError as error:
                report(site, error)
        if served:
            stack.enter_context(_told("nightly", list(served)))
            records = _records(folder, "schedule", port)
            server = stack.enter_context(prefect_session(".schedule", records=records))
            from .schedule import serve

            serve(served, cron, server)


@tolerant_output()
def watch(folder: str | Path, every: timedelta, port: int) -> None:
    """Watch a site or a fleet until stopped. Sites that cannot start are refused, unless others of
    their fleet can: the watch then says what is wrong with them, and takes them up once mended."""
    sites, errors = sites_of(folder), []
    for site in sites:
        try:
            with explained(site):
                paths = SitePaths.of(load_for_service(site).folder)
                with scheduler_lock(paths, "watch"):
                    pass
        except PlantwatchError as error:
            errors.append(error)
    if len(errors) == len(sites):
        raise errors[0]
    path = _absolute(folder)
    with _session("watch", [_absolute(site) for site in sites], _records(folder, "watch", port)):
        from ..watch import watch as flow

        flow(path, every.total_seconds())


def load_for_service(site: str | Path) -> Site:
    """The site's settings. A share that is away gives exit status 1, after which a service
    manager tries again."""
    try:
        return load_site(site)
    except NoSiteError as error:
        raise PlantwatchError(
            f"{error}\nIf it is on a share, check that the share is mounted."
        ) from None


def check(site: str | Path, flow: str) -> Site:
    """The site's settings, if they are right and no other run holds it."""
    with _told(flow, [site]):
        settings = load_site(site)
    refuse_if_locked(SitePaths.of(settings.folder))
    return settings


def _check_option(flow: str, option: str | None, settings: Site) -> None:
    if option and flow == "nightly":
        parse_time(option, settings.timezone)
    elif option:
        from ...tasks.operators import check_monitor

        check_monitor(option, settings.monitors)


@contextmanager
def _session(flow: str, sites: Sequence[str], records: Records | None = None) -> Iterator[None]:
    with _told(flow, sites), prefect_session(f"..{flow}", "great_expectations", records=records):
        yield


@contextmanager
def _told(flow: str, sites: Sequence[str | Path]) -> Iterator[None]:
    """Send a failure of the block to these sites' people, as nobody may see the screen."""
    began = datetime.now(UTC)
    try:
        with explained(sites[0]):
            yield
    except PlantwatchError as error:
        for reporter in (reporters := [Reporter(site, flow) for site in sites]):
            reporter.fail(error, began)
        for warning in (line for reporter in reporters for line in reporter.warnings()):
            print(warning, file=sys.stderr)
        raise


def _records(folder: str | Path, command: str, port: int) -> Records:
    return Records(SitePaths.of(_absolute(folder)).store / f"prefect-{command}", port)


def _absolute(site: str | Path) -> str:
    return str(site_folder(site))
