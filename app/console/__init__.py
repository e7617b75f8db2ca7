"""The operator's web console and the one-file report."""
