import os

import numpy as np
import pandas as pd
import pytest
from stores import Store, assert_same_history, at, noisy, regular

from plantwatch.models.errors import SettingsError
from plantwatch.sources.readings import Readings
from plantwatch.storage.version import StoreError
from plantwatch.tasks.ingest import files as ingest_folder
from plantwatch.tasks.ingest import store as ingest_store
from plantwatch.tasks.ingest import task as ingest

pytestmark = pytest.mark.usefixtures("quick_gates")

TWO_SOURCES = '[[sources]]\nfiles = "data/*"\n[[sources]]\nfiles = "fixes/*"\n'


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path)


def stored_files(store):
    return sorted(path.name for path in (store.folder / ".plantwatch/readings").glob("*.parquet"))


@pytest.mark.parametrize("in_memory", [1_000, 3])
def test_rows_are_sorted_and_the_last_of_a_repeated_stamp_stays(store, monkeypatch, in_memory):
    monkeypatch.setattr(ingest_store, "_READINGS_IN_MEMORY", in_memory)
    rows = regular(a=[1.0, 2, 3, 4, 5, 6]).iloc[[0, 1, 4, 2, 3, 5, 1]].copy()
    rows.iloc[-1] = 20
    ts, value = rows.index.as_unit("us").asi8, rows["a"].to_numpy()
    batches = [Readings("a", ts[:3], value[:3]), Readings("a", ts[3:], value[3:])]
    monkeypatch.setattr(ingest_store, "_batches", lambda export: batches)
    store.run(rows)
    assert store.column("a").tolist() == [1, 20, 3, 4, 5, 6]
    counts = store.file("all.csv")[["readings", "unsorted_readings", "duplicate_readings"]]
    assert counts.tolist() == [6, 2, 1]


def test_a_shuffled_file_with_repeats_equals_the_clean_one(store):
    clean = noisy(200, "ab")
    store.run(pd.concat([clean, clean[:7]]).sample(frac=1, random_state=0))
    assert store.column("b").tolist() == clean["b"].tolist()
    assert store.file("all.csv")[["rows_read", "duplicate_readings"]].tolist() == [207, 14]


@pytest.mark.parametrize("order", ["012", "210"])
def test_the_file_that_starts_later_wins_an_overlap_in_any_order_of_arrival(store, order):
    files = [
        ("z.csv", regular(a=[1.0, 1, 1, 1, 1, 1])),
        ("y.csv", regular(start="4min", a=[1.0, 2, 2, 2])),
        ("x.csv", regular(start="1min", a=[3.0, 3])),
    ]
    for number in order:
        store.write(*files[int(number)])
        store.run()
    assert store.column("a").tolist() == [1, 3, 3, 1, 1, 2, 2, 2]
    counts = store.table("files")[["overlapped_readings", "overruled_readings"]]
    assert counts.to_numpy().tolist() == [[0, 0], [0, 0], [4, 3]]
    assert [(check.subject, check.effect) for check in store.failed] == [("data/z.csv", "warn")]


@pytest.mark.parametrize(
    ("old", "new"),
    [("may.csv", "may (1).csv"), ("may-v9.csv", "may-v10.csv"), ("may.csv", "fixes/april.csv")],
)
def test_a_later_name_or_source_wins_over_the_same_period(tmp_path, old, new):
    store = Store(tmp_path, sources=TWO_SOURCES)
    store.write(old, regular(a=[1.0, 2, 3]))
    store.write(new, regular(a=[1.0, 9, 3]))
    store.run()
    assert store.column("a").tolist() == [1, 9, 3]


def test_a_file_that_grows_disturbs_nothing_before_its_new_rows(store):
    frame = noisy(100, "ab")
    store.run(frame[:60])
    checkpoint = store.table("internal.grid_checkpoints")
    store.write("all.csv", frame)
    store.ingest()
    pd.testing.assert_frame_equal(store.table("internal.grid_checkpoints"), checkpoint)
    store.run()
    assert store.changes() == {}
    assert store.column("a").tolist() == frame["a"].tolist()
    assert store.table("files")[["version", "readings"]].to_numpy().tolist() == [[2, 200]]
    assert len(stored_files(store)) == 1


def test_an_export_made_again_changes_only_from_its_first_correction(store):
    frame = noisy(100, "abc")
    store.run(frame)
    frame.loc[at("70min"), "a"] += 0.1
    frame.loc[at("40min"), "b"] = np.nan
    store.run(frame)
    assert store.changes() == {"a": at("70min"), "b": at("40min")}
    assert store.marks() == {("b", "missing"): 1}


