"""Our results beside the published ones. Run `python -m benchmarks.reproduce`."""
