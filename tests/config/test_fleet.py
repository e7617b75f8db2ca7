import sqlite3
import sys
from contextlib import closing

import pytest
from sites import query, simulate

from plantwatch.config import load_site
from plantwatch.config.fleet import is_fleet, site_folder, sites_of
from plantwatch.flows.chain import catch_up
from plantwatch.models.errors import SettingsError

SHARED = """
[[sources]]
files = "exports/{site}_*.csv"
[[sources]]
files = "{site}/own/*.csv"
[[sources]]
files = "/mast/*.csv"
[monitors.plant]
when = "power > 0"
except_tags = ["a", "b"]
states = { low = "power < 9", high = true }
[tags.power]
unit = "kW"
max = 2000
[notifications]
heartbeat_url = "https://ping.example/{site}"
console_url = "http://farm:8765/"
"""


def fleet(folder, shared=SHARED, **sites):
    (folder / "fleet.toml").write_text(shared)
    for name, own in sites.items():
        (folder / name).mkdir()
        (folder / name / "site.toml").write_text(own)
    return folder


def test_an_empty_site_toml_takes_everything_with_its_own_name_filled_in(tmp_path):
    site = load_site(fleet(tmp_path, **{"T [1]": ""}) / "T [1]")
    assert [source.files for source in site.sources] == [
        *("../exports/T [[]1]_*.csv", "own/*.csv", "/mast/*.csv")
    ]
    assert site.notifications.console_url == "http://farm:8765/sites/T%20%5B1%5D"
    assert site.notifications.heartbeat_url.get_secret_value().endswith("/T%20%5B1%5D")


def test_a_sites_own_keys_win_and_lists_and_states_are_not_mixed(tmp_path):
    own = """sources = [{files = "x.csv"}]
        tags.power.max = 900
        monitors.plant = {except_tags = ["c"], states = {idle = "power < 1", on = true}}"""
    site = load_site(fleet(tmp_path, T1=own) / "T1")
    plant, power = site.monitors["plant"], site.tags["power"]
    assert (len(site.sources), power.unit, power.max) == (1, "kW", 900)
    assert (plant.when, plant.except_tags, list(plant.states)) == (
        "power > 0",
        ("c",),
        ["idle", "on"],
    )


@pytest.mark.parametrize(
    ("shared", "own", "file"),
    [
        (SHARED.replace("2000", '"much"'), "tags.power.min = 0", "fleet.toml: tags.power.max"),
        (SHARED, 'tags.power.max = "much"', "site.toml: tags.power.max"),
        (SHARED.replace("files", "flies", 1), "", "fleet.toml: sources.1"),
        (SHARED + "[", "", "fleet.toml is not valid TOML"),
    ],
)
def test_a_mistake_is_laid_to_the_file_that_holds_it(tmp_path, shared, own, file):
    with pytest.raises(SettingsError, match=file):
        load_site(fleet(tmp_path, shared, T1=own) / "T1")


def test_a_fleet_is_a_folder_of_sites_that_is_no_site_itself(tmp_path):
    with pytest.raises(SettingsError, match="without sites"):
        sites_of(fleet(tmp_path))
    fleet(tmp_path, T10="", t2="", **{".trash": ""})
    (tmp_path / "exports").mkdir()
    assert sites_of(tmp_path / "fleet.toml") == [tmp_path / "t2", tmp_path / "T10"]
    (tmp_path / "fleet.toml").unlink()
    assert is_fleet(tmp_path) and not is_fleet(tmp_path / "t2") and not is_fleet(tmp_path / "none")
    (tmp_path / "site.toml").touch()
    assert sites_of(tmp_path) == [tmp_path]


@pytest.mark.parametrize("name", ["ack", "shelve", "label", "models", "evaluate"])
def test_a_command_for_one_site_says_how_to_name_one(tmp_path, command, name):
    status, _, errors = command(name, fleet(tmp_path, T1="", T2=""))
    assert (status, "sites: T1, T2." in errors) == (2, True)
    assert errors.endswith(f"plantwatch {name} {tmp_path / 'T1'}\n")


@pytest.mark.parametrize(
    "source",
    [
        'table = "rows"\nmachine_from = "turbine"\nmachine = "{site}"',
        "query = \"SELECT time, a, b FROM rows WHERE turbine = '{site}'\"",
    ],
)
def test_each_site_reads_its_own_rows_of_a_shared_database(tmp_path, quick_gates, source):
    frames = {name: simulate(1, seed=n)[["a", "b"]] for n, name in enumerate(["T1", "it's"])}
    with closing(sqlite3.connect(tmp_path / "scada.db")) as db:
        for name, frame in frames.items():
            frame.assign(turbine=name).to_sql("rows", db, if_exists="append")
    url = f"sqlite:///{(tmp_path / 'scada.db').as_posix()}"
    shared = f'monitors.plant = {{}}\n[[sources]]\nsql = "{url}"\nsince = 2024-01-01\n{source}'
    catch_up(load_site(fleet(tmp_path, shared, **{"it's": ""}) / "it's"))
    read = query(tmp_path / "it's", "SELECT value FROM measurements WHERE tag = 'a' ORDER BY ts")
    assert read.value.tolist() == pytest.approx(frames["it's"].a.tolist())


@pytest.fixture
def linked(tmp_path):
    """A fleet's site T2 that was moved to another disk, under another name."""
    if sys.platform == "win32":
        pytest.skip("making a link needs a privilege on Windows")
    farm, moved = tmp_path / "farm [1]", tmp_path / "disk" / "turbine"
    for folder in (farm / "exports", moved):
        folder.mkdir(parents=True)
    shared = '[[sources]]\nfiles = "exports/{site}_*.csv"\n[site]\ntimezone = "Asia/Tokyo"\n'
    fleet(farm, shared + "[monitors.plant]", T1="")
    (moved / "site.toml").touch()
    (farm / "T2").symlink_to(moved)
    return farm / "T2"


def test_a_linked_site_has_its_fleets_settings_name_and_exports(linked, quick_gates, monkeypatch):
    simulate(1).to_csv(linked.parent / "exports" / "T2_march.csv")
    catch_up(load_site(site_folder(linked)))
    assert query(linked, "SELECT name, timezone FROM site").values.tolist() == [
        ["T2", "Asia/Tokyo"]
    ]
    assert len(query(linked, "FROM scores")) == 144
    monkeypatch.chdir(linked)
    monkeypatch.setenv("PWD", str(linked))
    assert load_site(".") == load_site(linked / "site.toml") == load_site(linked)


def test_a_link_that_leads_nowhere_is_named(linked, tmp_path):
    (tmp_path / "disk").rename(tmp_path / "away")
    assert sites_of(linked.parent) == [linked.with_name("T1"), linked]
    with pytest.raises(SettingsError, match=r"T2 is a link to .*turbine, which does not exist"):
        load_site(linked)
    (shared := linked.with_name("fleet.toml")).unlink()
    shared.symlink_to(tmp_path / "disk" / "fleet.toml")
    with pytest.raises(SettingsError, match=r"fleet\.toml is a link to"):
        load_site(linked.with_name("T1"))