def test_a_rolling_export_keeps_what_has_rolled_out_of_it(tmp_path):
    frame = noisy(100, "ab")
    rolling, whole = Store(tmp_path / "a"), Store(tmp_path / "b")
    rolling.run(frame[:50])
    frame = frame.drop(at("45min"))
    rolling.run(frame[40:80])
    rolling.run(frame[70:])
    whole.run(frame)
    assert_same_history(rolling, whole)
    assert rolling.table("files")["is_present"].tolist() == [False, False, True]


def test_a_change_is_seen_though_size_and_time_are_as_before(store, monkeypatch):
    monkeypatch.setattr(ingest_folder, "_SETTLED_NANOSECONDS", -(10**9))
    path = store.write("all.csv", regular(a=[1.0, 2, 3]))
    store.run()
    with monkeypatch.context() as patch:
        patch.setattr(ingest_folder, "file_digest", None)  # An unchanged file is not even opened.
        store.run()
    before = path.stat()
    store.write("all.csv", regular(a=[1.0, 7, 3]))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns + (os.name == "nt") * 100))
    store.run()
    assert store.column("a").tolist() == [1, 7, 3]


def test_readings_outlive_their_exports_and_the_work_database(store):
    frame = noisy(50, "ab")
    store.run(frame)
    (store.folder / "data/all.csv").unlink()
    store.configure('[site]\ninterval = "5min"')
    store.run()
    np.testing.assert_allclose(store.column("a"), frame["a"].resample("5min").mean())

    afresh = Store(store.folder, '[site]\ninterval = "5min"')
    afresh.run()
    assert_same_history(afresh, store, ("measurements", "files", "tags"))


def test_a_work_database_from_the_past_catches_up_with_the_stored_readings(store):
    frame, behind = noisy(90, "ab"), Store(store.folder)
    behind.run(frame[:30])
    store.run(frame[:60])  # The version that `behind` knows is swept away.
    gone = store.write("more.csv", frame[55:])
    store.run()
    gone.unlink()
    assert behind.run() == store.run()
    assert_same_history(behind, store, ("measurements", "files"))
    assert behind.column("a").tolist() == frame["a"].tolist()


def test_a_sweep_that_was_cut_short_brings_nothing_back(store, monkeypatch):
    store.write("bad.csv", "time,b\n")
    store.run(regular(a=[1.0, 2]))
    (store.folder / "data/bad.csv").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(ingest, "sweep", lambda folder, keep: None)
        store.run(regular(a=[1.0, 5, 3]))
    before = store.everything()
    store.run()
    assert (store.everything(), len(stored_files(store))) == (before, 1)


def test_a_lost_file_of_readings_is_made_again_or_named(store):
    store.run(regular(a=[1.0, 2]))
    (name,) = stored_files(store)
    (store.folder / ".plantwatch/readings" / name).unlink()
    store.run()
    assert stored_files(store) == [name]
    for path in (f".plantwatch/readings/{name}", "data/all.csv"):
        (store.folder / path).unlink()
    with pytest.raises(StoreError, match=r"is missing, and data/all\.csv no longer holds"):
        store.run()


def test_a_renamed_export_is_stored_once(store):
    store.run(noisy(50, "ab"))
    (store.folder / "data/all.csv").rename(store.folder / "data/march.csv")
    store.run()
    assert store.table("files")["path"].tolist() == ["data/march.csv"]
    assert len(stored_files(store)) == 1
    assert store.changes() == {}


def test_an_export_that_the_glob_no_longer_matches_is_taken_out(tmp_path):
    store, only_b = Store(tmp_path / "a"), Store(tmp_path / "b")
    for name, start in (("a.csv", "0min"), ("b.csv", "3min"), ("c.csv", "6min")):
        store.write(name, regular(start=start, **{"flow": [1.0, 2, 3], name[0]: [4.0, 5, 6]}))
    store.run()
    store.configure(sources='[[sources]]\nfiles = "data/b*"')
    only_b.write("b.csv", (store.folder / "data/b.csv").read_text())
    assert store.run() == only_b.run()
    assert_same_history(store, only_b)
    assert store.changes()[None] == at("0min")


