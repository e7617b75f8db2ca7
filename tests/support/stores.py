"""A site with an in-memory work database, for tests of ingest and alignment alone."""

import numpy as np
import pandas as pd

from plantwatch.config import load_site
from plantwatch.storage.database import connect
from plantwatch.storage.repositories.changes import take_changes
from plantwatch.storage.schema.migrations import TABLES, create_tables
from plantwatch.tasks.align.task import align
from plantwatch.tasks.ingest.task import ingest

START = pd.Timestamp("2024-03-01", tz="UTC")
ONE_SOURCE = '[[sources]]\nfiles = "data/*"\n'
ONE_MONITOR = '[monitors.all]\nmethod = "msad-pca"\n'


def at(offset):
    """The moment so long after START, given as "90s" or "2h"."""
    return START + pd.Timedelta(offset)


def regular(spacing="1min", start="0s", **columns):
    """A table of evenly spaced rows."""
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.date_range(at(start), periods=len(frame), freq=spacing, name="time"))


def noisy(rows, tags="abcdef", *, spacing="1min", seed=0):
    """Lively tags at levels 10, 20, 30 and so on."""
    noise = np.random.default_rng(seed).normal(size=(len(tags), rows)).round(3) / 5
    return regular(
        spacing, **{tag: (10 * (n + 1) + noise[n]).round(4) for n, tag in enumerate(tags)}
    )


class Store:
    def __init__(self, folder, settings="", *, sources=ONE_SOURCE, monitors=ONE_MONITOR):
        self.folder, self.db = folder, connect(threads=1)
        create_tables(self.db)
        folder.mkdir(parents=True, exist_ok=True)
        self.configure(settings, sources=sources, monitors=monitors)

    def configure(self, settings="", *, sources=ONE_SOURCE, monitors=ONE_MONITOR):
        (self.folder / "site.toml").write_text(f"{settings}\n{sources}\n{monitors}", "utf-8")
        self.site = load_site(self.folder)

    def write(self, name, frame):
        """Save an export in data/, or elsewhere in the site if the name has a folder."""
        path = self.folder / (name if "/" in name else f"data/{name}")
        path.parent.mkdir(exist_ok=True)
        if isinstance(frame, str):
            path.write_text(frame, "utf-8")
        elif path.suffix == ".parquet":
            frame.reset_index().to_parquet(path, index=False)
        else:
            frame.to_csv(path)
        return path

    def ingest(self):
        return ingest(self.site, self.db).checks

    def run(self, frame=None, **limits):
        """Ingest and align, after saving `frame` as data/all.csv. Returns the monitors' grids."""
        if frame is not None:
            self.write("all.csv", frame)
        checks = self.ingest()
        aligned = align(self.site, self.db, **limits)
        self.failed = [check for check in checks + aligned.checks if not check.is_passed]
        return aligned.grids

    def table(self, name, condition="true"):
        return self.db.execute(f"FROM {name} WHERE {condition} ORDER BY ALL").df()

    def everything(self):
        """Every table's rows in their stored order."""
        return {table.name: self.db.execute(f"FROM {table.name}").fetchall() for table in TABLES}

    def column(self, tag, name="value"):
        rows = self.table("measurements", f"tag = '{tag}'")
        return rows.set_index("ts")[name]

    def marks(self):
        """How many rows of each tag have each quality other than good."""
        sql = "SELECT tag, quality, count(*) FROM measurements WHERE quality <> 'good' GROUP BY ALL"
        return {(tag, quality): count for tag, quality, count in self.db.execute(sql).fetchall()}

    def alarms(self):
        return self.table("alarms").sort_values("started_at", ignore_index=True)

    def file(self, name):
        """The latest row of `files` for an export in data/."""
        return self.table("files", f"path = 'data/{name}'").iloc[-1]

    def changes(self):
        """From when each tag has changed since the last call."""
        return {row.tag: row.changed_from for row in take_changes(self.db)}


def assert_same_history(found, expected, tables=("measurements", "alarms", "cases", "checks")):
    for name in tables:
        condition = "stage = 'align'" if name == "checks" else "true"
        pd.testing.assert_frame_equal(
            found.table(name, condition),
            expected.table(name, condition),
            check_exact=True,
            obj=name,
        )
