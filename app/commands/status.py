"""plantwatch status"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from ...config.fleet import is_fleet
from ...storage.paths import SitePaths
from ...storage.repositories.checks import current_failures
from ...storage.repositories.models import read_models
from ...storage.schema.journal_tables import RunRecord
from ...storage.schema.result_tables import CheckRecord
from ...storage.snapshot.published import NotPublishedError
from ...tasks.common.health import Health, hardly_watched_lines, latest_run
from ...tasks.common.wording import local_time, rough_duration
from ..analysis.fleet.status import status_lines
from ..analysis.fleet.view import FleetReader
from ..arguments import add_site
from ..case_text import case_lines
from ..console.headline import site_headline
from ..view import View, open_view

_MOST_CHECKS = 20
_CLOCKS_DIFFER = timedelta(minutes=1)


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_site(parser, or_fleet=True)


def run(arguments: Namespace) -> int:
    """Print how the site or the fleet stands. Returns the exit status."""
    if is_fleet(arguments.site):
        fleet = FleetReader(arguments.site).view()
        print(*status_lines(fleet), sep="\n")
        return int(not all(site.is_readable for site in fleet.sites))
    try:
        with open_view(arguments.site) as view:
            _print_status(view)
    except NotPublishedError as error:
        last = _last_run(latest_run(SitePaths.of(arguments.site)), datetime.now(UTC))
        print(error, f"Last run: {last}", sep="\n")
    return 0


def _print_status(view: View) -> None:
    headline = site_headline(view)
    print(f"{view.site.name} (times in {view.timezone})")
    print(f"{headline.text}.", *headline.details)
    print(f"Last run: {_last_run(view.run, view.now)}\n\nMonitors")
    for health in view.healths:
        print(*_describe(health, view.timezone), sep="\n")
    print(f"\nOpen cases: {len(view.open_cases) or 'none'}")
    for handled in view.open_cases:
        print(*(f"  {line}" for line in case_lines(view, handled)), sep="\n")
    if lines := hardly_watched_lines(view.db, view.tags):
        print("\nHardly watched", *(f"  {line}" for line in lines), sep="\n")
    pending = [model for model in read_models(view.db) if model.status == "pending"]
    failed = current_failures(view.db)
    if pending:
        print(f"\nModels that wait: {', '.join(model.model_id for model in pending)}")
    print(f"\nFailed checks: {len(failed) or 'none'}")
    for check in failed[:_MOST_CHECKS]:
        print(f"  {_describe_check(check)}")
    if len(failed) > _MOST_CHECKS:
        print("  The others are in the table `checks`.")


def _last_run(last: RunRecord | None, now: datetime) -> str:
    if last is None:
        return "none"
    status = last.status.replace("set_aside", "done, with something set aside")
    age = now - (last.ended_at or last.started_at)
    when = "ago" if age > -_CLOCKS_DIFFER else "ahead of this computer's clock"
    return f"{last.flow}, {rough_duration(age)} {when}, {status}. {last.message or ''}".rstrip()


def _describe(health: Health, timezone: str) -> Iterator[str]:
    monitor = health.monitor
    yield f"  {monitor.monitor}: {health.condition.upper()}. {health.sentence}"
    times = {"data until": monitor.scored_until, "next training": monitor.next_training_at}
    if facts := [f"{what} {local_time(time, timezone)}" for what, time in times.items() if time]:
        yield f"    {', '.join(facts)}"
    if monitor.model_id:
        pinned = ", pinned" if monitor.is_pinned else ""
        yield f"    model {monitor.model_id} ({monitor.method}{pinned})"


def _describe_check(check: CheckRecord) -> str:
    where = ", ".join(filter(None, [check.stage, check.monitor]))
    return f"{check.effect.replace('_', ' ')} ({where}): {check.message}"
