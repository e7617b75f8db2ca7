"""Runs the chain for one site inside a flow: retries, logs, artifacts and notifications."""

import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import httpx
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.runtime import deployment
from prefect.settings import get_current_settings

from ...config import Site, load_site
from ...models.errors import PlantwatchError
from ...storage.lock import SiteBusyError
from ...storage.schema.result_tables import CheckRecord
from ...tasks.common.failure import is_transient
from ...tasks.common.gates import verdict
from ...tasks.notify import Reporter
from ...tasks.publish import RunSummary

# Seconds before each retry. Someone is waiting at a command; nobody is at a deployment.
_DELAYS_AT_A_COMMAND = [2.0, 10.0]
_DELAYS_AT_A_DEPLOYMENT = [60.0, 300.0, 900.0]


def attempt(site: str, flow: str, chain: Callable[[Site], RunSummary]) -> RunSummary:
    """Call `chain` on the site in this folder, for the flow of this name, and notify of it."""
    logger, reporter = get_run_logger(), Reporter(site, flow)
    try:
        summary = _with_retries(reporter, chain)
    except PlantwatchError:
        for warning in reporter.finish():
            logger.warning(warning)
            print(warning, file=sys.stderr)
        raise
    reporter.send()
    warnings = reporter.finish()
    summary = summary.with_section("Notifications", warnings)
    (logger.warning if summary.exit_status or warnings else logger.info)("%s", summary)
    with suppress(httpx.HTTPError):  # The results are published; this is only their summary.
        _leave_artifacts(flow, summary)
    return summary


def _with_retries(reporter: Reporter, chain: Callable[[Site], RunSummary]) -> RunSummary:
    """Every stage can be repeated, so a retry is the same call and goes on where this one was.

    An enclosing task could retry too, but would keep each stage's result in memory to its end.
    """
    delays = _delays()
    while True:
        try:
            with reporter.attempt(is_retried=bool(delays)):
                reporter.site = load_site(reporter.paths.root)
                return chain(reporter.site)
        except PlantwatchError as error:
            may_pass = is_transient(error) or (isinstance(error, SiteBusyError) and deployment.id)
            if not (may_pass and delays):
                raise
            delay, *delays = delays
            get_run_logger().warning("%s Trying again in %g s.", error, delay)
            if not deployment.id:
                print(f"{error}\nTrying again.", file=sys.stderr)
            time.sleep(delay)


def _delays() -> list[float]:
    chosen = get_current_settings().tasks.default_retry_delay_seconds
    if chosen:
        each = chosen if isinstance(chosen, list) else [chosen] * len(_DELAYS_AT_A_DEPLOYMENT)
        return [float(delay) for delay in each]
    return _DELAYS_AT_A_DEPLOYMENT if deployment.id else _DELAYS_AT_A_COMMAND


def _leave_artifacts(flow: str, summary: RunSummary) -> None:
    key = "-".join(re.findall("[a-z0-9]+", f"plantwatch {flow} {summary.site}".lower()))
    text = "\n".join(f"    {line}" for line in str(summary).splitlines())  # Shown as it is.
    create_markdown_artifact(text, key=key, description=summary.headline)
    gates: dict[tuple[str, str], list[CheckRecord]] = {}
    for check in summary.checks:
        gates.setdefault((check.monitor or "", check.stage), []).append(check)
    table = [
        {"monitor": monitor, "gate": stage, "result": verdict(checks), "checks": len(checks)}
        for (monitor, stage), checks in sorted(gates.items(), key=lambda gate: gate[0][0])
    ]
    create_table_artifact(table, key=f"{key}-gates", description="Each gate's result")
