"""The statistics, on arrays and frames."""
