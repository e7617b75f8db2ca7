from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exports import write
from public_data import public_data
from sites import day, query, simulate, write_export

from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up
from plantwatch.models.expressions import compile_expression
from plantwatch.tasks.ingest.files import find_exports


def test_an_awkward_short_history_runs_as_init_writes_it(tmp_path, command):
    frame = simulate(10).rename(columns={"a": 'flow "A" [m³/h]\\', "mode": "phase *"})
    rows = np.arange(len(frame))
    frame = frame.assign(
        total=rows * 2.5, spare=0, copy=frame["b"], alarm=rows // 700, door=rows // 7 % 2 == 0
    )
    frame["d"] += 4 * frame["phase *"] * (frame["c"] - 31)
    frame["wind_dir"] = rows * 37.5 % 360
    frame.iloc[5, 2] = -9999
    site = tmp_path / "plant [2]"
    write_export(site, "log [a] 2024-03-01.csv", frame)
    status, out, _ = command("init", site, site / "data", "--timezone", "Europe/Oslo")
    assert status == 0
    for phrase in ("total: counter", "wind_dir: is an angle", 'copy: is identical to "b"'):
        assert phrase in out
    settings = load_site(site)
    monitor = settings.monitors["plant"]
    assert (settings.timezone, settings.site.interval) == ("Europe/Oslo", timedelta(minutes=10))
    assert monitor.state_tags == ("phase *",)
    assert (settings.sources[0].files, settings.sources[0].missing_values) == (
        "data/*.csv",
        (-9999,),
    )
    assert catch_up(settings).exit_status == 0
    assert set(query(site, "FROM models")["tags"][0]) == {
        *frame.columns[:4],
        "total",
        "spare",
        "door",
    }
    assert query(site, "SELECT count(fault_index) AS n FROM scores")["n"].item() > 400


def test_the_ten_minute_mines_park_file_runs_unedited(tmp_path, command):
    assert command("init", tmp_path, public_data("mines-park/2010-04_10min.csv.gz"))[0] == 0
    assert catch_up(load_site(tmp_path), until=day(0).replace(2010, 4, 18)).exit_status == 0
    assert len(query(tmp_path, "FROM models")["tags"][0]) >= 30
    sql = "FROM measurements WHERE ts = '2010-04-13 07:40:00Z' AND tag = 'ras_ph'"
    assert query(tmp_path, sql)["quality"].item() != "good"


def daily(folder, name, number, form="%Y-%m-%d %H:%M"):
    frame = simulate(1, seed=number).shift(number - 1, "D")
    return write(folder, frame.to_csv(date_format=form), name.format(number))


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("in/plant_2024-03-{:02}.csv", "in/plant_2024-03-01.csv"),
        ("in/202403{:02}.csv", "in/20240301.csv"),
        ("in/export{}.csv", "in"),
        ("in/{}/export.csv", "in"),
        ("in/export{}.csv", "in/exp*"),
    ],
)
def test_the_pattern_catches_the_next_export_and_no_stranger(tmp_path, command, name, given):
    files = [daily(tmp_path, name, number) for number in (1, 2)]
    write(tmp_path, "Ask the night shift.\n", "in/notes.csv")
    assert command("init", tmp_path / "site", tmp_path / given)[0] == 0
    files.append(daily(tmp_path, name, 3))
    assert [found.location for found in find_exports(load_site(tmp_path / "site"))] == files


def test_one_day_settles_the_date_order_of_its_family(tmp_path, command):
    daily(tmp_path, "in/{}.csv", 2, "%d/%m/%Y %H:%M")
    status, _, err = command("init", tmp_path / "site", tmp_path / "in")
    assert (status, "day_first" in err, (tmp_path / "site").exists()) == (2, True, False)
    daily(tmp_path, "in/{}.csv", 13, "%d/%m/%Y %H:%M")
    assert command("init", tmp_path / "site", tmp_path / "in")[0] == 0
    assert [source.day_first for source in load_site(tmp_path / "site").sources] == [True]


def test_settings_are_not_replaced_without_force(tmp_path, command):
    export, settings = daily(tmp_path, "{}.csv", 1), write(tmp_path, "# mine", "site.toml")
    status, _, err = command("init", tmp_path, export)
    assert (status, settings.read_text(), "--force" in err) == (2, "# mine", True)
    assert command("init", tmp_path, export, "--force", "--separator", ",")[0] == 0
    assert load_site(tmp_path).sources[0].separator == ","


@pytest.mark.parametrize(
    ("name", "stops"),
    [
        ("la-haute-borne/R80711.csv.gz", True),
        ("boulder/2019-q1_5min.csv.gz", False),
        ("logan-river/WaterLab.csv.gz", False),
        ("mines-park/2010-04_10min.csv.gz", False),
    ],
)
def test_eight_days_give_the_settings_that_the_archive_does(tmp_path, command, name, stops):
    rows = pd.read_csv(public_data(name))
    times = pd.to_datetime(rows.filter(regex="(?i)time").iloc[:, 0], utc=True)
    sites = []
    for part in (rows, rows[times < times[0] + timedelta(days=8)]):
        command("init", tmp_path, write(tmp_path, part.to_csv(index=False)), "--force")
        sites.append(load_site(tmp_path).model_dump(exclude={"sources"}))
    assert sites[0] == sites[1]
    assert bool(sites[0]["monitors"]["plant"]["when"]) == stops


