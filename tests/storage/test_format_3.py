import shutil

from sites import day, query
from stored_sites import unpack

from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up


def test_a_site_stored_in_format_3_goes_on_with_its_open_cases(tmp_path, quick_gates):
    site = unpack(tmp_path, version=3)
    were_open = query(site, "FROM cases WHERE ended_at IS NULL ORDER BY monitor")
    assert were_open["monitor"].tolist() == ["default", "unit"]

    (site / "data").mkdir()
    shutil.copy(site / "exports" / "later.csv", site / "data")  # The rest is only in the store.
    summary = catch_up(load_site(site))

    assert summary.headline.startswith("288 rows scored") and "computed anew" not in str(summary)
    cases = query(site, "FROM cases").set_index("case_id").loc[were_open["case_id"]]
    assert (cases["outcome"] == "recovered").all() and (cases["ended_at"] >= day(6.2)).all()
