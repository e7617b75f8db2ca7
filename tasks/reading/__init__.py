"""Reads exports as plants save them."""

from .errors import ReadError
from .export import Export, open_export
from .names import tag_key
from .readings import Counts, Readings

__all__ = ["Counts", "Export", "ReadError", "Readings", "open_export", "tag_key"]
