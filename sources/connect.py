"""Opens any source."""

from pathlib import Path

from ..config.live_source import LiveSource
from ..config.source import Source
from .servers.access import require
from .servers.protocol import Historian


def open_source(source: Source | LiveSource, folder: Path, timezone: str) -> Historian:
    """Connect to a [[sources]] section of the site in `folder`, whose zone is `timezone`.

    Raises SettingsError where trying again cannot help, as without the driver.
    """
    if isinstance(source, Source):
        from .export_files import ExportFiles

        return ExportFiles(source, folder, timezone)
    if source.sql:
        from .servers.sql import open_sql

        return open_sql(source, folder, timezone)
    if source.opcua:
        require("asyncua", "opcua")
        from .servers.opcua.server import OpcUaServer

        return OpcUaServer(source, folder)
    require("httpx", "pi")
    from .servers.pi.server import PiServer

    return PiServer(source, folder)
