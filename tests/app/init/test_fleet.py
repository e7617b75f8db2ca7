import tomllib

import pytest
from exports import write
from sites import simulate

from plantwatch.app.init.shared_text import split_shared
from plantwatch.config import load_site
from plantwatch.config.fleet import laid_over, sites_of
from plantwatch.sources.exports import open_export
from plantwatch.tasks.ingest.files import find_exports

NAMES = ["T1", "T2", "T10"]


def machine(number, day=0):
    return simulate(1, seed=number + 10 * day)[["a", "b"]].shift(day, "D")


def export(folder, way, day, names=NAMES):
    frames = {name: machine(number, day) for number, name in enumerate(names)}
    if way == "column":
        texts = [f.assign(Turbine=n).to_csv(header=n == names[0]) for n, f in frames.items()]
        write(folder, "".join(texts), f"all_2024-03-0{day + 1}.csv")
    else:
        for name, frame in frames.items():
            write(folder, frame.to_csv(), way.format(name, day + 1))


def sum_of_a(folder):
    site = load_site(folder)
    exports = (
        open_export(found.location, site.sources[found.source_number - 1], timezone="UTC")
        for found in find_exports(site)
    )
    return sum(r.value.sum() for each in exports for r in each.readings() if r.tag == "a")


@pytest.mark.parametrize("way", ["{}_2024-03-0{}.csv", "{}/day{}.csv", "column"])
@pytest.mark.parametrize("exports", ["in", "farm"])
def test_each_machine_gets_a_site_that_reads_just_its_own_tomorrow_too(
    tmp_path, command, way, exports
):
    farm = tmp_path / "farm"
    export(tmp_path / exports, way, 0)
    status, output, _ = command("init", "--fleet", farm, tmp_path / exports)
    export(tmp_path / exports, way, 1)

    assert (status, "3 sites" in output) == (0, True)
    assert [site.name for site in sites_of(farm)] == NAMES
    for number, site in enumerate(sites_of(farm)):
        assert sum_of_a(site) == pytest.approx(sum(machine(number, d).a.sum() for d in (0, 1)))
        assert tomllib.loads((site / "site.toml").read_text()) == {"site": {"name": site.name}}


def test_a_site_has_the_settings_that_init_gives_its_machine_alone(tmp_path, command):
    frames = [machine(0), machine(1), machine(2)[::2].assign(spare=7, copy=lambda f: f.a)]
    for name, frame in zip(NAMES, frames, strict=True):
        write(tmp_path / "in", frame.to_csv(), f"{name}.csv")
    command("init", "--fleet", tmp_path / "farm", tmp_path / "in", "--timezone", "Asia/Tokyo")
    for name in NAMES:
        alone = tmp_path / "alone" / name
        command("init", alone, tmp_path / "in" / f"{name}.csv", "--timezone", "Asia/Tokyo")
        found, expected = (load_site(folder) for folder in (tmp_path / "farm" / name, alone))
        assert found.model_dump(exclude={"sources"}) == expected.model_dump(exclude={"sources"})
    assert 'interval = "20min"' in (tmp_path / "farm" / "T10" / "site.toml").read_text()
    assert 'interval = "10min"' in (tmp_path / "farm" / "fleet.toml").read_text()


@pytest.mark.parametrize("name", ["{}.csv", "{}/export.csv"])
def test_machines_need_not_cover_the_same_period(tmp_path, command, name):
    for number in (1, 2):
        write(tmp_path / "in", machine(number, 3 * number).to_csv(), name.format(f"pump {number}"))
    assert command("init", "--fleet", tmp_path / "farm", tmp_path / "in")[0] == 0
    assert sum_of_a(tmp_path / "farm" / "pump 2") == pytest.approx(machine(2, 6).a.sum())


def test_names_that_no_folder_can_have_still_get_a_site_each(tmp_path, command):
    names = ["A/1", "A:1", "../up", "CON", "[it's]"]
    export(tmp_path / "in", "column", 0, names)
    command("init", "--fleet", tmp_path / "farm", tmp_path / "in")
    sums = {load_site(site).name: sum_of_a(site) for site in sites_of(tmp_path / "farm")}
    assert sums == pytest.approx({name: machine(n).a.sum() for n, name in enumerate(names)})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["farm", "in"]


def test_a_machine_with_nothing_to_watch_is_named_and_the_others_go_on(tmp_path, command):
    export(tmp_path / "in", "{}.csv", 0)
    write(tmp_path / "in", (machine(0) * 0).to_csv(), "T3.csv")
    output = command("init", "--fleet", tmp_path / "farm", tmp_path / "in")[1]
    assert "T3 gets no site. No tag has numbers that vary" in output
    assert [site.name for site in sites_of(tmp_path / "farm")] == NAMES


def test_nothing_is_replaced_unasked_and_one_machine_is_no_fleet(tmp_path, command):
    farm, exports = tmp_path / "farm", tmp_path / "in"
    for day in (0, 1):
        export(exports, "{}_2024-03-0{}.csv", day, ["T1"])
    assert "one machine" in command("init", "--fleet", farm, exports)[2] and not farm.exists()
    export(exports, "{}_2024-03-0{}.csv", 0)
    assert command("init", "--fleet", farm, exports)[0] == 0
    assert "add --force" in command("init", "--fleet", farm, exports)[2]
    assert "is a fleet. Add --fleet" in command("init", farm, exports, "--force")[2]
    assert "is a site" in command("init", "--fleet", farm / "T1", exports, "--force")[2]
    assert command("init", "--fleet", farm, exports, "--force")[0] == 0


def test_the_shared_and_the_own_text_add_up_to_each_sites_text():
    def text(when="", rules=("low", "high"), tag="x", second="b"):
        states = "".join(f'{name} = "{name} > 1"\n' for name in rules)
        return (
            f'# Top.\n\n[site]\ntimezone = "UTC"\n\n[[sources]]\nfiles = "a"\n# stamp = "end"\n\n'
            f'[[sources]]\nfiles = "{second}"\n\n[monitors.plant]\nmethod = "auto"\n\n'
            f'# Why.\n{when}except_tags = [\n    "{tag}",\n]\n\n'
            f"# Modes.\n[monitors.plant.states]  # first\n{states}"
            f'\n[tags."{tag} = ]"]\naggregate = "last"\n\n# Example.\n'
        )

    texts = {
        "1": text('when = "a"\n'),
        "2": text('when = "a"\n', rules=("high", "low")),
        "3": text(rules=("only",), tag="y", second="c"),
        "4": text('when = "a"\n'),
        "5": text('when = "b"\n'),
    }
    shared, own = split_shared(texts)
    for name, whole in texts.items():
        found, expected = laid_over(*map(tomllib.loads, (shared, own[name]))), tomllib.loads(whole)
        assert found == expected
        assert list(found["monitors"]["plant"]["states"]) == list(
            expected["monitors"]["plant"]["states"]
        )
    assert "# Modes.\n[monitors" in shared and '"a"\n# stamp' in shared and "# Example." in shared
    assert tomllib.loads(own["1"]).keys() == {"monitors", "tags"} and "method" not in own["3"]
