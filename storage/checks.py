"""Stores gate results so that a repeated run leaves the table as it was."""

from collections.abc import Mapping, Sequence
from typing import Any

from duckdb import DuckDBPyConnection

from .database import insert_rows
from .result_tables import CHECKS


def replace_site_checks(
    db: DuckDBPyConnection, stage: str, checks: Sequence[Mapping[str, Any]]
) -> None:
    """Make these the results of a stage that is checked for the site as a whole."""
    db.execute("DELETE FROM checks WHERE stage = ? AND monitor IS NULL", [stage])
    insert_rows(db, CHECKS, checks)
