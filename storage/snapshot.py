"""Publishes the work database as results.duckdb, whole or not at all."""

import os
import shutil
import stat

from .paths import SitePaths


def publish_snapshot(paths: SitePaths) -> None:
    """Copy the work database and rename the copy into place.

    Every connection to it must be closed: copying a file that this process holds open drops
    its lock and misses rows.
    """
    staged = paths.store / "publishing.duckdb"
    staged.unlink(missing_ok=True)
    try:
        shutil.copyfile(paths.database, staged)
        with staged.open("rb+") as copy:
            os.fsync(copy.fileno())
        staged.chmod(stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH)
        staged.replace(paths.results)
    finally:
        staged.unlink(missing_ok=True)
