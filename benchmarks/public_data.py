"""Finds the public data sets, which are not part of the repository."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def public_data(name: str = "") -> Path:
    """The path of a public file or folder; FileNotFoundError, with the cure, where it is absent."""
    path = Path(os.environ.get("PLANTWATCH_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        raise FileNotFoundError(
            f"{path} is missing. Set PLANTWATCH_DATA to the folder that holds the public data."
        )
    return path.resolve()
