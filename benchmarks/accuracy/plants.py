"""The real plants, and their results when `init` and the pipeline run with no setting touched."""

import contextlib
import io
import tempfile
from collections.abc import Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from plantwatch.app.cli import main
from plantwatch.config import load_site
from plantwatch.config.tag import Tag
from plantwatch.flows.chain import catch_up
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.snapshot.published import open_published

from ..public_data import public_data

DAY = pd.Timedelta(days=1)
PLANTS = {
    "Boulder": "boulder/2019-q1_5min.csv.gz",
    "Turbine R80721": "la-haute-borne/R80721.csv.gz",
    "Turbine R80736": "la-haute-borne/R80736.csv.gz",
    "River, Water Lab": "logan-river/WaterLab.csv.gz",
    "River, Blacksmith Fork": "logan-river/BlackSmithFork.csv.gz",
}
HEAT_PLANTS = {
    "Solar thermal field": "solar-thermal/graz.csv.gz",
    "District heating": "district-heating/L12.csv.gz",
}
ANGLES = ["Ya_avg", "Wa_avg", "Va_avg", "Va1_avg", "Va2_avg"]  # An offset on these is no fault.
PLACEHOLDER = -9999  # The river files' word for a missing value, which `init` recognises.
_EPISODES = """
    SELECT * EXCLUDE (ended_at), top_tags[1] AS tag, ended_at IS NULL AS is_open,
        coalesce(ended_at, (SELECT max(ts) FROM scores)) AS ended_at
    FROM {} ORDER BY started_at
"""
_STEPS = """
    SELECT tag, step, active_from FROM models JOIN sensitivity USING (model_id)
    WHERE active_from IS NOT NULL ORDER BY active_from
"""

Limits = Mapping[str, Mapping[str, float]]  # By tag, `alarm_above` or `alarm_below`.


@dataclass(frozen=True)
class SiteResults:
    """A site's alarms and cases, and each tag's `step` in each model that went into service.

    Alarms and cases have their leading `tag`. One that `is_open` ends with the last score.
    """

    alarms: pd.DataFrame
    cases: pd.DataFrame
    steps: pd.DataFrame


@cache
def read_export(name: str) -> pd.DataFrame:
    """The numbers of a public file, by UTC time."""
    table = pd.read_csv(public_data(name)).drop(columns="Wind_turbine_name", errors="ignore")
    table.index = pd.to_datetime(table.iloc[:, 0], utc=True).rename("time")
    return table.iloc[:, 1:].astype(float).sort_index()


def unedited_results(
    export: pd.DataFrame | Path, until: datetime | None = None, *, limits: Limits | None = None
) -> SiteResults:
    """The results of a new site on `export`. Process `limits` are all that is ever set."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        file = export if isinstance(export, Path) else folder / "export.csv"
        if not isinstance(export, Path):
            export.to_csv(file, float_format="%.10g")
        with contextlib.redirect_stdout(io.StringIO()) as said:
            if main(["init", str(folder / "site"), str(file)]):
                raise RuntimeError(f"init failed: {said.getvalue()}")
        site = load_site(folder / "site")
        for tag, keys in (limits or {}).items():
            site.tags[tag] = site.tags.get(tag, Tag()).model_copy(update=keys)
        catch_up(site, until=until)
        with open_published(SitePaths.of(folder / "site")) as db:
            db.execute("SET TimeZone = 'UTC'")
            queries = _EPISODES.format("alarms"), _EPISODES.format("cases"), _STEPS
            return SiteResults(*(db.execute(query).df() for query in queries))


def unedited_alarms(export: pd.DataFrame | Path, until: datetime | None = None) -> pd.DataFrame:
    """All alarms of a new site on `export`. An open one ends with the last score."""
    return unedited_results(export, until).alarms


def start_site(export: pd.DataFrame, limits: Limits | None = None) -> Future[SiteResults]:
    """`unedited_results` in another process. Start all of a study's sites before awaiting one."""
    return _pool().submit(unedited_results, export, limits=limits)


@cache
def start_untouched(name: str) -> Future[SiteResults]:
    """As `start_site`, for a public file as it is. All studies share one run of it."""
    return start_site(read_export(name))


@cache
def _pool() -> ProcessPoolExecutor:
    # A forked process would inherit the locks of DuckDB's threads.
    return ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_use_one_thread)


def _use_one_thread() -> None:
    threadpool_limits(1)


def usual_spread(rows: pd.DataFrame) -> pd.Series:
    """By tag, the standard deviation that the middle 90% of its values implies."""
    return rows.quantile([0.05, 0.95]).diff().iloc[-1] / 3.29
