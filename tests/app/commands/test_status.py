from dataclasses import replace
from datetime import timedelta

import pytest
from sites import MONITOR, make_site, simulate

from plantwatch.flows.chain import catch_up
from plantwatch.models.errors import SettingsError
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import RUNS


def test_a_failed_run_shows_though_an_earlier_one_had_a_later_clock(tmp_path, command, quick_gates):
    catch_up(make_site(tmp_path, simulate(1)))
    journal = Journal(SitePaths(tmp_path))
    ahead = journal.last(RUNS).started_at + timedelta(days=30)
    journal.rewrite(RUNS, lambda run: replace(run, started_at=ahead, ended_at=ahead))
    assert "30 days ahead of this computer's clock, done." in command("status", tmp_path)[1]
    with pytest.raises(SettingsError):
        catch_up(make_site(tmp_path, settings=MONITOR + 'tags = ["a", "bb"]'))
    said = command("status", tmp_path)[1]
    assert "ago, failed. " in said and "The last run did not finish" in said
