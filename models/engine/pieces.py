"""Cuts long tables into pieces that are small enough to score."""

_CELLS_A_PIECE = 1_000_000


def pieces(rows: int, columns: int) -> list[slice]:
    """The slices in which to score so many rows, since scoring makes dozens of copies of them."""
    count = max(-(-rows * columns // _CELLS_A_PIECE), 1)
    length = max(-(-rows // count), 1)
    return [slice(first, first + length) for first in range(0, max(rows, 1), length)]
