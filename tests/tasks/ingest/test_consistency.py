"""Units between files, and tags from before an upgrade."""

import json

import pytest
from exports import write
from sites import query

from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up

pytestmark = pytest.mark.usefixtures("quick_gates")

SITE = '[site]\ninterval = "1h"\n[[sources]]\nfiles = "data/*"\n[monitors.plant]\n'


def day(site, number, unit, scale, names="p,q", extra="", name=None):
    rows = "".join(
        f"2024-03-{number} {h:02}:00,{(4 + h / 8) * scale},{h}.5{extra}\n" for h in range(24)
    )
    write(site, f"time,{names}\n,{unit},m\n{rows}", f"data/{name or number}.csv")


def run(site, settings=""):
    write(site, SITE + settings, "site.toml")
    assert catch_up(load_site(site)).exit_status == 0
    return " ".join(query(site, "FROM checks WHERE stage = 'ingest' AND NOT is_passed")["message"])


def midnights(site, column="value"):
    sql = "FROM measurements WHERE tag = 'p' AND epoch(ts) % 86400 = 0 ORDER BY ts"
    return query(site, sql)[column].tolist()


def test_a_tag_keeps_its_earliest_unit_unless_another_is_chosen(tmp_path):
    day(tmp_path, 18, "bar", 1)
    assert run(tmp_path) == ""
    day(tmp_path, 19, "kPa", 100)
    day(tmp_path, 20, "Bar", 1)
    assert "kPa are converted to bar" in run(tmp_path)
    assert midnights(tmp_path) == [4, 4, 4]
    assert run(tmp_path, '[tags.p]\nunit = "kPa"') == ""
    assert midnights(tmp_path) == [400, 400, 400]


def test_readings_in_a_wrong_unit_are_set_aside_until_it_is_put_right(tmp_path):
    for number, unit in ((18, "bar"), (19, "kg"), (20, "kg")):
        day(tmp_path, number, unit, 1)
    assert "in kg are set aside" in run(tmp_path)
    assert [quality == "good" for quality in midnights(tmp_path, "quality")] == [True, False, False]
    day(tmp_path, 19, "bar", 1)
    run(tmp_path)
    assert [quality == "good" for quality in midnights(tmp_path, "quality")] == [True, True, False]


def test_tags_from_format_1_stay_and_its_settings_keep_working(tmp_path):
    day(tmp_path, 18, "bar", 1, names="p,q,q_cd,gone", extra=",RUN,1", name="all")
    run(tmp_path, settings := 'except_tags = ["gone"]\n')
    [summary] = tmp_path.rglob("*.summary")
    fields = json.loads(summary.read_text())
    del fields["inherited"]
    summary.write_text(json.dumps(fields))
    day(tmp_path, 18, "bar", 1, names="p,q,q_cd", extra=",A", name="all")
    assert "no longer hold gone" in run(tmp_path, settings)
    day(tmp_path, 18, "bar", 2, names="p,q,q_cd", extra=",A", name="all")
    assert run(tmp_path, settings) == ""
    assert set(query(tmp_path, "FROM tags")["tag"]) == {"p", "q", "q_cd"}


def load(site, number, unit, scale, name=None):
    rows = "".join(f"2024-03-{number} {h:02}:00,{(4 + h / 8) * scale}\n" for h in range(24))
    write(site, f"time,Load [{unit}]\n{rows}", f"data/{name or number}.csv")


LOADS = "SELECT tag, list(value ORDER BY ts) FROM measurements WHERE hour(ts) = 0 AND value > 0"


def loads(site):
    return {tag: list(own) for tag, own in query(site, f"{LOADS} GROUP BY tag").values}


@pytest.mark.parametrize("order", [(18, 19, 20), (19, 20, 18)])
def test_a_name_whose_unit_flips_is_one_tag_in_any_order_of_arrival(tmp_path, order):
    for number in order:
        load(tmp_path, number, *(("kW", 1) if number == 19 else ("W", 1_000)))
        said = run(tmp_path)
    assert loads(tmp_path) == {"Load [W]": [4_000] * 3}
    assert "kW are converted to W" in said


def test_site_toml_chooses_among_a_names_units_or_keeps_both(tmp_path):
    load(tmp_path, 18, "W", 1_000)
    load(tmp_path, 19, "kW", 1)
    run(tmp_path, '[tags."Load [kW]"]\nunit = "kW"\n')
    assert loads(tmp_path) == {"Load [kW]": [4, 4]}
    run(tmp_path, '[tags."Load [kW]"]\n[tags."Load [W]"]\n')
    assert loads(tmp_path) == {"Load [kW]": [4], "Load [W]": [4_000]}


def test_two_units_for_the_same_time_are_two_tags(tmp_path):
    load(tmp_path, 18, "W", 1_000)
    load(tmp_path, 18, "kW", 2, "other")
    run(tmp_path)
    assert loads(tmp_path) == {"Load [kW]": [8], "Load [W]": [4_000]}


def test_numbered_names_that_the_last_release_stored_are_kept(tmp_path):
    day(tmp_path, 18, "bar", 1, names="Point_1,Point_2")
    run(tmp_path)
    [path] = tmp_path.glob(".plantwatch/readings/*.summary")
    summary = json.loads(path.read_text())
    del summary["reads_keys"]
    path.write_text(json.dumps(summary))
    for number in (19, 20):
        day(tmp_path, number, "bar", 1, names="Point_1,Point_2")
        export = tmp_path / f"data/{number}.csv"
        export.write_text("Point_1:,Supply\nPoint_2:,Return\n" + export.read_text())
        run(tmp_path)
    assert sorted(query(tmp_path, "FROM tags").tag) == ["Point_1", "Point_2"]
