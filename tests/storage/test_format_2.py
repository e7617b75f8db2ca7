import shutil
from contextlib import closing

import pytest
from sites import assert_same_tables, day, query, tables
from stored_sites import unpack

from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.snapshot.recovery import open_store
from plantwatch.tasks.common.ids import case_id_of


def test_a_site_stored_in_format_2_goes_on_with_its_models_and_open_alarms(tmp_path, quick_gates):
    site = unpack(tmp_path, version=2)
    past = {
        name: f"FROM {name} WHERE ts < '{day(5)}' ORDER BY ALL" for name in ("scores", "residuals")
    }
    stored = {name: query(site, sql) for name, sql in past.items()}
    sensitivity = tables(site, ["sensitivity"])
    were_open = query(site, "FROM alarms WHERE ended_at IS NULL ORDER BY monitor")
    assert were_open["monitor"].tolist() == ["default", "unit"]

    (site / "data").mkdir()
    shutil.copy(site / "exports" / "later.csv", site / "data")  # The rest is only in the store.
    summary = catch_up(load_site(site))

    assert summary.headline.startswith("288 rows scored") and "computed anew" not in str(summary)
    assert_same_tables({name: query(site, sql) for name, sql in past.items()}, stored)
    earlier = query(site, f"FROM sensitivity WHERE ts <= '{day(6)}' ORDER BY ALL")
    assert_same_tables({"sensitivity": earlier}, sensitivity)
    ends = query(site, "FROM alarms").set_index("alarm_id")["ended_at"]
    assert (ends[were_open["alarm_id"]] >= day(6.2)).all()
    assert query(site, "FROM labels")["label_id"].tolist() == ["cleaning"]


@pytest.mark.parametrize("version", [1, 2])
def test_stored_alarms_get_cases_before_and_after_the_upgrade(tmp_path, version, command):
    site = unpack(tmp_path / "site", version)
    alarms, cases = (query(site, f"FROM {name} ORDER BY case_id") for name in ("alarms", "cases"))
    assert cases.case_id.tolist() == alarms.case_id.tolist() == [*map(case_id_of, alarms.alarm_id)]
    assert (cases.outcome.isna() == alarms.ended_at.isna()).all()
    still_open = cases.case_id[cases.ended_at.isna()].tolist()
    assert all(key in command("status", site)[1] for key in still_open)
    of_fleet = command(
        "query", tmp_path, "SELECT open_case FROM tag_health JOIN cases USING (site)"
    )
    assert any(key in of_fleet[1] for key in still_open)

    command("case", site, still_open[0], "--owner", "Ana")
    with closing(open_store(SitePaths(site))[0]) as db:
        migrated = db.execute("FROM cases ORDER BY case_id").df()
    assert_same_tables({"cases": migrated}, {"cases": cases})
    (site / "data").mkdir()
    assert "new case" not in catch_up(load_site(site)).headline
    assert query(site, "FROM cases WHERE owner = 'Ana'").case_id.tolist() == still_open[:1]
