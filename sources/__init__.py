"""Turns a file or a server into readings. It knows nothing of sites, stores or Prefect."""

from .frames import read_export

__all__ = ["read_export"]
