"""Reads exports as plants save them.

`formats` turns bytes into cells, and `layout` finds what each column is for. `times` and `values`
then turn cells into stamps and numbers. `table_reader.py` leads one table through these steps.
"""

from .errors import ReadError
from .export import Export, open_export
from .small_tables import read_cells, read_times

__all__ = ["Export", "ReadError", "open_export", "read_cells", "read_times"]
