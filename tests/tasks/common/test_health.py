import numpy as np
import pytest
from sites import MONITOR, between, day, make_site, simulate

from plantwatch.app.view import open_view
from plantwatch.flows.chain import catch_up
from plantwatch.tasks.common.health import monitor_health

pytestmark = pytest.mark.usefixtures("quick_gates")


def condition(folder, now):
    with open_view(folder) as view:
        (health,) = monitor_health(view.db, day(now), view.cases)
    return health.condition, health.is_stale


def test_only_a_fresh_scored_monitor_is_well(tmp_path, command):
    frame = simulate(fault=(7, 8)).assign(power=100.0)
    frame.loc[between(frame, 4, 4.5), "power"] = 0
    frame.loc[between(frame, 5.5, 6), list("abcd")] = np.nan
    site = make_site(tmp_path, frame, MONITOR + 'when = "power > 50"\ntags = ["?"]')
    for until, expected in [(2, "training"), (4.25, "off"), (6, "unwatched"), (6.5, "well")]:
        catch_up(site, until=day(until))
        assert condition(tmp_path, until + 1) == (expected, False)
    assert condition(tmp_path, 9) == ("stale", True)
    catch_up(site)
    assert condition(tmp_path, 99) == ("alarm", True)
    status = command("status", tmp_path)[1]
    assert "unit: ALARM. The latest data is" in status
    assert "id case-unit-20240308T002000" in status
