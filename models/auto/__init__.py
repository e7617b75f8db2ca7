"""The default monitor. docs/auto.md explains it. Its arrays are (tags, rows) unless they say so."""

from . import format1, format2

__all__ = ["format1", "format2"]  # Importing them lets stored models of those formats be read.
