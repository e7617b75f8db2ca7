from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from sites import day

from plantwatch.app.analysis.fleet.causes import shared_causes
from plantwatch.app.analysis.fleet.standing import NEVER, SiteAlarm, Standing
from plantwatch.app.console.headline import Headline


def site(name, *alarms, days=(0, 100), tags="xyz", kind="process"):
    """Each alarm is its tags, its first day and its last; it is open if that ends the data."""
    own = [
        SiteAlarm(name, f"{n}", kind, "high", tuple(on), day(a), day(b), "", b == days[1], "")
        for n, (on, a, b) in enumerate(alarms)
    ]
    return Standing(
        *(Path(name), Headline("well", ""), [], NEVER),
        start=day(days[0]),
        end=day(days[1]),
        stale_after=timedelta(hours=36),
        alarms=own,
        tags=dict.fromkeys(tags),
        monitor_of=dict.fromkeys(tags, "m"),
    )


def found(*sites):
    return [(c.tag, c.start, c.end, c.at_once, c.siblings) for c in shared_causes(sites)]


@pytest.mark.parametrize("seed", range(20))
def test_the_periods_are_the_days_on_which_a_count_finds_most_sites_in_alarm(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 8))
    spans = np.sort(random.choice(41, (count, 3, 2)), axis=2) + np.array([0, 1])
    sites = [site(f"T{n}", *(("x", int(a), int(b)) for a, b in own)) for n, own in enumerate(spans)]
    alarmed = [sum(any(a <= d < b for a, b in own) for own in spans) for d in range(45)]
    causes = shared_causes(sites)
    is_shared = [any(cause.start <= day(d) < cause.end for cause in causes) for d in range(45)]
    assert is_shared == [n > count / 2 for n in alarmed]
    assert max([0, *(c.at_once for c in causes)]) == max(alarmed) * any(is_shared)


def test_half_is_not_most_nor_are_different_tags_times_or_kinds():
    calm, x = site("calm"), site("T1", ("x", 1, 5))
    assert found(x, site("T2", ("x", 2, 9)), calm) == [("x", day(2), day(5), 2, 3)]
    assert not found(x, site("T2", ("x", 2, 9)), calm, site("calm too"))
    assert not found(x, site("T2", ("y", 2, 9)), calm)
    assert not found(x, site("T2", ("x", 5, 9)), calm)
    assert not found(x, site("T2", ("x", 2, 9), kind="sensor"), calm)
    assert not found(x)


def test_siblings_are_the_sites_that_have_the_tag_and_data_at_the_time():
    pair = [site(name, ("x", 50, 60)) for name in ("T1", "T2")]
    absent = [site("gone", days=(0, 20)), site("new", days=(70, 100)), site("other", tags="y")]
    assert found(*pair, *absent) == [("x", day(50), day(60), 2, 2)]


def test_the_first_sites_to_have_a_nights_run_are_not_most():
    ahead = [site(name, ("x", 99.5, 100)) for name in ("T1", "T2")]
    assert not found(*ahead, *(site(name, days=(0, 99)) for name in ("T3", "T4")))


def test_tags_that_go_wrong_together_are_one_finding_and_open_ones_come_first():
    sites = [
        site("T1", ("yx", 10, 100), ("z", 50, 60)),
        site("T2", ("yx", 12, 99), ("z", 50, 60), days=(0, 99)),
        site("T3", ("xy", 11, 100)),
    ]
    together, ended = shared_causes(sites)
    assert (together.tag, together.other_tags, together.is_open) == ("y", ["x"], True)
    assert (ended.tag, ended.other_tags, ended.is_open) == ("z", (), False)
