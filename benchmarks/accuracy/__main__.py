"""Prints the default monitor's results. The exit status is 1 if a target is missed."""

import sys

from ..studies import run_studies

STUDIES = (
    "planted",
    "shapes",
    "lasting",
    "trends",
    "recorded",
    "labelled",
    "mines-park",
    "bearing",
    "promises",
    "tennessee-eastman",
    "skab",
    "three-state",
    "constants",
)

if __name__ == "__main__":
    sys.exit(run_studies(__package__, __doc__, STUDIES))
