"""How the size of a batch grows with its number of tags."""

_TAGS_OF_A_USUAL_BATCH = 300
_MOST_TIMES = 32


def widening(tags: int) -> int:
    """How many times the usual size a batch of so many tags should be.

    Each tag costs some calls in each batch. Were all batches equally large, those of a wide plant
    would be short, and its cost would grow with the square of its tags.
    """
    return min(max(round(tags / _TAGS_OF_A_USUAL_BATCH), 1), _MOST_TIMES)
