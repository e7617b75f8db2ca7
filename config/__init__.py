"""site.toml as pydantic models."""
