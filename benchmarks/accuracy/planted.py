"""Offsets added to seven real exports, beside the alarms on the same exports untouched."""

from collections.abc import Iterator

import pandas as pd

from ..reproduce.findings import Finding
from .faults import SHAPES, with_faults
from .plants import HEAT_PLANTS, PLANTS
from .scoring import FaultyExport, at_least, at_most, figures_table, shares_found

_REPEATS = 2
_CAPTION = "Faults found; alarms on the untouched export."


def findings(seed: int = 0) -> Iterator[Finding]:
    kinds = list(SHAPES)

    def plant_faults(export: pd.DataFrame) -> list[FaultyExport]:
        return [with_faults(export, kind, seed + n) for n, kind in enumerate(_REPEATS * kinds)]

    plants = shares_found(PLANTS, kinds, plant_faults)
    mean = plants.mean()
    yield figures_table(_CAPTION, plants, [*kinds, "all"])
    yield at_least(0.8, "faults found and laid on the right tag", mean["all"])
    yield at_least(0.7, "of each kind", mean[kinds].min())
    yield at_least(0.6, "on each plant", plants["all"].min())
    yield at_most(1.5, "alarms a week, sensor alarms included", mean["alarms a week"])
    yield at_most(0.3, "of high priority a week", mean["high a week"])
    yield at_most(0.3, "process alarms standing at a time", mean["standing"])

    plants = shares_found(HEAT_PLANTS, kinds, plant_faults)
    yield figures_table(_CAPTION, plants, [*kinds, "all"])
    yield at_least(0.8, "faults found on the two heat plants", plants["all"].mean())
    yield at_most(0.8, "alarms a week on them", plants["alarms a week"].mean())
