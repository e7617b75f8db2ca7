"""plantwatch demo"""

import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...flows.runtime import launch, session
from ...models.errors import for_shell
from ...models.simulate.plant import DAYS, Planted
from ...storage.paths import SitePaths
from ...storage.repositories.cases import read_cases
from ...storage.schema.result_tables import CaseRecord
from ...storage.snapshot.published import open_published
from ...tasks.common.wording import case_line, local_time, rough_duration
from ..console.report import write_report
from ..demo_site import PLANTED, write_demo_site


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "folder",
        metavar="DIR",
        type=Path,
        nargs="?",
        default=Path("plantwatch-demo"),
        help="where to put the site (default: plantwatch-demo)",
    )


def run(arguments: Namespace) -> int:
    """Write and run the demo site, and print what was found. Returns the exit status."""
    folder: Path = arguments.folder
    session.boot(None)  # Prefect's server starts while the plant is simulated.
    print(f"Simulating {DAYS} days of a wastewater works in {folder}", file=sys.stderr)
    planted = write_demo_site(folder)
    print("Running the nightly flow on its exports", file=sys.stderr)
    outcome = launch.nightly(folder)
    report = write_report(folder, folder / "report.html")
    print(outcome if outcome.exit_status else f"\n{outcome.site}: {outcome.headline}")
    with open_published(SitePaths.of(folder)) as db:
        print(*side_by_side(planted, read_cases(db)), sep="\n")
    program, site = _program(), for_shell(folder)
    print(
        "\nWhere to look",
        f"  {report}  (open it in a browser)",
        f"  {program} serve {site}",
        f"  {program} cases {site}",
        f"  {program} evaluate {site} --labels {for_shell(folder / PLANTED)}",
        f'  {program} query {site} "SELECT started_at, summary FROM cases"',
        sep="\n",
    )
    return outcome.exit_status


def _program() -> str:
    """How to call Plantwatch again: after `make demo`, its environment is not on the PATH."""
    is_script = Path(sys.argv[0]).stem == "plantwatch"
    return for_shell(sys.argv[0]) if is_script and not shutil.which("plantwatch") else "plantwatch"


def side_by_side(planted: Sequence[Planted], cases: Sequence[CaseRecord]) -> Iterator[str]:
    """Each planted fault with the cases that began while it lasted, then all other cases."""
    others = list(cases)
    for fault in planted:
        start, end = fault.started_at, fault.ended_at
        length = f"for {rough_duration(end - start)}" if end else "to the end"
        yield f"\nPlanted  {local_time(start, 'UTC')} {length}: {fault.description}."
        found = [case for case in others if _is_due_to(case, fault)]
        others = [case for case in others if case not in found]
        yield from (f"Case     {case_line(case, 'UTC')}" for case in found)
        if found:
            yield f"         Found after {rough_duration(found[0].started_at - start)}."
        else:
            yield "MISSED   No case."
    yield f"\nCases with no planted cause: {len(others) or 'none'}"
    yield from (f"  {case_line(case, 'UTC')}" for case in others)


def _is_due_to(case: CaseRecord, fault: Planted) -> bool:
    began = case.started_at
    is_during = fault.started_at <= began and (fault.ended_at is None or began < fault.ended_at)
    return is_during and case.kind == fault.kind and fault.tag in (case.top_tags or ())
