"""Every method is chosen by one line of site.toml, and carries its memory from run to run."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from public_data import public_data
from sites import assert_same_tables, day, make_site, query, simulate, tables

from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up
from plantwatch.models import METHODS, make_monitor

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "wind-turbine"
MONITORS = {method: {"method": method} for method in METHODS} | {
    "vine-density": {"method": "vine-density", "samples": 4000},
    "filtered": {
        "method": "hotelling",
        "regressors": ["d", "d ^ 2"],
        "daily_harmonics": 1,
        "prefilter": "arma",
        "ar_lags": [1],
        "ma_order": 1,
        "threshold": "moving-block-bootstrap",
    },
}
SHARED = 'train_window = "4d"\nretrain_every = "2d"\nstate_tags = ["mode"]\n'
SETTINGS = "".join(
    f"[monitors.{name}]\n{SHARED}" + "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    for name, keys in MONITORS.items()
)

pytestmark = pytest.mark.usefixtures("quick_gates")


def test_nightly_runs_equal_one_run_and_the_python_api(tmp_path):
    frame = simulate(8, fault=(6.8, 8))
    catch_up(make_site(tmp_path / "once", frame, SETTINGS))
    nightly = make_site(tmp_path / "nightly", frame, SETTINGS)
    for until in (day(4.7), day(7.1), None):
        catch_up(nightly, until=until)
    assert_same_tables(tables(tmp_path / "nightly"), tables(tmp_path / "once"))

    states = frame.pop("mode")
    train, new = frame[:576], frame[576:864]
    for name, settings in MONITORS.items():
        monitor = make_monitor(**settings).fit(train, states)
        memory = monitor.take_over(train[max(576 - monitor.history_rows, 0) :], states)
        expected = monitor.advance(new, states, memory).scores["fault_index"]
        sql = f"SELECT fault_index FROM scores WHERE monitor = '{name}' ORDER BY ts"
        found = query(tmp_path / "once", sql)["fault_index"][576:864]
        assert expected.notna().all(), name
        np.testing.assert_allclose(found, expected, atol=1e-4, err_msg=name)


def test_the_turbine_example_names_the_drifting_bearing(tmp_path):
    export = public_data("la-haute-borne/R80721.csv.gz")
    runpy.run_path(str(EXAMPLE / "prepare.py"))["prepare"]([export], tmp_path, 10)
    shutil.copy(EXAMPLE / "site.toml", tmp_path)
    catch_up(load_site(tmp_path))
    sql = """
        SELECT monitor,
            avg(is_alarm::INT) FILTER (ts < '2017-11-01') AS before,
            avg(is_alarm::INT) FILTER (ts > '2017-11-29') AS after,
            avg((tag = 'Db1t_avg')::INT) FILTER (is_alarm AND ts > '2017-11-29') AS named
        FROM scores LEFT JOIN (FROM contributions WHERE rank = 1) USING (monitor, ts)
        WHERE reason IS NULL AND monitor IN ('vine', 'hotelling') GROUP BY monitor
    """
    shares = query(tmp_path, sql)
    assert len(shares) == 2
    assert ((shares["before"] < 0.02) & (shares["after"] > 0.25) & (shares["named"] > 0.9)).all()
