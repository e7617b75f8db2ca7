"""Promise 2 under abuse: whatever a site went through, it ends as a fresh backfill of it would."""

import os
import random
import shutil

import pytest
from sites import (
    assert_same_tables,
    between,
    day,
    make_site,
    query,
    raised_tables,
    simulate,
    write_export,
)

from plantwatch.flows.chain import catch_up, recompute, train_now
from plantwatch.storage.paths import SitePaths

pytestmark = pytest.mark.usefixtures("quick_gates")

DAYS = 9
# For each key of a monitor, and each section beside it, the ways to write it. "" leaves it out.
MONITOR_KEYS = [
    ['method = "hotelling"', 'method = "hotelling"\nconsecutive = 2', 'method = "auto"'],
    ['train_window = "2d"', 'train_window = "3d"'],
    ['retrain_every = "2d"', 'retrain_every = "3d"', 'retrain_every = "never"'],
    ['adopt_after = "2d"', ""],
    ['tags = ["?"]', 'tags = ["a", "b", "c"]', 'tags = ["?", "vane"]', 'except_tags = ["mode*"]'],
    [
        'state_tags = ["mode*"]',
        'state_tags = ["mode"]',
        'states = {high = "a > 11.5", one = "mode > 0.5", rest = true}',
        'states = {one = "mode > 0.5", high = "a > 11.5", rest = true}',
        "",
    ],
    ['when = "d < 41"', "", ""],
    ['interval = "1h"', "", ""],
]
SECTIONS = [
    ['[tags.vane]\naggregate = "angle"', ""],
    ['[tags.b]\nlabel = "Blower"', "[tags.b]\nmax = 27", "[tags.b]\nalarm_above = 25", ""],
    ['[monitors.other]\nmethod = "hotelling"\ntrain_window = "2d"\ntags = ["a", "c", "mode"]', ""],
]
CHOICES = [*MONITOR_KEYS, *SECTIONS]


def plant(draw):
    """With a fault, an angle, a tag that starts late and a mode that starts later still."""
    fault = sorted(draw.uniform(3, DAYS) for _ in range(2))
    frame = simulate(DAYS, seed=draw.randrange(100), interval="30min", fault=fault)
    frame["vane"] = (frame["a"] * 40 - 90).round(1) % 360
    frame["e"] = (frame["a"] - frame["c"]).where(between(frame, draw.uniform(1, 5), DAYS))
    frame["mode2"] = (frame.index.hour // 12).where(between(frame, draw.uniform(3, 6), DAYS))
    return frame


def deliveries(draw, frame):
    """Files in the order in which they come: cut anywhere, some late, some wrong at first."""
    cuts = [0, *sorted(draw.uniform(2.5, DAYS) for _ in range(4)), DAYS]
    files, later = [], []
    for number in range(5):
        name, rows = f"{number}.csv", frame[between(frame, *cuts[number : number + 2])]
        rows = rows.dropna(axis=1, how="all")
        fate = draw.choice(["late", "wrong", "split", "right"]) if number else "right"
        if fate == "wrong":
            files.append((name, rows.assign(c=rows.get("c", 0) + 5)))
        if fate == "split":
            files.append((name, rows[: len(rows) // 2]))
        (files if fate == "right" else later).append((name, rows))
        if later and draw.random() < 0.5:
            files.append(later.pop(0))
    return [(name, rows) for name, rows in (*files, *later) if len(rows)]


def enter_something(draw, command, site):
    folder, start = site.folder, draw.uniform(1, DAYS - 1)
    alarms = query(folder, "FROM alarms ORDER BY alarm_id")["alarm_id"].tolist()
    models = query(folder, "FROM models WHERE monitor = 'unit' ORDER BY 1")["model_id"].tolist()
    cases = query(folder, "FROM cases WHERE kind = 'process' ORDER BY 1")["case_id"].tolist()
    kind = draw.choice(["fault", "maintenance", "normal"])
    match draw.choice(["period", "alarm", "decision", "retrain", "case"]):
        case "period":
            period = (f"{day(start + length):%Y-%m-%dT%H:%M}" for length in (0, 0.7))
            command("label", folder, kind, "--from", next(period), "--to", next(period))
        case "alarm" if alarms:
            command("label", folder, kind, "--alarm", draw.choice(alarms))
        case "decision" if models:
            model = draw.choice(models)
            command(
                "models",
                folder,
                *draw.choice([("pin", model), ("approve", model), ("rollback", "unit")]),
            )
        case "case" if cases:
            verdict = draw.choice(["--confirm", "--accept", "--repaired"])
            command("case", folder, draw.choice(cases), verdict)
        case "retrain":
            train_now(site, monitor="unit")


@pytest.mark.parametrize("seed", range(12 if os.getenv("PLANTWATCH_ALL_FAULTS") else 4))
def test_any_history_of_edits_labels_and_deliveries_equals_a_fresh_backfill(
    tmp_path, command, seed
):
    draw, lived, fresh = random.Random(seed), tmp_path / "lived", tmp_path / "fresh"
    chosen = [draw.choice(ways) for ways in CHOICES]
    for name, rows in deliveries(draw, plant(draw)):
        write_export(lived, name, rows)
        if draw.random() < 0.5:
            key = draw.randrange(len(CHOICES))
            chosen[key] = draw.choice(CHOICES[key])
        site = make_site(lived, None, "\n".join(["[monitors.unit]", *chosen]))
        catch_up(site)
        enter_something(draw, command, site)
    catch_up(site)

    shutil.copytree(lived / "data", fresh / "data")
    SitePaths.of(fresh).store.mkdir()
    shutil.copy(SitePaths.of(lived).journal, SitePaths.of(fresh).journal)
    recompute(make_site(fresh, None, "\n".join(["[monitors.unit]", *chosen])))
    found, expected = raised_tables(lived), raised_tables(fresh)
    assert expected["scores"]["fault_index"].notna().any()
    assert_same_tables(found, expected)
