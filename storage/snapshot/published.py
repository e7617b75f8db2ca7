"""Reads the published results without ever blocking the pipeline."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager

import duckdb
from duckdb import DuckDBPyConnection

from ...models.errors import SettingsError, for_shell
from ..database import connect, get_meta
from ..paths import SitePaths
from ..schema.migrations import show_as_up_to_date
from ..version import FORMAT, StoreError, refuse_newer
from .publishing import latest_snapshot
from .recent import attach_results

_DAMAGE = re.compile("Corrupt database file|Could not read (enough|all) bytes")


class NotPublishedError(StoreError):
    """The site has had no run yet."""


class DamagedResultsError(StoreError):
    """The published results cannot be read."""


@contextmanager
def open_published(paths: SitePaths) -> Iterator[DuckDBPyConnection]:
    """The latest snapshot with what a watch has published since, read-only.

    It is attached to a fresh in-memory database, because connecting to the path would return
    an older snapshot for as long as any connection to that one lives in this process.
    """
    with closing(connect()) as db, naming_damage(paths):
        if attach_published(db, paths, "results") < FORMAT:
            show_as_up_to_date(db)
        yield db


def attach_published(db: DuckDBPyConnection, paths: SitePaths, name: str) -> int:
    """Make the latest results the current database, under a plain `name`. Returns the format."""
    snapshot = latest_snapshot(paths)
    if not snapshot.exists():
        if not (paths.root / "site.toml").exists():
            raise SettingsError(f"{paths.root} is not a site: it has no site.toml.")
        raise NotPublishedError(
            f"{paths.root} has no results yet. Run: plantwatch run {for_shell(paths.root)}"
        )
    try:
        attach_results(db, paths, name)
        db.execute(f"USE {name}")
        found = int(get_meta(db, "format") or 0)
    except duckdb.Error as error:
        raise _damaged(paths, "opened", error) from error
    refuse_newer(found, snapshot)
    return found


def is_damage(error: BaseException) -> bool:
    """Whether DuckDB has met a damaged part of a file. It checks each block that it reads."""
    is_garbled = isinstance(error, duckdb.SerializationException)
    return is_garbled or (isinstance(error, duckdb.Error) and bool(_DAMAGE.search(str(error))))


@contextmanager
def naming_damage(paths: SitePaths) -> Iterator[None]:
    """Damage that the block meets becomes an error that names this site's results, and the cure."""
    try:
        yield
    except duckdb.Error as error:
        if is_damage(error):
            raise _damaged(paths, "read", error) from error
        raise


def _damaged(paths: SitePaths, what: str, error: duckdb.Error) -> DamagedResultsError:
    return DamagedResultsError(
        f"{latest_snapshot(paths)} cannot be {what}: {error}\n"
        f"The next run writes it anew: plantwatch run {for_shell(paths.root)}"
    )
