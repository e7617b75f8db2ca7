"""Runs examples/wind-turbine through the pipeline, with and without its planted drift."""

import io
import runpy
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..public_data import ROOT, public_data
from .findings import Finding, Table, Target

EXAMPLE = ROOT / "examples" / "wind-turbine"
PREPARE = runpy.run_path(str(EXAMPLE / "prepare.py"))
TAG, START = PREPARE["DRIFTING_TAG"], PREPARE["DRIFT_START"]
DEGREES = 10
MONITORS = ("vine", "hotelling", "no_regression", "nacelle")
SCORED_ROWS = """
    SELECT monitor, epoch(ts) AS second, is_alarm, tag AS top_tag
    FROM scores LEFT JOIN (FROM contributions WHERE rank = 1) USING (monitor, ts)
    WHERE reason IS NULL ORDER BY ts
"""


def run_example(degrees: float) -> pd.DataFrame:
    """The scored rows, with days counted from the start of the drift."""
    export = public_data("la-haute-borne/R80721.csv.gz")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(EXAMPLE / "site.toml", folder)
        PREPARE["prepare"]([export], Path(folder), degrees)
        _plantwatch("run", folder)
        rows = pd.read_csv(io.StringIO(_plantwatch("query", folder, SCORED_ROWS, "--format=csv")))
    return rows.assign(day=(rows["second"] - START.timestamp()) / 86_400)


def findings() -> Iterator[Finding]:
    clean, drifting = run_example(0), run_example(DEGREES)
    rows, shares = [], {}
    for monitor in MONITORS:
        healthy, faulty = (one[one["monitor"] == monitor] for one in (clean, drifting))
        is_new = faulty["is_alarm"].to_numpy() & ~healthy["is_alarm"].to_numpy()
        named = faulty["day"][is_new & (faulty["top_tag"] == TAG)]
        late = faulty[faulty["day"] >= PREPARE["DRIFT_DAYS"]]
        shares[monitor] = (
            healthy["is_alarm"].mean(),
            late["is_alarm"].mean(),
            (late["top_tag"][late["is_alarm"]] == TAG).mean() if late["is_alarm"].any() else 0.0,
        )
        first = f"{named.min():.1f}" if len(named) else "none"
        rows.append([f"`{monitor}`", *(f"{share:.1%}" for share in shares[monitor]), first])
    yield Table(
        f"Share of scored rows in alarm. `{TAG}` rises by {DEGREES} °C over four weeks.",
        ["Monitor", "No drift", "Full drift", "Of those, naming it", "First alarm due to it, day"],
        rows,
    )
    for monitor in ("vine", "hotelling"):
        without, with_drift, naming = shares[monitor]
        yield Target(
            f"`{monitor}` alarms on the residuals and names the bearing",
            with_drift > max(10 * without, 0.25) and naming > 0.8,
            f"{with_drift:.0%} of rows against {without:.1%}, named in {naming:.0%}",
        )


def _plantwatch(*arguments: str) -> str:
    command = [sys.executable, "-m", "plantwatch.app", *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        raise RuntimeError(f"plantwatch {arguments[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