def test_a_glob_that_matches_nothing_is_named_and_undoes_nothing(tmp_path):
    store = Store(tmp_path, sources=TWO_SOURCES)
    with pytest.raises(SettingsError, match=r'No file matches "data/\*"'):
        store.run()
    store.run(regular(a=[1.0, 2]))
    assert [(check.subject, check.effect) for check in store.failed] == [("fixes/*", "warn")]
    store.write("fixes/b.csv", regular(b=[1.0, 2]))
    store.run()
    before = store.everything()
    store.configure(sources=TWO_SOURCES.replace("data", "dta"))
    with pytest.raises(SettingsError, match=r'No file matches "dta/\*"'):
        store.run()
    assert store.everything() == before


@pytest.mark.parametrize("files", ["data", "data/pH [2024].csv", "**/*.csv"])
def test_files_may_be_a_folder_a_name_with_brackets_or_a_deep_glob(tmp_path, files):
    store = Store(tmp_path, sources=f'[[sources]]\nfiles = "{files}"')
    store.write("pH [2024].csv", regular(a=[1.0, 2]))
    store.write("~$open.csv", "Excel's lock")
    store.run()
    assert store.table("files")["path"].tolist() == ["data/pH [2024].csv"]


def test_a_changed_time_zone_reads_the_exports_again_and_names_those_that_are_gone(store):
    store.write("a.csv", "time,a\n2024-03-01 01:00,1\n2024-03-01 01:01,2\n")
    gone = store.write("b.csv", "time,b\n2024-03-01 01:00,1\n2024-03-01 01:01,2\n")
    store.run()
    gone.unlink()
    store.configure(sources='[[sources]]\nfiles = "data/*"\ntimezone = "Europe/Paris"')
    store.run()
    assert [store.column(tag).index[0] for tag in "ab"] == [at("0h"), at("1h")]
    assert "the exports are gone for 1 of its files" in store.failed[0].message


@pytest.mark.parametrize("year", [1970, 2023, 2099])
def test_a_stray_stamp_is_counted_and_does_not_stretch_the_grid(store, year):
    frame = noisy(100, "ab")
    stray = frame[:1].set_axis(pd.DatetimeIndex([f"{year}-01-13"], tz="UTC", name="time"))
    grid = store.run(pd.concat([frame[:50], stray, frame[50:]]))["all"]
    assert (grid.start, grid.end) == (at("0min"), at("100min"))
    row = store.file("all.csv")
    assert row["stray_readings"] + 2 * row["rows_rejected"] == 2
    assert [check.effect for check in store.failed] == ["warn"]


def test_a_long_shutdown_is_not_taken_for_stray_stamps(store):
    frame = pd.concat([regular("1h", a=np.arange(200.0)), regular("1h", "90D", a=np.arange(24.0))])
    assert store.run(frame)["all"].end == at("91D")


def test_a_file_from_a_reset_clock_is_set_aside_even_if_it_came_first(store):
    store.write("reset.csv", regular(start="-8000D", a=[1.0, 2]))
    store.run()
    grid = store.run(noisy(10, "a"))["all"]
    assert (grid.start, len(store.column("a"))) == (at("0min"), 10)
    assert "lie 22 years from those of the other exports" in store.file("reset.csv")["reason"]


def test_a_broken_new_version_leaves_the_readings_of_the_old_one(store):
    store.run(regular(a=[1.0, 2, 3]))
    store.run("\0\0\0")
    assert store.column("a").tolist() == [1, 2, 3]
    assert store.table("files")["status"].tolist() == ["read", "set_aside"]
    store.run(regular(a=[1.0, 2, 3, 4]))
    assert store.table("files")[["version", "status"]].to_numpy().tolist() == [[2, "read"]]


def test_an_ambiguous_date_sets_the_file_aside_until_the_setting_is_given(store):
    assert store.run("time,a\n03/04/2024 10:00,1\n03/04/2024 10:01,2\n") == {}
    assert store.file("all.csv")["reason"].startswith("data/all.csv")
    assert "day_first" in store.failed[0].message
    store.configure(sources='[[sources]]\nfiles = "data/*"\nday_first = true')
    assert store.run()["all"].start == pd.Timestamp("2024-04-03 10:00Z")
    assert store.failed == []


def test_a_killed_ingest_is_finished_without_reading_again_and_leaves_no_litter(store, monkeypatch):
    store.run(regular(a=[1.0, 2]))
    store.write("all.csv", regular(a=[1.0, 2, 3]))
    with monkeypatch.context() as patch:
        patch.setattr(ingest, "replace_tags", None)
        with pytest.raises(TypeError):
            store.run()
    assert (store.file("all.csv")["readings"], len(stored_files(store))) == (2, 2)
    (store.folder / ".plantwatch/readings/half.partial").touch()
    monkeypatch.setattr(ingest_store, "open_export", None)
    store.run()
    assert store.column("a").tolist() == [1, 2, 3]
    left = {path.suffix: path.stem for path in (store.folder / ".plantwatch/readings").iterdir()}
    assert (len(stored_files(store)), ".partial" in left) == (1, False)


