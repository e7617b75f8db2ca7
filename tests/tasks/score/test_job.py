import pandas as pd
import pytest
from sites import assert_same_tables, make_site, simulate, tables

from plantwatch.flows.chain import catch_up
from plantwatch.models.engine import pieces
from plantwatch.tasks.plan import monitor_run

MONITORS = """
[monitors.each]
tags = ["a", "b", "c", "d"]
train_window = "2d"

[monitors.whole]
method = "msad-pca"
tags = ["a", "b", "c", "d"]
train_window = "2d"
"""


@pytest.mark.usefixtures("quick_gates")
def test_a_step_that_is_scored_in_pieces_gives_the_same_tables(tmp_path, monkeypatch):
    data = simulate(5, fault=(3.5, 4.2))
    catch_up(make_site(tmp_path / "whole", data, MONITORS))
    monkeypatch.setattr(pieces, "_CELLS_A_PIECE", 200)
    catch_up(make_site(tmp_path / "pieces", data, MONITORS))
    wanted = tables(tmp_path / "whole")
    assert set(wanted["alarms"]["monitor"]) >= {"each", "whole"}
    assert_same_tables(tables(tmp_path / "pieces"), wanted)


@pytest.mark.usefixtures("quick_gates")
def test_a_long_step_does_not_carry_a_new_alarm_past_its_adoption(tmp_path, monkeypatch):
    data = simulate(12, fault=(6.5, 12))
    settings = '[monitors.each]\nexcept_tags = ["mode"]\ntrain_window = "4d"\nadopt_after = "2d"\n'
    catch_up(make_site(tmp_path / "long", data, settings))
    monkeypatch.setattr(monitor_run, "_MOST_STOPS", 1)
    catch_up(make_site(tmp_path / "short", data, settings))
    wanted = tables(tmp_path / "short")
    lengths = wanted["alarms"]["ended_at"] - wanted["alarms"]["started_at"]
    assert 2 <= lengths.max() / pd.Timedelta(days=1) < 3  # The fault lasts for five.
    assert_same_tables(tables(tmp_path / "long"), wanted)
