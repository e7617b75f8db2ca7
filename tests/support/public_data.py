"""Finds the public data sets, which are not part of the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def public_data(name):
    """The path of a public file or folder; skips the test where it is absent."""
    path = Path(os.environ.get("PLANTWATCH_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"public data not found: {name} (set PLANTWATCH_DATA)")
    return path.resolve()
