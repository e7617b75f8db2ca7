"""The CPU time of a quiet tick of `watch` that reads 500 of a historian's 20,000 tags.

python -m benchmarks.chosen_tags_speed

The historian is SQLite, so its own work counts as ours. It holds two hours of every tag at one
minute. In a quiet tick nothing is new, and the last hour is read again.
"""

import json
import sqlite3
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

from plantwatch.config import load_site
from plantwatch.flows.runtime.site_run import open_run
from plantwatch.tasks.ingest import Connections, ingest

TARGET_SECONDS = 1.0
TAGS, CHOSEN, MINUTES = 20_000, 500, 120
NAMES = [f"area{number % 40}/unit{number}/pressure" for number in range(TAGS)]
SCHEMAS = {
    'preset = "ignition"': """
        CREATE TABLE sqlth_te AS SELECT id, name AS tagpath, 1 AS scid FROM names;
        CREATE TABLE sqlth_scinfo AS SELECT 1 AS id, 1 AS drvid;
        CREATE TABLE sqlth_partitions AS
            SELECT 'data' AS pname, 1 AS drvid, 0 AS start_time, 0 AS end_time;
        CREATE TABLE data (tagid INT, t_stamp INT, dataintegrity INT, floatvalue REAL,
            intvalue INT, stringvalue TEXT, PRIMARY KEY (tagid, t_stamp));
        INSERT INTO data SELECT id, ts, 192, random() / 1e18, NULL, NULL FROM names, stamps;
    """,
    'table = "history"': """
        CREATE TABLE history (ts INT, tag TEXT, value REAL, PRIMARY KEY (ts, tag)) WITHOUT ROWID;
        INSERT INTO history SELECT ts, name, random() / 1e18 FROM stamps, names;
    """,
}


def write_site(folder: Path, part: str) -> None:
    now = int(time.time()) // 60 * 60_000
    with closing(sqlite3.connect(folder / "historian.db")) as db, db:
        db.executescript("CREATE TABLE names (id INT, name TEXT); CREATE TABLE stamps (ts INT)")
        db.executemany("INSERT INTO names VALUES (?, ?)", enumerate(NAMES))
        db.executemany(
            "INSERT INTO stamps VALUES (?)", ([now - 60_000 * n] for n in range(MINUTES))
        )
        db.executescript(SCHEMAS[part])
    tags = json.dumps(NAMES[:: TAGS // CHOSEN])
    source = f'sql = "sqlite:///historian.db"\n{part}\ntags = {tags}'
    (folder / "site.toml").write_text(f"[[sources]]\n{source}\n[monitors.plant]\n", "utf-8")


def quiet_tick_seconds(folder: Path) -> float:
    site, seconds = load_site(folder), []
    with open_run(site, "watch") as run, Connections() as connections:
        ingest(site, run.store.db, connections=connections)
        assert run.store.db.execute("SELECT count(*) FROM tags").fetchall() == [(CHOSEN,)]
        for _ in range(5):
            started = time.process_time()
            assert not ingest(load_site(folder), run.store.db, connections=connections).has_changed
            seconds.append(time.process_time() - started)
    return statistics.median(seconds)


def main() -> None:
    for part in SCHEMAS:
        with tempfile.TemporaryDirectory() as folder:
            write_site(Path(folder), part)
            seconds = quiet_tick_seconds(Path(folder))
        verdict = "met" if seconds < TARGET_SECONDS else "MISSED"
        print(f"{part}: {seconds:.2f} CPU-seconds, under {TARGET_SECONDS:g}: {verdict}")


if __name__ == "__main__":
    main()
