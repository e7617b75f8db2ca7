"""Small simulated sites, and ways to look at what they publish."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from plantwatch.config import load_site
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.snapshot.published import open_published

START = datetime(2024, 3, 1, tzinfo=UTC)
RESULTS = (
    "cases",
    "measurements",
    "scores",
    "statistics",
    "contributions",
    "alarms",
    "models",
    "drifts",
    "residuals",
    "sensitivity",
)
MONITOR = """
[monitors.unit]
method = "msad-pca"
train_window = "3d"
retrain_every = "2d"
consecutive = 3
state_tags = ["mode"]
"""


def day(number):
    return START + timedelta(days=number)


def simulate(days=8, *, seed=0, interval="10min", fault=None):
    """Four related tags and a `mode` that alternates. `fault` is the days in which `b` is high."""
    index = pd.date_range(START, day(days), freq=interval, inclusive="left", name="time")
    noise = np.random.default_rng(seed).normal(size=(len(index), 5))
    load = lfilter([0.8], [1, -0.6], noise[:, 0])
    mode = np.arange(len(index)) // 18 % 2
    values = np.outer(load, [1, 2, -1, 0.5]) + np.outer(mode, [3, 0, 1, -2]) + 0.2 * noise[:, 1:]
    frame = pd.DataFrame(values + np.arange(10, 50, 10), index, list("abcd")).round(4)
    if fault:
        frame.loc[between(frame, *fault), "b"] += 8
    return frame.assign(mode=mode)


def between(frame, first_day, last_day):
    return (frame.index >= day(first_day)) & (frame.index < day(last_day))


def write_export(folder, name, frame):
    (folder / "data").mkdir(parents=True, exist_ok=True)
    frame.to_csv(folder / "data" / name)


def make_site(folder, frame=None, settings=MONITOR):
    """Write site.toml, and `frame` as data/all.csv; returns the loaded site."""
    (folder / "data").mkdir(parents=True, exist_ok=True)
    if frame is not None:
        write_export(folder, "all.csv", frame)
    (folder / "site.toml").write_text(f'[[sources]]\nfiles = "data/*"\n{settings}', "utf-8")
    return load_site(folder)


def query(folder, sql):
    with open_published(SitePaths.of(folder)) as db:
        return db.execute(sql).df()


def tables(folder, names=RESULTS):
    return {name: query(folder, f"FROM {name} ORDER BY ALL") for name in names}


def raised_tables(folder):
    """Without withdrawn cases, which record what people were told and not what the data raises."""
    sql = "FROM cases WHERE outcome IS DISTINCT FROM 'withdrawn' ORDER BY ALL"
    return tables(folder) | {"cases": query(folder, sql)}


def assert_same_tables(found, expected):
    """Equal but for rounding, which depends on how rows were batched."""
    assert found.keys() == expected.keys()
    for name in expected:
        pd.testing.assert_frame_equal(
            found[name], expected[name], rtol=1e-7, check_dtype=False, obj=name
        )
