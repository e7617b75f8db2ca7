"""Faults that are no offset, such as noise, cycling and a slow answer, in five real exports."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..reproduce.findings import Finding
from .faults import FORTNIGHT, Planted, decimals_of, fault_periods, moving_tags
from .plants import PLANTS, usual_spread
from .scoring import FaultyExport, at_least, figures_table, shares_found

# The last four show only against other tags, so they go into a tag that the others predict.
KINDS = ("noisy", "cycling", "bursts", "under load", "flat", "steep", "sluggish", "stuck")
_NEED_PREDICTION = KINDS[4:]
_GAINS = {"flat": 0.25, "steep": 2.0}
_DAYS, _DAYS_APART, _REPEATS = 3, 6, 3
_HOUR = pd.Timedelta(hours=1)


def misshapen(
    fault: Planted, before: pd.DataFrame, during: pd.DataFrame, generator: np.random.Generator
) -> pd.Series:
    """What the fault's tag reads `during` it. Sizes come from the fortnight `before`."""
    true, past = during[fault.tag], before[fault.tag]
    spread, hours = usual_spread(before)[fault.tag], np.asarray((true.index - fault.start) / _HOUR)
    row_hours = float(np.median(np.diff(hours)))
    match fault.kind:
        case "noisy":
            return true + generator.normal(0, max(4 * past.diff().std(), 0.3 * spread), len(true))
        case "cycling":
            cycles = hours / (generator.uniform(5, 20) * row_hours)
            return true + spread * np.sin(2 * np.pi * cycles)
        case "bursts":
            hours_on, hours_apart = generator.uniform([0.5, 5], [1, 9])
            return true.mask(hours % hours_apart < max(hours_on, row_hours), true + 5 * spread)
        case "under load":  # The load is the tag that moves most closely with this one.
            load = during[before.corrwith(past).drop(fault.tag).abs().idxmax()]
            return true.mask(load > load.quantile(0.65), true + 3 * spread)
        case "sluggish":
            return true.ewm(halflife=6 * _HOUR, times=true.index).mean().mask(true.isna())
        case "stuck":
            stuck = generator.normal(true.dropna().iloc[0], spread / 50, len(true))
            return true.mask(true.notna(), stuck)
        case _:
            return past.median() + _GAINS[fault.kind] * (true - past.median())


def with_shapes(export: pd.DataFrame, seed: int) -> FaultyExport:
    """A copy of `export` with the kinds of fault in turn. No tag gets two of three in a row."""
    generator, faulty, planted = np.random.default_rng(seed), export.copy(), []
    periods = fault_periods(export, _DAYS, _DAYS_APART, generator)
    for number, (start, end) in enumerate(periods, _REPEATS * seed):
        kind = KINDS[number % len(KINDS)]
        tags = moving_tags(export, start, end, 0.5 if kind in _NEED_PREDICTION else None).index
        tags = tags.difference([fault.tag for fault in planted[-2:]])
        if tags.empty:
            continue
        planted.append(fault := Planted(kind, str(generator.choice(sorted(tags))), start, end))
        before = export[start - FORTNIGHT : start]
        readings = misshapen(fault, before, export[start:end], generator)
        faulty.loc[start:end, fault.tag] = readings.round(decimals_of(before[fault.tag]))
    return faulty, planted


def findings(seed: int = 0) -> Iterator[Finding]:
    seeds = range(seed, seed + _REPEATS)
    plants = shares_found(PLANTS, KINDS, lambda export: [with_shapes(export, n) for n in seeds])
    found = plants[[*KINDS, "all"]]
    yield figures_table("Faults of three days found.", found, found.columns)
    yield at_least(0.8, "faults found and laid on the right tag", found["all"].mean())
    yield at_least(0.6, "of each shape", found[list(KINDS)].mean().min())
