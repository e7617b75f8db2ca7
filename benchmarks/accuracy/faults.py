"""Adds offsets of four kinds to a real export, and finds the tags that can take a fault."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .plants import ANGLES, DAY, usual_spread

FORTNIGHT = 14 * DAY
_FIRST_DAY = 20


@dataclass(frozen=True)
class Shape:
    spreads: float  # the final size, in the tag's spread over the fortnight before
    days: int
    days_apart: int
    grows: bool = False
    is_subtle: bool = False  # It goes into a tag that the others predict, and stays in its range.


SHAPES = {
    "bias": Shape(2, days=2, days_apart=6),
    "drift": Shape(3, days=5, days_apart=9, grows=True),
    "slow": Shape(4, days=28, days_apart=16, grows=True),
    "subtle": Shape(0.6, days=3, days_apart=7, is_subtle=True),
}


@dataclass(frozen=True)
class Planted:
    kind: str
    tag: str
    start: pd.Timestamp
    end: pd.Timestamp


def with_faults(export: pd.DataFrame, kind: str, seed: int) -> tuple[pd.DataFrame, list[Planted]]:
    """A copy of `export` with one fault after another. No tag gets two of three in a row."""
    generator, faulty, planted = np.random.default_rng(seed), export.copy(), []
    shape = SHAPES[kind]
    for start, end in fault_periods(export, shape.days, shape.days_apart, generator):
        sizes = _sizes(export[start - FORTNIGHT : start], export[start:end], shape)
        sizes = sizes.drop([*ANGLES, *(fault.tag for fault in planted[-2:])], errors="ignore")
        if sizes.empty:
            continue
        tag = str(generator.choice(sorted(sizes.index)))
        times = export[start:end].index
        progress = np.asarray((times - start) / (end - start)) if shape.grows else 1.0
        offsets = generator.choice([-1, 1]) * sizes[tag] * progress
        # In the export's own decimals, so that extra digits cannot give the fault away.
        decimals = decimals_of(export[tag][start - FORTNIGHT : start])
        faulty.loc[start:end, tag] += np.round(offsets, decimals)
        planted.append(Planted(kind, tag, start, end))
    return faulty, planted


def fault_periods(
    export: pd.DataFrame, days: int, days_apart: int, generator: np.random.Generator
) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The start and end of one fault after another, from about the export's third week on."""
    first = export.index[0] + (_FIRST_DAY + 2 * generator.random()) * DAY
    starts = pd.date_range(first, export.index[-1] - days * DAY, freq=days_apart * DAY)
    return [(start, start + days * DAY) for start in starts]


def moving_tags(
    export: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, most_error: float | None = None
) -> pd.Series:
    """The spreads of the tags that go on moving from `start` to `end`.

    With `most_error`, only of those that the others predict to within that share of their spread.
    """
    before, during = export[start - FORTNIGHT : start], export[start:end]
    spread = _present_spreads(before, during, (end - start) / DAY).drop(ANGLES, errors="ignore")
    spread = spread[during[spread.index].std() > 0.4 * spread]
    if most_error and len(spread) > 1:
        spread = spread[_hourly_error(before[spread.index]) < most_error * spread]
    return spread


def with_offset(export: pd.DataFrame, tag: str, offsets: np.ndarray) -> pd.DataFrame:
    """A copy of `export` with `offsets` added to a tag, in the decimals that the tag has."""
    return export.assign(**{tag: export[tag] + offsets.round(decimals_of(export[tag]))})


def _present_spreads(before: pd.DataFrame, during: pd.DataFrame, days: float) -> pd.Series:
    """The spreads `before` a fault of the analogue tags that are mostly there `during` it."""
    spread = usual_spread(before)
    is_there = during.count() / days > 0.7 * len(before) / FORTNIGHT.days
    return spread[(spread > 0) & (before.nunique() > 10) & is_there]


def _sizes(before: pd.DataFrame, during: pd.DataFrame, shape: Shape) -> pd.Series:
    """The size of a fault in each tag that moves and is there to take one."""
    spread = _present_spreads(before, during, shape.days)
    if not shape.is_subtle:
        return shape.spreads * spread
    error = _hourly_error(before[spread.index])
    return np.maximum(shape.spreads * spread, 5 * error)[error < spread / 4]


def _hourly_error(rows: pd.DataFrame) -> pd.Series:
    """Of a ridge regression of each tag on the rest, each half of the time fitted on the other.

    One of exactly two twins has none: an offset between those cannot be laid on either.
    """
    hourly = rows.resample("h").mean().dropna()
    standard = (hourly - hourly.mean()).div(hourly.std()).fillna(0)
    halves = standard[: len(standard) // 2], standard[len(standard) // 2 :]
    misses = []
    for fitted, other in (halves, halves[::-1]):
        inverse = np.linalg.inv(fitted.cov().fillna(0) + np.eye(rows.shape[1]) / 100)
        misses.append((other - fitted.mean()) @ (inverse / inverse.diagonal()))
    error = np.sqrt((pd.concat(misses) ** 2).mean().to_numpy()) * hourly.std()
    return error.where(standard.corr().abs().gt(0.999).sum() != 2)


def decimals_of(values: pd.Series) -> int:
    """How many decimals a tag is written with, up to six."""
    fits = [(values - values.round(places)).abs().max() <= 1e-7 for places in range(6)]
    return [*fits, True].index(True)
