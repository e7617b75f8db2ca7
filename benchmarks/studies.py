"""The command line of a package of studies, each a module with `findings()`."""

import argparse
import inspect
import sys
import time
from collections.abc import Sequence
from importlib import import_module

from threadpoolctl import threadpool_limits

from .reproduce.findings import Target


def run_studies(package: str, description: str, names: Sequence[str]) -> int:
    """Print what the chosen studies find; 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog=f"python -m {package}", description=description)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(names)}; default: all")
    parser.add_argument(
        "--seed", type=int, help="plant other faults, in the studies that plant any"
    )
    arguments = parser.parse_args()
    chosen = arguments.studies or names
    if arguments.seed is not None and arguments.seed < 0:
        parser.error("--seed must not be negative")
    if unknown := [name for name in chosen if name not in names]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(names)}")
    sys.stdout.reconfigure(encoding="utf-8")  # The tables hold Greek letters, also on Windows.
    missed = 0
    for name in chosen:
        print(f"## {name}\n", flush=True)
        study, start = import_module(f".{name.replace('-', '_')}", package), time.perf_counter()
        is_seeded = "seed" in inspect.signature(study.findings).parameters
        options = {"seed": arguments.seed} if is_seeded and arguments.seed is not None else {}
        try:
            with threadpool_limits(1):
                for finding in study.findings(**options):
                    print(f"{finding}\n", flush=True)
                    missed += isinstance(finding, Target) and not finding.is_met
        except FileNotFoundError as error:
            print(f"SKIPPED: {error}\n")
        print(f"({time.perf_counter() - start:.0f} seconds)\n")
    return 1 if missed else 0
