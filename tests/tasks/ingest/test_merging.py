import shutil

import pytest
from stores import ONE_SOURCE, Store, assert_same_history, noisy

from plantwatch.config import load_site
from plantwatch.tasks.ingest import merging, task

pytestmark = pytest.mark.usefixtures("quick_gates")
FRAME = noisy(60, "abc")


@pytest.fixture(autouse=True)
def few_are_enough(monkeypatch):
    monkeypatch.setattr(merging, "_ENOUGH", 6)
    monkeypatch.setattr(merging, "_LEFT_APART", 2)


def name(number):
    return f"part-{number:02}.csv"


def deliver(store, numbers, rows=2):
    """Exports that start two minutes apart."""
    for number in numbers:
        store.write(name(number), FRAME[2 * number :][:rows])
    store.run()


@pytest.fixture(params=[2, 3], ids=["adjoining", "overlapping"])
def store(request, tmp_path):
    """Eight exports, of which six are merged."""
    store = Store(tmp_path / "site")
    deliver(store, range(8), request.param)
    store.changes()
    store.run()
    assert len(store.table("files")) == 3 and not store.changes()
    return store


def assert_as_if_read_anew(store):
    shutil.copytree(store.folder / "data", (folder := store.folder.with_name("fresh")) / "data")
    fresh = Store(folder)
    shutil.copy(store.folder / "site.toml", folder)
    fresh.site = load_site(folder)
    fresh.run()
    assert_same_history(store, fresh, ["measurements"])


def stored_files(store):
    return sorted(path.name for path in (store.folder / ".plantwatch/readings").glob("*.parquet"))


def test_files_and_checks_stay_few_and_no_export_is_read_twice(tmp_path, monkeypatch):
    store, read, store_export = Store(tmp_path / "site"), [], task.store_export
    monkeypatch.setattr(task, "store_export", lambda j: read.append(j.export) or store_export(j))
    for first in range(0, 30, 3):
        deliver(store, range(first, first + 3))
    assert len(read) == 30 and len(stored_files(store)) == len(store.table("files")) <= 10
    assert store.table("files")[["readings", "rows_read"]].sum().tolist() == [180, 60]
    assert store.table("checks", "subject LIKE '%.csv'")["subject"].nunique() <= 8
    assert not store.failed
    assert_as_if_read_anew(store)


def test_a_merged_export_may_be_touched_or_deleted_without_effect(store):
    before = stored_files(store)
    (store.folder / "data" / name(1)).touch()
    (store.folder / "data" / name(2)).unlink()
    store.run()
    assert stored_files(store) == before and not store.changes()


def test_a_merged_export_can_be_corrected(store):
    store.write(name(1), FRAME[2:4].drop(columns="c") + 1)
    store.run()
    assert store.column("a").iloc[3] == pytest.approx(FRAME["a"].iloc[3] + 1)
    assert store.column("c", "quality").iloc[3] != "good"
    assert_as_if_read_anew(store)


def test_merged_exports_are_read_again_with_new_settings(store):
    store.configure(sources=f'{ONE_SOURCE}missing_values = ["{FRAME["a"].iloc[3]}"]')
    store.run()
    assert store.column("a", "quality").iloc[3] != "good" and not store.failed
    assert_as_if_read_anew(store)


def test_a_merged_export_that_is_no_longer_matched_is_withdrawn(store):
    store.configure(sources='[[sources]]\nfiles = "data/part-0[!2].csv"')
    store.run()
    assert store.column("a", "quality").iloc[5] != "good"
    assert_as_if_read_anew(store)


def test_the_versions_of_a_rolling_export_are_merged(tmp_path):
    store, whole = Store(tmp_path / "site"), Store(tmp_path / "whole")
    for end in range(10, 25):
        store.run(FRAME[end - 10 : end])
    whole.run(FRAME[:24])
    assert len(stored_files(store)) <= 8
    assert_same_history(store, whole, ["measurements"])


def test_daily_exports_stay_apart(tmp_path):
    store, frame = Store(tmp_path), noisy(10, "ab", spacing="1D")
    for number in range(10):
        store.write(name(number), frame[number : number + 1])
    store.run()
    store.run()
    assert len(store.table("files")) == 10


def test_a_work_database_from_before_the_merging_finds_its_readings(tmp_path):
    store, restored = Store(tmp_path / "site"), Store(tmp_path / "site")
    deliver(store, range(8))
    restored.run()
    store.run()
    for number in range(6):
        (store.folder / "data" / name(number)).unlink()
    restored.run()
    assert len(restored.table("files")) == 3
    assert_same_history(restored, store, ["measurements"])


def test_a_work_database_from_before_an_export_grew_finds_its_readings(tmp_path):
    store, restored = Store(tmp_path), Store(tmp_path)
    store.run(FRAME[:10])
    restored.run()
    store.run(FRAME[:20])
    (tmp_path / "data/all.csv").unlink()
    restored.run()
    assert_same_history(restored, store, ["measurements"])


def test_a_long_backlog_is_merged_by_age(tmp_path, monkeypatch):
    monkeypatch.setattr(merging, "_MOST_EXPORTS", 7)
    store, frame = Store(tmp_path / "site"), noisy(60, "ab", spacing="29min")
    for number in range(60):
        store.write(name(number), frame[number : number + 1])
    store.run()
    store.changes()
    store.run()
    merged = store.table("files", "path LIKE '%merged%'").sort_values("first_reading_at")
    assert merged["readings"].tolist() == [2 * 50, 2 * 6, 2 * 2]  # Yesterday, today, this hour.
    assert not store.changes()
    assert_as_if_read_anew(store)
