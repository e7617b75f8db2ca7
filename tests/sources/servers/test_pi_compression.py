"""PI's compressed values lie on straight lines, and a watch follows the snapshot."""

import numpy as np
import pandas as pd
import pytest
from historians import VARIABLE, server_site
from pi_fake import timed_value
from sites import assert_same_tables, day, query, tables
from watching import watching

from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up

DEVIATION, MINUTES = 1.0, np.arange(4 * 1_440)
TIMES = pd.date_range(day(0) + pd.Timedelta(seconds=30), periods=len(MINUTES), freq="min")
SETTINGS = '[site]\ninterval = "{}"\n[monitors.tank]\nmethod = "msad-pca"\ntrain_window = "2d"\n'


def signals():
    """A level that fills and drains over hours, and two tags that follow it."""
    random = np.random.default_rng(1)
    turns = np.cumsum(random.uniform(120, 420, 40)) - 420
    level = np.interp(MINUTES, turns, np.arange(40) % 2 * 60 + random.normal(20, 5, 40))
    clean = {"level": level, "pressure": 0.8 * level + 10, "flow": 9 * np.sqrt(level)}
    return {tag: own + random.normal(0, 0.25, len(own)) for tag, own in clean.items()}


def swinging_door(values):
    """The places of the values that are archived, and when each is: on arrival of the next."""
    kept, low, high = [0], -np.inf, np.inf
    for place in range(1, len(values)):
        slope = (values[place] - values[kept[-1]]) / (place - kept[-1])
        if not low <= slope <= high or place - kept[-1] > 480:
            kept.append(place - 1)
            low, high = -np.inf, np.inf
        rise, run = values[place] - values[kept[-1]], place - kept[-1]
        low, high = max(low, (rise - DEVIATION) / run), min(high, (rise + DEVIATION) / run)
    return kept


TRUTH = signals()


def archive(pi, until=MINUTES.size):
    """The server as it is once so many minutes have been measured."""
    pi.points = {}
    for tag, values in TRUTH.items():
        pi.attributes[tag] = {"Step": False}
        for place in swinging_door(values[:until]):
            pi.add(tag, TIMES[place], Value=values[place])
        pi.snapshots[tag] = timed_value(TIMES[until - 1], Value=values[until - 1])


def errors(folder, minutes):
    rows = query(folder, "FROM measurements ORDER BY tag, ts")
    assert set(rows.quality) == {"good"}
    return {
        tag: np.abs(own.value - TRUTH[tag].reshape(-1, minutes).mean(axis=1)[: len(own)]).max()
        for tag, own in rows.groupby("tag")
    }


@pytest.mark.parametrize("minutes", [1, 10])
def test_measurements_follow_the_signal_unless_it_steps_or_is_held(pi, tmp_path, minutes):
    archive(pi)
    settings = SETTINGS.format(f"{minutes}min")
    catch_up(server_site(tmp_path, pi.settings, settings=settings))
    assert max(errors(tmp_path, minutes).values()) < 3 * DEVIATION

    pi.attributes["flow"]["Step"] = True
    sections = '[tags.level]\nfill = "hold"\nmax_gap = "9h"\n[tags.flow]\nmax_gap = "9h"'
    catch_up(server_site(tmp_path, pi.settings, settings=settings + sections))
    found = errors(tmp_path, minutes)
    assert found["pressure"] < 3 * DEVIATION < 10 * DEVIATION < min(found["level"], found["flow"])


def test_no_line_leads_to_a_bad_value_or_across_a_day(pi, tmp_path):
    fault = {"Value": {"Name": "I/O Timeout", "IsSystem": True}, "Good": False}
    for hour, value in ((0, 1.0), (3, 4.0), (5, None), (7, 9.0), (40, 42.0)):
        pi.add("x", day(hour / 24), **({"Value": value} if value else fault))
    pi.attributes["x"] = {"Step": False}
    catch_up(server_site(tmp_path, pi.settings, settings=SETTINGS.format("1h")))
    rows = query(tmp_path, "FROM measurements ORDER BY ts")
    assert rows.value[[1, 2, 4, 8]].tolist() == [2.5, 3.5, 4, 9]
    assert rows.quality[[6, 39]].tolist() == ["I/O Timeout", "missing"]


def test_a_watch_scores_up_to_the_snapshot_and_ends_as_a_backfill_does(pi, tmp_path):
    live, whole = (
        server_site(tmp_path / name, pi.settings, settings=SETTINGS.format("10min"))
        for name in ("live", "whole")
    )
    archive(pi, 4_000)
    with watching(live.folder) as watcher:
        for until in (4_000, 4_010, 4_020, 4_200, 5_000, 5_750, 5_760):
            archive(pi, until)
            watcher.tick()
            scored = query(live.folder, "SELECT max(ts) AS ts FROM scores").ts[0]
            assert TIMES[until - 1] - scored < pd.Timedelta(minutes=20)
    catch_up(whole)
    assert_same_tables(tables(live.folder), tables(whole.folder))


def test_init_takes_descriptions_and_units_and_a_fine_grid(pi, command, tmp_path):
    archive(pi)
    pi.attributes["level"] |= {"Descriptor": "Tank level", "EngineeringUnits": "%"}
    for tag in ("flow", "pressure"):
        pi.attributes[tag]["Descriptor"] = "Outlet"
    assert command("init", tmp_path, pi.url, "--user", "reader", "--password-env", VARIABLE)[0] == 0
    catch_up(site := load_site(tmp_path), until=day(1))
    assert query(
        tmp_path, "SELECT label, coalesce(unit, '') FROM tags ORDER BY tag"
    ).values.tolist() == [
        ["Outlet (flow)", ""],
        ["Tank level", "%"],
        ["Outlet (pressure)", ""],
    ]
    assert site.site.interval <= pd.Timedelta(minutes=15)
