"""Prints the tables of docs/validation.md. The exit status is 1 if a target is missed."""

import sys

from ..studies import run_studies

STUDIES = ("thresholds", "copula", "three-state", "run-length", "tennessee-eastman", "wind-turbine")

if __name__ == "__main__":
    sys.exit(run_studies(__package__, __doc__, STUDIES))
