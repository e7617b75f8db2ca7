"""Ingest: new and changed exports become stored readings."""

from ...sources.exports import read_cells, read_times
from ...sources.exports.errors import naming
from .archive import Archive
from .catalog import Catalog, read_catalog
from .connections import Connections
from .task import Ingested, ingest

__all__ = [
    "Archive",
    "Catalog",
    "Connections",
    "Ingested",
    "ingest",
    "naming",
    "read_catalog",
    "read_cells",
    "read_times",
]
