"""The published monitoring methods, one to a file."""
