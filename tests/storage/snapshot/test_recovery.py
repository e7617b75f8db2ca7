"""A store that was lost, damaged, put back from the past, or written by a newer Plantwatch."""

import shutil
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from quick_gates import use_quick_gates
from sites import assert_same_tables, between, day, make_site, query, simulate, tables, write_export

from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up
from plantwatch.models.errors import SettingsError
from plantwatch.storage.database import connect, set_meta
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import LABELS, RUNS, Label
from plantwatch.storage.version import FORMAT, StoreError

DATA = simulate(5, interval="20min", fault=(3.5, 3.7))
pytestmark = pytest.mark.usefixtures("quick_gates")


def add_label(folder, name, start):
    period = {"started_at": day(start), "ended_at": day(start + 0.1)}
    Journal(SitePaths(folder)).add(LABELS, Label(label_id=name, kind="fault", **period))


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """A site after two nights, and a backup made after the first."""
    root = tmp_path_factory.mktemp("history")
    with pytest.MonkeyPatch.context() as patch:
        use_quick_gates(patch)
        site = make_site(root / "site", DATA[between(DATA, 0, 4)])
        catch_up(site)
        shutil.copytree(root / "site", root / "backup")
        write_export(root / "site", "next.csv", DATA[between(DATA, 4, 5)])
        add_label(root / "site", "before", 1)
        catch_up(site)
    return root


@pytest.fixture
def paths(history, tmp_path):
    return SitePaths(shutil.copytree(history / "site", tmp_path / "site"))


def run(paths):
    return str(catch_up(load_site(paths.root)))


def assert_as_before(paths, history):
    assert_same_tables(tables(paths.root), tables(history / "site"))
    assert query(paths.root, "FROM labels")["label_id"].tolist() == ["before"]


def test_a_lost_work_database_is_restored_though_the_exports_are_gone(paths, history):
    shutil.rmtree(paths.root / "data")
    paths.database.unlink()
    assert "was missing, and was restored" in run(paths)
    assert_as_before(paths, history)
    assert "restored" not in run(paths)


def test_a_work_database_from_an_old_backup_does_not_undo_later_results(paths, history):
    shutil.rmtree(paths.root / "data")
    shutil.copy(SitePaths(history / "backup").database, paths.database)
    assert "older than the published results" in run(paths)
    assert_as_before(paths, history)


def test_a_lost_store_comes_back_from_the_results_and_the_exports(paths, history):
    shutil.rmtree(paths.store)
    said = run(paths)
    assert "work.duckdb was missing" in said and "journal.sqlite was missing" in said
    assert_as_before(paths, history)


def test_a_lost_store_comes_back_though_an_export_has_grown_since(paths):
    shutil.rmtree(paths.store)
    longer = simulate(6, interval="20min", fault=(3.5, 3.7))
    write_export(paths.root, "next.csv", longer[between(longer, 4, 6)])
    assert "72 rows scored" in run(paths)


def test_a_lost_store_with_an_export_gone_too_is_recomputed_only_when_asked(paths):
    before = paths.results.read_bytes()
    shutil.rmtree(paths.store)
    (paths.root / "data" / "all.csv").unlink()
    for _ in range(2):
        with pytest.raises(StoreError, match=r"all\.csv"):
            run(paths)
    assert paths.results.read_bytes() == before

    paths.results.rename(paths.root / "old.duckdb")
    paths.database.unlink()
    run(paths)
    assert query(paths.root, "FROM labels")["label_id"].tolist() == ["before"]


def test_a_lost_journal_is_restored_beside_what_was_entered_since(paths):
    paths.journal.unlink()
    add_label(paths.root, "since", 2)
    assert "journal.sqlite was missing" in run(paths)
    assert query(paths.root, "FROM labels")["label_id"].tolist() == ["before", "since"]
    assert len(query(paths.root, "FROM runs")) == 3


def test_a_removed_label_does_not_come_back(paths):
    Journal(paths).remove(LABELS, label_id="before")
    run(paths)
    assert query(paths.root, "FROM labels").empty


def test_a_whole_backup_goes_on_from_where_it_was(history, tmp_path):
    paths = SitePaths(shutil.copytree(history / "backup", tmp_path / "elsewhere"))
    write_export(paths.root, "next.csv", DATA[between(DATA, 4, 5)])
    said = run(paths)
    assert "72 rows scored" in said and "restored" not in said


@pytest.mark.parametrize("damage", ["header", "blocks", "cut", "journal"])
def test_damage_stops_the_run_and_the_cure_that_it_names_works(paths, history, damage):
    path = paths.journal if damage == "journal" else paths.database
    before, content = paths.results.read_bytes(), bytearray(path.read_bytes())
    if damage == "blocks":
        for start in range(3 * 4096, len(content), 256 * 1024):  # Headers, then blocks.
            content[start + 100] ^= 1
    elif damage == "cut":
        del content[len(content) // 3 :]
    else:
        content[:64] = b"x" * 64
    path.write_bytes(content)
    with pytest.raises(StoreError, match=r"[Dd]elete it|move it away"):
        run(paths)
    assert paths.results.read_bytes() == before
    path.unlink()
    run(paths)
    assert_as_before(paths, history)


def test_damaged_results_are_written_anew_but_never_taken_for_the_work_database(paths, history):
    paths.results.chmod(0o600)
    paths.results.write_bytes(b"x" * 100_000)
    kept = paths.database.rename(paths.root / "kept")
    with pytest.raises(StoreError, match="cannot be read"):
        run(paths)
    kept.rename(paths.database)
    run(paths)
    assert_as_before(paths, history)


@pytest.mark.parametrize("part", ["database", "journal", "results"])
def test_a_newer_store_is_refused_and_left_as_it_is(paths, part):
    path = getattr(paths, part)
    path.chmod(0o644)
    if part == "journal":
        with closing(sqlite3.connect(path)) as journal:
            journal.execute(f"PRAGMA user_version = {FORMAT + 1}")
    else:
        with closing(connect(path)) as db:
            set_meta(db, "format", str(FORMAT + 1))

    def contents():
        files = (file for file in paths.root.rglob("*") if file.is_file())
        return {file: file.read_bytes() for file in files if "lock" not in file.name}

    before = contents()
    with pytest.raises(StoreError, match=r"newer Plantwatch.*Upgrade"):
        run(paths)
    assert contents() == before


def test_an_old_work_database_is_noticed_after_the_clock_was_put_back(history, paths):
    Journal(paths).rewrite(RUNS, lambda r: replace(r, started_at=r.started_at + timedelta(30)))
    run(paths)
    old = shutil.copy(paths.database, paths.root / "old")
    run(paths)
    shutil.copy(old, paths.database)
    assert "was older than the published results" in run(paths)


def test_a_journal_from_a_backup_keeps_the_order_of_the_runs(history, paths):
    before = [entry.run_id for entry in Journal(paths).rows(RUNS)]
    shutil.copy(SitePaths(history / "backup").journal, paths.journal)
    run(paths)
    assert [entry.run_id for entry in Journal(paths).rows(RUNS)][:-1] == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such name")
def test_a_question_mark_in_the_path_is_named_and_its_cure_works(paths, tmp_path):
    before = tables(paths.root)
    odd = SitePaths(paths.root.rename(tmp_path / "pump 3 (spare?)"))
    with pytest.raises(SettingsError, match=r'Rename the folder "pump 3 \(spare\?\)"'):
        run(odd)
    assert_same_tables(tables(odd.root), before)
    odd.store.symlink_to(odd.store.rename(tmp_path / "store"))
    assert "restored" not in run(odd)
    assert_same_tables(tables(odd.root), before)
