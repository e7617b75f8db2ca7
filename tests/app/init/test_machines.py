"""Exports of several machines, and other files that `init` must see as the pipeline will."""

import pytest
from exports import write
from sites import simulate

from plantwatch.app.init.sources import propose_sources, survey_files, survey_machine
from plantwatch.config import load_site
from plantwatch.config.source import ReadOptions
from plantwatch.sources.exports import open_export
from plantwatch.tasks.ingest.files import find_exports


def export(folder, name, seed, day=0, above="", **columns):
    frame = simulate(1, seed=seed)[["a", "b"]].shift(day, "D").assign(**columns)
    return write(folder / "in", above + frame.to_csv(), name)


def tags_of(site):
    settings = load_site(site)
    exports = (
        open_export(found.location, settings.sources[found.source_number - 1], timezone="UTC")
        for found in find_exports(settings)
    )
    return {readings.tag for each in exports for readings in each.readings()}


@pytest.mark.parametrize(
    ("name", "machines"),
    [
        ("{}_2024-03-0{}.csv", ["North Farm", "South"]),
        ("scada_{}_00{}.csv", ["WT01", "WT02"]),
        ("{}-2024030{}.csv", ["WT_01", "WT_02"]),
        ("inv_{}_{}.csv", ["2012041137", "2012052209"]),
        ("{}/day{}.csv", ["east", "west"]),
        ("{}/2024-03-0{}/export.csv", ["east", "west"]),
    ],
)
def test_machines_named_in_the_path_stay_apart_tomorrow_too(tmp_path, command, name, machines):
    for day in (0, 1, 2):
        if day == 2:
            assert "--fleet" in command("init", tmp_path / "site", tmp_path / "in")[1]
        for place, machine in enumerate(machines):
            export(tmp_path, name.format(machine, day + 1), 10 * day + place, day)
    assert len(find_exports(load_site(tmp_path / "site"))) == 6
    assert tags_of(tmp_path / "site") == {f"{m}.{tag}" for m in machines for tag in "ab"}


def four_ways(folder, way):
    paths = []
    for seed, name in enumerate(["T1", "T2"]):
        paths.append(
            export(
                folder,
                f"{name}.csv" if way == "file" else f"export ({seed}).csv",
                seed,
                above=f"Serial number: {name}\n" * (way == "line"),
                **({"Turbine": name} if "column" in way else {}),
            )
        )
    if way == "one column":
        paths[0].write_text(paths[0].read_text() + paths[1].read_text().partition("\n")[2])
        paths[1].unlink()
    write(folder / "in", simulate(1)[["a"]].rename(columns={"a": "wind"}).to_csv(), "mast.csv")


@pytest.mark.parametrize("way", ["file", "line", "column", "one column"])
def test_each_machine_can_be_read_alone_with_the_files_that_all_share(tmp_path, way):
    four_ways(tmp_path, way)
    given = [str(tmp_path / "in")]
    survey = survey_files(given, ReadOptions())
    assert list(survey.machines) == ["T1", "T2"]
    assert set(survey.profiles) == {"t1.a", "t1.b", "t2.a", "t2.b", "wind"}
    alone = survey_machine(survey, "T2")
    assert set(alone.profiles) == {"a", "b", "wind"}
    assert alone.profiles["a"].checksum == survey.profiles["t2.a"].checksum
    sources = propose_sources(tmp_path, given, alone)
    assert {options.machine for options in sources.values()} == {"T2", None}


@pytest.mark.parametrize(
    ("names", "seeds"),
    [
        (["plant.csv", "plant corrected.csv"], [1, 2]),
        (["plant_v1.csv", "plant_v2.csv"], [1, 2]),
        (["plant_2024-03-02.csv", "plant_2024-03-03.csv"], [1, 2]),
        (["north.csv", "south.csv"], [1, 1]),
    ],
)
def test_versions_of_one_export_are_not_machines(tmp_path, names, seeds):
    for name, seed in zip(names, seeds, strict=True):
        export(tmp_path, name, seed)
    assert set(survey_files([str(tmp_path / "in")], ReadOptions()).profiles) == {"a", "b"}


def test_means_over_longer_intervals_are_not_another_machine(tmp_path):
    export(tmp_path, "fine.csv", 1)
    write(
        tmp_path / "in",
        simulate(1, seed=1)[["a", "b"]].resample("1h").mean().to_csv(),
        "hourly.csv",
    )
    assert survey_files([str(tmp_path / "in")], ReadOptions()).machines == {}


def test_no_setting_rests_on_what_the_pipeline_drops(tmp_path):
    rows = simulate(2)[["a", "b"]].stack().rename_axis(["time", "tag"]).rename("value").to_csv()
    stamp = rows.splitlines()[1].split(",")[0]
    write(tmp_path / "in", f"{rows}{stamp.replace('2024', '2023')},old,5\n", "now.csv")
    write(tmp_path / "in", "time,reset\n2001-01-01,1\n2001-01-02,1\n", "clock.csv")
    write(tmp_path / "in", f"time,junk\n{stamp},1\n1x,1\n2x,1\n", "junk.csv")
    survey = survey_files([str(tmp_path / "in")], ReadOptions())
    assert set(survey.profiles) == {"a", "b"}
    assert {path.name for path in survey.unread} == {"clock.csv", "junk.csv"}


def test_inspect_and_the_site_agree_on_the_zone(tmp_path, command):
    rows = "".join(f"2024-06-17 00:{n:02},{n % 7}.5\n" for n in range(40))
    path, flags = write(tmp_path, "Time zone: UTC\ntime,x\n" + rows), ("--timezone", "Asia/Tokyo")
    assert "2024-06-17T00:00:00Z,x" in command("inspect", path, "--readings", *flags)[1]
    assert "read in UTC, as it says" in command("init", tmp_path / "site", path, *flags)[1]
    site = load_site(tmp_path / "site")
    assert (site.timezone, site.sources[0].timezone) == ("Asia/Tokyo", None)


def test_exports_beside_the_site_get_a_relative_pattern(tmp_path, command):
    export(tmp_path, "1.csv", 1)
    command("init", tmp_path / "site", tmp_path / "in")
    assert load_site(tmp_path / "site").sources[0].files == "../in/*.csv"
