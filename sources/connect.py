"""Opens any source."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..config.live_source import LiveSource
from ..config.source import Source
from .export_files import ExportFiles
from .servers.access import require
from .servers.protocol import Historian
from .servers.watchdog import GuardedHistorian


def open_source(
    source: Source | LiveSource, folder: Path, timezone: str, *, spool: Path | None = None
) -> Historian:
    """Connect to a [[sources]] section. Its paths count from `folder`.

    `timezone` is that of stamps which name none. A broker's messages are kept in the file `spool`
    until they are confirmed; without one, nothing outlasts the connection.
    Raises SettingsError where trying again cannot help, as without the driver.
    """
    if isinstance(source, Source):
        return ExportFiles(source, folder, timezone)
    # Importing a driver can take long, and is no silence of the server.
    connect = partial(_driver(source.kind, timezone, spool), source, folder)
    return GuardedHistorian(connect, source.timeout.total_seconds())


def _driver(
    kind: str, timezone: str, spool: Path | None
) -> Callable[[LiveSource, Path], Historian]:
    if kind == "sql":
        from .servers.sql import open_sql

        return partial(open_sql, timezone=timezone)
    if kind == "opcua":
        require("asyncua", kind)
        from .servers.opcua.server import OpcUaServer

        return OpcUaServer
    if kind == "mqtt":
        require("paho.mqtt", kind)
        require("google.protobuf", kind)
        from .servers.mqtt.broker import MqttBroker

        return partial(MqttBroker, timezone=timezone, spool=spool)
    require("httpx", kind)
    if kind == "influx":
        from .servers.influx.server import InfluxServer

        return InfluxServer
    from .servers.pi.server import PiServer

    return PiServer
