"""What the user should know about a fit, in sentences."""

from collections.abc import Iterator

import numpy as np

from ..method import Rows
from .training import Trained

_NOTABLE = 0.5


def notes_on(trained: Trained, rows: Rows) -> Iterator[str]:
    if spikes := int(trained.is_spike.sum()):
        yield f"Training rows left out as spikes: {spikes:,}."
    if len(events := trained.usable[trained.is_event]):
        when = ""
        if rows.times is not None:
            first = np.datetime64(int(rows.times[events[0]]), "us").astype("datetime64[m]")
            when = f", the first at {str(first).replace('T', ' ')} (UTC, where times have a zone)"
        yield f"Training rows left out as one-off events: {len(events):,}{when}."
    for name, state in zip(rows.state_names, trained.states, strict=True):
        if state.is_pooled:
            yield f'State "{name}" has too few rows, so it borrows the spread of all states.'
        for tag in state.unwatched:
            yield f'"{rows.tags[tag]}" has too few values in state "{name}" to be watched.'
    for tag in np.flatnonzero(trained.wander > _NOTABLE):
        yield f'"{rows.tags[tag]}" wandered in training, so its level is watched only loosely.'
    is_dulled = trained.limits.eventful > _NOTABLE
    if not is_dulled.all():
        for tag in np.flatnonzero(is_dulled):
            yield (
                f'"{rows.tags[tag]}" had lasting excursions in training, or moves with a tag that '
                "had, so only large ones will alarm in it."
            )
    elif trained.wildest is not None:
        yield (
            "Lasting excursions are common in the training rows, so only large ones will alarm, "
            f'in any tag. "{rows.tags[trained.wildest]}" has the largest: without it the others '
            "may be watched more closely."
        )
