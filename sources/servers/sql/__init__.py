"""Chooses how an SQL database is read: by a table, a query or a preset."""

from pathlib import Path

from ....config.live_source import LiveSource
from ....models.errors import SettingsError
from ...exports.errors import how_to_set
from ...wording import listed
from ..protocol import Historian
from .database import Database
from .presets import AvevaHistorian, IgnitionHistorian
from .table import SqlTable

_MOST_TABLES_NAMED = 20


def open_sql(source: LiveSource, folder: Path, timezone: str) -> Historian:
    """Connect. `folder` is the site's, and `timezone` that of stamps which name none."""
    database = Database(source, folder)
    try:
        settled = {} if source.table or source.query or source.preset else _find_part(database)
        source = source.model_copy(update=settled)
        if source.preset:
            kind = IgnitionHistorian if source.preset == "ignition" else AvevaHistorian
            historian = kind(source, database)
        else:
            historian = SqlTable(source, database, timezone)
        historian.findings.settled = settled
        return historian
    except BaseException:
        database.close()
        raise


def _find_part(database: Database) -> dict[str, str]:
    """The setting of `table` or `preset`, where the database leaves no doubt of it."""
    tables = database.table_names()
    known = {name.lower() for name in tables}
    if {"sqlth_te", "sqlth_partitions"} <= known:
        return {"preset": "ignition"}
    if {"history", "tag", "analogtag"} <= known:
        return {"preset": "aveva"}
    if len(tables) == 1:
        return {"table": tables[0]}
    more = ["others"] * (len(tables) > _MOST_TABLES_NAMED)
    held = f"the tables {listed(tables[:_MOST_TABLES_NAMED] + more)}" if tables else "no table"
    raise SettingsError(f"it shows {held}." + how_to_set("table", '"…"'))
