"""Kills and full disks: what is published stays whole, and the next run finishes the job."""

import os
import random
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from faults import in_a_fork, run_until_killed, run_with_files_limited_to
from quick_gates import use_quick_gates
from sites import (
    assert_same_tables,
    between,
    day,
    make_site,
    query,
    raised_tables,
    simulate,
    tables,
    write_export,
)

from plantwatch.config import load_site
from plantwatch.flows import chain
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import (
    ACKNOWLEDGEMENTS,
    LABELS,
    RUNS,
    Acknowledgement,
    Label,
)
from plantwatch.tasks.common.failure import DiskFullError, hold_reserve

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and POSIX signals")
DATA = simulate(5.5, interval="20min", fault=(3.8, 4.2))
PUBLISHING = ("publishing",)
# The case, how many kills it gets, and how many of those fall in publishing.
KILLS = [("first", 7, 2), ("night", 18, 8), ("backfill", 7, 2)]
EVERY = 1 if os.getenv("PLANTWATCH_ALL_FAULTS") else 2


@pytest.fixture(scope="module", autouse=True)
def like_the_forks():
    with pytest.MonkeyPatch.context() as patch:
        use_quick_gates(patch)
        yield


@pytest.fixture(scope="module")
def cases(tmp_path_factory, like_the_forks):
    """Sites before a run, each with what it has published and what an undisturbed run publishes."""
    root, found = tmp_path_factory.mktemp("cases"), {}

    def keep(name, flow, folder):
        before = shutil.copytree(folder, root / name)
        old = tables(folder) if (folder / "results.duckdb").exists() else None
        code, steps = in_a_fork(run_until_killed, flow, folder)
        assert code == 0
        found[name] = SimpleNamespace(
            flow=flow, folder=before, old=old, new=tables(folder), steps=steps
        )

    folder = root / "site"
    make_site(folder, DATA[between(DATA, 0, 4)])
    keep("first", "catch_up", folder)
    # A night with an open alarm, a retraining, a corrected export and an operator's label.
    write_export(folder, "next.csv", DATA[between(DATA, 4, 6)])
    corrected = DATA[between(DATA, 0, 4)].copy()
    corrected.loc[between(corrected, 3.2, 3.4), "a"] += 0.1
    write_export(folder, "all.csv", corrected)
    label = Label(label_id="1", kind="maintenance", started_at=day(3.5), ended_at=day(3.6))
    Journal(SitePaths(folder)).add(LABELS, label)
    keep("night", "catch_up", folder)
    keep("backfill", "recompute", folder)
    assert len(found["night"].new["alarms"]) and len(found["night"].new["models"]) == 2
    return found


def assert_whole(folder, case):
    if not (folder / "results.duckdb").exists():
        assert case.old is None
        return
    found = tables(folder)
    is_new = case.old is None or len(found["scores"]) == len(case.new["scores"])
    assert_same_tables(found, case.new if is_new else case.old)


def assert_next_run_finishes(folder, case):
    journal = Journal(SitePaths(folder))
    entry = Acknowledgement(alarm_id="1", alarm_started_at=day(1), note="entered in between")
    journal.add(ACKNOWLEDGEMENTS, entry)
    outcome = chain.catch_up(load_site(folder))
    assert outcome.status == "done" and "restored" not in str(outcome)
    assert_same_tables(raised_tables(folder), case.new)
    assert query(folder, "FROM acknowledgements")["note"].tolist() == ["entered in between"]
    assert len(query(folder, "FROM labels")) == (case.old is not None)
    assert not journal.rows(RUNS, status="running")
    assert not [*folder.rglob("*.partial"), *folder.rglob("publishing.duckdb")]


@pytest.mark.parametrize(
    ("name", "seed", "is_publishing"),
    [
        (name, seed, seed < publishing)
        for name, kills, publishing in KILLS
        for seed in range(0, kills, EVERY)
    ],
)
def test_the_next_run_finishes_one_that_was_killed(cases, tmp_path, name, seed, is_publishing):
    case, draw = cases[name], random.Random(f"{name} {seed}")
    # First a module and then a step of it, or nearly all kills would meet the busiest one.
    module = draw.choice(sorted({m for m in case.steps if (m in PUBLISHING) == is_publishing}))
    step = draw.choice([step for step, there in enumerate(case.steps) if there == module])
    delay = 0 if is_publishing else draw.uniform(0, 0.02)  # To land inside DuckDB's calls too.
    folder = shutil.copytree(case.folder, tmp_path / "site")

    assert in_a_fork(run_until_killed, case.flow, folder, step, delay)[0] == -signal.SIGKILL

    assert_whole(folder, case)
    assert_next_run_finishes(folder, case)


@pytest.mark.parametrize(
    ("name", "kilobytes"),
    [("first", 0), ("first", 6), ("night", 70), ("night", 900)],
)
def test_a_write_that_is_refused_loses_nothing(cases, tmp_path, name, kilobytes):
    folder = shutil.copytree(cases[name].folder, tmp_path / "site")

    code, message = in_a_fork(run_with_files_limited_to, kilobytes * 1024, folder)

    assert code == 0 and message.startswith("The disk is full")
    assert_whole(folder, cases[name])
    assert_next_run_finishes(folder, cases[name])


@contextmanager
def small_disk(folder):
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this account may not mount a tmpfs")
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_disk_that_fills_up_at_any_stage_loses_nothing(cases, tmp_path):
    case, disk, failures = cases["night"], tmp_path / "disk", set()
    with small_disk(disk):
        folder = shutil.copytree(case.folder, disk / "site")
        for kilobytes in (0, 12, 40, 150, 600, 4000):
            (disk / "filler").write_bytes(b"")
            hold_reserve(SitePaths(folder))
            (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - kilobytes * 1024))
            with pytest.raises(DiskFullError, match="Make room") as failure:
                chain.catch_up(load_site(folder))
            failures.add(str(failure.value))
            assert_same_tables(tables(folder), case.old)
        assert len(failures) >= 3
        assert Journal(SitePaths(folder)).rows(RUNS)[-1].status == "failed"
        (disk / "filler").unlink()
        assert_next_run_finishes(folder, case)
