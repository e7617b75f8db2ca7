"""The default monitoring method."""