def test_tags_take_their_earliest_spelling_and_their_settings(tmp_path):
    store = Store(tmp_path, '[tags."ras ph"]\nlabel = "RAS pH"\nunit = "pH"')
    store.write("b.csv", regular(**{"RAS pH": [7.0, 7.1], "pump": [True, False]}))
    store.write("a.csv", regular(start="2min", **{" ras  PH": [7.2, 7.3], "mode": ["fill", "mix"]}))
    store.run()
    columns = ["tag", "label", "unit", "is_state", "is_text", "spacing_seconds"]
    assert store.db.execute(f"SELECT {', '.join(columns)} FROM tags ORDER BY tag").fetchall() == [
        ("RAS pH", "RAS pH", "pH", False, False, 60),
        ("mode", None, None, True, True, 60),
        ("pump", None, None, True, False, 60),
    ]
    assert store.column("RAS pH").tolist() == [7.0, 7.1, 7.2, 7.3]


def test_overlap_counts_after_any_series_of_changes_equal_those_of_a_fresh_start(tmp_path):
    rng, stepwise = np.random.default_rng(0), Store(tmp_path / "a")
    spans = {}
    for name in rng.choice(["p.csv", "q.csv", "r.csv", "s.csv"], 8):
        first, last = spans.get(name) or [int(rng.integers(30))] * 2
        first, last = spans[name] = first - int(rng.integers(4)), last + int(rng.integers(2, 12))
        values = {tag: rng.integers(2, 4, last - first) * 1.5 for tag in "ab"}
        stepwise.write(name, regular(start=f"{first}min", **values))
        stepwise.run()
    fresh = Store(tmp_path / "b")
    for name in spans:
        fresh.write(name, (stepwise.folder / "data" / name).read_text())
    fresh.run()
    assert fresh.table("files")["overruled_readings"].sum() > 0
    pd.testing.assert_frame_equal(
        *(s.table("files").drop(columns="version") for s in (stepwise, fresh))
    )
    assert_same_history(stepwise, fresh)


@pytest.mark.parametrize("order", [1, -1])
def test_a_period_exported_again_wins_over_its_parts_in_any_order_of_arrival(tmp_path, order):
    files = {f"day{n}.csv": regular(start=f"{5 * n}min", a=[1.0] * 5) for n in range(4)}
    files["again.csv"] = regular(a=[2.0] * 20)
    files["day1 corrected.csv"] = regular(start="5min", a=[3.0] * 5)
    nightly, once = Store(tmp_path / "a"), Store(tmp_path / "b")
    for name in list(files)[::order]:
        once.write(name, files[name])
        nightly.write(name, files[name])
        nightly.run()
    once.run()
    assert once.column("a").tolist() == [2] * 5 + [3] * 5 + [2] * 10
    assert_same_history(nightly, once, ("measurements", "files"))


def test_short_files_of_other_tags_do_not_make_a_long_file_win(store):
    store.write("long.csv", regular(a=[1.0] * 20))
    store.write("fix.csv", regular(start="5min", a=[2.0] * 2))
    for n in range(4):
        store.write(f"b{n}.csv", regular(start=f"{5 * n}min", b=[1.0] * 5))
    store.run()
    assert store.column("a").tolist() == [1] * 5 + [2] * 2 + [1] * 13


def test_a_file_that_holds_only_shutdown_gives_a_mode_as_it_does_among_others(tmp_path):
    modes = ["Fill", "Mix"] * 5 + ["Shutdown"] * 4
    frame = regular(mode=modes, a=[*np.arange(10) + 0.5, *modes[10:]])
    split, whole = Store(tmp_path / "a"), Store(tmp_path / "b")
    split.write("1.csv", frame[:10])
    split.write("2.csv", frame[10:])
    split.run()
    whole.run(frame)
    assert split.marks() == {("a", "Shutdown"): 4}
    assert_same_history(split, whole)


def test_a_file_whose_rows_mostly_overwrite_each_other_is_warned_of(store):
    rows = [f"2024-03-{day},{period},{day}.{period}\n" for day in (13, 14) for period in range(4)]
    store.run("Date,Period,a\n" + "".join(rows))
    assert "75% of its readings give way" in store.failed[0].message
