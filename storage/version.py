"""The version of everything that a site stores."""

from pathlib import Path

from ..models.errors import PlantwatchError

FORMAT = 3


class StoreError(PlantwatchError):
    """A site's store cannot be used as it is."""


def refuse_newer(found: int, path: Path) -> None:
    """Stop before touching a file that a later release wrote."""
    if found > FORMAT:
        raise StoreError(
            f"{path} was written by a newer Plantwatch (format {found}; this one reads up to "
            f"{FORMAT}). Upgrade Plantwatch. Nothing was changed."
        )
