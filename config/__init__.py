"""site.toml as pydantic models."""

from .site import Site, load_site

__all__ = ["Site", "load_site"]