def test_only_a_short_recording_keeps_a_grid_of_seconds_and_gets_a_window(tmp_path, command):
    frame, found = simulate(2, interval="10s"), []
    for rows in (1_200, len(frame)):
        command("init", tmp_path, write(tmp_path, frame[:rows].to_csv()), "--force")
        site = load_site(tmp_path)
        found += [site.site.interval.seconds, site.monitors["plant"].model_fields_set]
    assert found == [10, {"method", "train_window"}, 60, {"method"}]


def test_a_history_too_short_to_learn_from_waits_for_more(tmp_path, command, quick_gates):
    export = write(tmp_path, simulate(1).iloc[:10].to_csv())
    assert "too little to learn from" in command("init", tmp_path, export)[1]
    assert catch_up(load_site(tmp_path)).exit_status == 0


def test_training_starts_after_a_few_early_readings(tmp_path, command):
    frame = simulate(6)
    frame = pd.concat([frame.iloc[:20].shift(-25, "D"), frame])
    command("init", tmp_path, write(tmp_path, frame.to_csv()))
    monitor = load_site(tmp_path).monitors["plant"]
    assert monitor.start == day(0)


def test_two_machines_in_one_folder_are_pointed_out(tmp_path, command):
    for name in ("north", "south"):
        daily(tmp_path, f"in/{name}.csv", 1)
    assert "north.csv and south.csv hold the same" in command("init", tmp_path, tmp_path / "in")[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "does not exist"), ("", "empty"), ("time,x\n2024-03-13,1\n", "nothing to watch")],
)
def test_useless_input_writes_no_settings(tmp_path, command, content, message):
    path = tmp_path / "export.csv" if content is None else write(tmp_path, content)
    status, _, err = command("init", tmp_path, path)
    assert (status, message in err, (tmp_path / "site.toml").exists()) == (2, True, False)


def test_opc_codes_are_kept_for_a_day_that_is_bad_throughout(tmp_path, command):
    frame = simulate(2)[["a"]].assign(Quality=192)
    write_export(tmp_path, "2024-03-01.csv", frame[:144])
    write_export(tmp_path, "2024-03-02.csv", frame[144:].assign(Quality=0))
    assert command("init", tmp_path, tmp_path / "data")[0] == 0
    assert load_site(tmp_path).sources[0].good_quality == (192,)


def test_a_day_of_shutdown_does_not_make_a_sensor_a_mode(tmp_path, command):
    frame = simulate(2)[["a", "b"]]
    write_export(tmp_path, "1.csv", frame[:144].assign(a="Shutdown"))
    write_export(tmp_path, "2.csv", frame[144:].assign(a=5.5))
    assert "2 tags: a and b" in command("init", tmp_path, tmp_path / "data")[1]


def test_each_machine_of_a_site_gets_a_monitor_and_its_own_stops(tmp_path, command, quick_gates):
    for seed, name in enumerate(("north", "south")):
        frame = simulate(8, seed=seed)[["a", "b", "c"]]
        frame.loc[frame.index.hour // 6 == seed, ["a", "b"]] = 0
        write_export(tmp_path, f"{name}.csv", frame)
    write_export(tmp_path, "weather.csv", simulate(8, seed=5)[["d"]])
    assert command("init", tmp_path, tmp_path / "data")[0] == 0
    assert catch_up(load_site(tmp_path)).exit_status == 0
    sql = (
        "SELECT monitor, min(hour(ts)) AS h FROM scores WHERE reason = 'off' GROUP BY 1 ORDER BY 1"
    )
    assert query(tmp_path, sql).to_numpy().tolist() == [["north", 0], ["south", 6]]
    watched = query(tmp_path, "SELECT DISTINCT unnest(tags) AS tag FROM models")["tag"]
    assert len(watched) == 7


@pytest.mark.parametrize(
    ("example", "export"),
    [
        ("mines-park", "mines-park/2010-04_1min.csv.gz"),
        ("wind-turbine", "la-haute-borne/R80721.csv.gz"),
    ],
)
def test_an_examples_default_monitor_is_what_init_writes(tmp_path, command, example, export):
    command("init", tmp_path, public_data(export))
    shipped = load_site(Path(__file__).resolve().parents[3] / "examples" / example)
    assert load_site(tmp_path).monitors["plant"] == shipped.monitors["plant"]


def test_any_mix_of_tags_and_spacing_gives_settings_that_load(tmp_path, command):
    random = np.random.default_rng(0)
    for _ in range(25):
        n, spacing = random.choice([3, 70, 300]), random.choice(["1s", "7min", "1h", "30D"])
        is_on = np.arange(n) // random.integers(1, 40) % 2 == 0
        kinds = {
            "end": is_on * random.uniform(50, 60, n),
            'a "b"': is_on * random.uniform(5, 6, n),
            "runs": is_on,
            "phase": np.where(is_on, "fill", "drain"),
            "late": np.where(np.arange(n) > 0.9 * n, random.normal(size=n), np.nan),
            "total": np.arange(n) * 1.5,
            "still": np.zeros(n),
        }
        chosen = {name: values for name, values in kinds.items() if random.random() < 0.6}
        index = pd.date_range("2024-01-13", periods=n, freq=spacing, name="time")
        frame = pd.DataFrame({"x": random.normal(size=n) + 9 * is_on, **chosen}, index)
        assert command("init", tmp_path, write(tmp_path, frame.to_csv()), "--force")[0] == 0
        monitor = load_site(tmp_path).monitors["plant"]
        for rule in filter(None, [monitor.when, *monitor.states.values()]):
            assert set(compile_expression(rule, list(frame)).tags) <= {"x", *chosen}
