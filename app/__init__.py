"""Command line, web console and reports."""
