"""Mines Park up to the hour at which its operators found the pH fault, from an unedited `init`."""

from collections.abc import Iterator
from datetime import UTC, datetime

from plantwatch.tasks.common.handled_cases import PRIORITIES

from ..public_data import public_data
from ..reproduce.findings import Finding, Target
from .plants import unedited_results

FOUND_BY_OPERATORS = datetime(2010, 4, 24, 10, tzinfo=UTC)


def findings() -> Iterator[Finding]:
    for spacing in ("1min", "10min"):
        file = public_data(f"mines-park/2010-04_{spacing}.csv.gz")
        results = unedited_results(file, FOUND_BY_OPERATORS)
        alarms = results.alarms.query("kind == 'process'")
        on_ph = alarms["started_at"][alarms["is_open"] & (alarms["tag"] == "ras_ph")]
        raised = f"raised {on_ph.min():%d April %H:%M}" if len(on_ph) else "none"
        claim = f"{spacing} file: an open alarm led by ras_ph, among at most ten process alarms"
        yield Target(claim, len(on_ph) > 0 and len(alarms) <= 10, f"{raised}, among {len(alarms)}")
        cases = results.cases[results.cases["is_open"]]
        rank = cases["priority"].map(PRIORITIES.index)
        first = cases.assign(rank=rank).sort_values(["rank", "severity"], ascending=[True, False])
        claim = f"{spacing} file: ras_ph leads the worst open case"
        yield Target(claim, first["tag"].iloc[0] == "ras_ph", first["summary"].iloc[0])
