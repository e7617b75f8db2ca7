"""Prints the tables of docs/validation.md. The exit status is 1 if a target is missed."""

import argparse
import sys
import time
from importlib import import_module

from threadpoolctl import threadpool_limits

from .findings import Target

STUDIES = ("thresholds", "copula", "three-state", "run-length", "tennessee-eastman", "wind-turbine")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; default: all")
    chosen = parser.parse_args().studies or STUDIES
    if unknown := [name for name in chosen if name not in STUDIES]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    sys.stdout.reconfigure(encoding="utf-8")  # The tables hold Greek letters, also on Windows.
    missed = 0
    for name in chosen:
        print(f"## {name}\n", flush=True)
        study, start = import_module(f".{name.replace('-', '_')}", __package__), time.process_time()
        try:
            with threadpool_limits(1):
                for finding in study.findings():
                    print(f"{finding}\n", flush=True)
                    missed += isinstance(finding, Target) and not finding.is_met
        except FileNotFoundError as error:
            print(f"SKIPPED: {error}\n")
        print(f"({time.process_time() - start:.0f} CPU-seconds)\n")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
