"""Chooses how an SQL database is read: by a table, a query or a preset."""

from pathlib import Path

from ....config.live_source import LiveSource
from ....models.errors import SettingsError
from ...exports.errors import how_to_set
from ...wording import listed
from ..protocol import Historian
from .aveva import AvevaHistorian
from .database import Database
from .factorytalk import FactoryTalkLog
from .ignition import IgnitionHistorian
from .table import SqlTable
from .thingsboard import ThingsBoardTelemetry

_MOST_TABLES_NAMED = 20
_TABLES_OF_PRESETS = {
    "ignition": {"sqlth_te", "sqlth_partitions"},
    "aveva": {"history", "tag", "analogtag"},
    "factorytalk": {"floattable", "tagtable"},
    "thingsboard": {"ts_kv", "device"},
}
_IN_UTC = {
    "ignition": IgnitionHistorian,
    "aveva": AvevaHistorian,
    "thingsboard": ThingsBoardTelemetry,
}


def open_sql(source: LiveSource, folder: Path, timezone: str) -> Historian:
    """Connect. `folder` is the site's, and `timezone` that of stamps which name none."""
    database = Database(source, folder)
    try:
        settled = {} if source.table or source.query or source.preset else _find_part(database)
        source = source.model_copy(update=settled)
        if source.preset in _IN_UTC:
            historian = _IN_UTC[source.preset](source, database)
        else:
            historian = (FactoryTalkLog if source.preset else SqlTable)(source, database, timezone)
        historian.findings.settled = settled
        return historian
    except BaseException:
        database.close()
        raise


def _find_part(database: Database) -> dict[str, str]:
    """The setting of `table` or `preset`, where the database leaves no doubt of it."""
    tables = database.table_names()
    known = {name.lower() for name in tables}
    for preset, signs in _TABLES_OF_PRESETS.items():
        if signs <= known:
            return {"preset": preset}
    if len(tables) == 1:
        return {"table": tables[0]}
    more = ["others"] * (len(tables) > _MOST_TABLES_NAMED)
    held = f"the tables {listed(tables[:_MOST_TABLES_NAMED] + more)}" if tables else "no table"
    raise SettingsError(f"it shows {held}." + how_to_set("table", '"…"'))
