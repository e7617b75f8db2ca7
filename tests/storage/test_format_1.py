import shutil

from format_1 import unpack
from sites import assert_same_tables, day, query, tables

from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up, recompute


def test_a_site_stored_in_format_1_opens_and_runs_on(tmp_path, command, quick_gates):
    site = unpack(tmp_path)
    past = f"FROM scores WHERE ts < '{day(5)}' ORDER BY ALL"
    stored = query(site, past)
    (open_alarm,) = query(site, "FROM alarms WHERE monitor = 'unit' AND ended_at IS NULL").alarm_id
    assert open_alarm in command("status", site)[1]

    (site / "data").mkdir()
    shutil.copy(site / "exports" / "later.csv", site / "data")  # The rest is only in the store.
    outcome = catch_up(load_site(site))

    assert outcome.headline.startswith("288 rows scored") and "restored" not in str(outcome)
    assert_same_tables({"past": query(site, past)}, {"past": stored})
    assert query(site, f"FROM alarms WHERE alarm_id = '{open_alarm}'")["ended_at"][0] >= day(6.2)
    assert query(site, "FROM labels")["label_id"].tolist() == ["cleaning"]

    measured = tables(site, ["measurements"])
    assert recompute(load_site(site)).status == "done"
    assert_same_tables(tables(site, ["measurements"]), measured)
    assert open_alarm in set(query(site, "FROM alarms")["alarm_id"])
