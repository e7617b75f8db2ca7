"""What each constant of the default monitor earns: its results with that one moved either way.

It uses the monitor alone, which is far quicker than the pipeline. Models are trained on the real
exports up to fixed days. Each then scores the fortnight after, untouched, and one fault at a time.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields
from functools import cache
from multiprocessing import get_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from plantwatch.models import make_monitor
from plantwatch.models.auto.tuning import TUNING

from ..reproduce.findings import Finding, Table
from . import skab
from .faults import FORTNIGHT, Planted, moving_tags
from .plants import ANGLES, DAY, PLACEHOLDER, PLANTS, read_export
from .shapes import KINDS, misshapen

_TRAINED_TO = (24, 66)  # days into the export
_OFFSETS = {"small": 0.7, "offset": 2.0, "gross": 10.0}  # spreads
_SHARES = ("usual", "clear")  # These are moved by their distance from 1.
_FIGURES = ("Offsets found", "Shapes found", "Alarms a week", "Gross is high", "Case is right")


def findings() -> Iterator[Finding]:
    changes = [{}]
    for name, value in ((field.name, field.default) for field in fields(TUNING)):
        for factor in (0.5, 2):
            moved = 1 - (1 - value) * factor if name in _SHARES else value * factor
            changes.append({name: int(moved) if name in ("folds", "most_terms") else moved})
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        base, *others = pool.map(measure, changes)
    rows = [["As it is", "", *(f"{x:.3f}" for x in base)]]
    for change, figures in zip(changes[1:], others, strict=True):
        ((name, value),) = change.items()
        rows.append(
            [name, f"{value:g}", *(f"{x:+.3f}" if x else "" for x in (figures - base).round(3))]
        )
    header = ["Constant", "Moved to", *_FIGURES, "SKAB F1", "SKAB false flags"]
    yield Table("The results, and how they change. A blank is no change.", header, rows)


def measure(change: dict[str, float]) -> np.ndarray:
    """The `_FIGURES` and those of SKAB, with this `change` to the constants of this process."""
    for name, value in (vars(type(TUNING)()) | change).items():
        object.__setattr__(TUNING, name, value)
    with threadpool_limits(1):
        outcomes = [found for scene in _scenes() for found in _outcomes(*scene)]
        means = pd.DataFrame(outcomes).groupby(0)[1].mean()
        return np.array([*means.reindex(_FIGURES), *skab.scores("auto")])


@cache
def _scenes() -> list[tuple[pd.DataFrame, pd.DataFrame, list[tuple[Planted, pd.DataFrame]]]]:
    """Training rows, the fortnight after them, and its first five days with each fault of three."""
    scenes, generator = [], np.random.default_rng(0)
    for file in PLANTS.values():
        export = read_export(file).drop(columns=ANGLES, errors="ignore")
        export = export.mask(export == PLACEHOLDER)
        for start in (export.index[0] + days * DAY for days in _TRAINED_TO):
            end, faults = start + 3 * DAY, []
            for kind in (*_OFFSETS, *_OFFSETS, *KINDS):
                needs = 0.5 if kind in ("small", *KINDS[4:]) else None
                if (spreads := moving_tags(export, start, end, needs)).empty:
                    continue
                fault = Planted(kind, str(generator.choice(sorted(spreads.index))), start, end)
                rows, around = (
                    export[start : end + 2 * DAY].copy(),
                    export[start - FORTNIGHT : start],
                )
                if kind in _OFFSETS:
                    rows.loc[:end, fault.tag] += _OFFSETS[kind] * spreads[fault.tag]
                else:
                    rows.loc[:end, fault.tag] = misshapen(
                        fault, around, export[start:end], generator
                    )
                faults.append((fault, rows))
            train = export[start - 42 * DAY : start][:-1]
            scenes.append((train, export[start : start + FORTNIGHT], faults))
    return scenes


def _outcomes(
    train: pd.DataFrame, untouched: pd.DataFrame, faults: list[tuple[Planted, pd.DataFrame]]
) -> Iterator[tuple[str, float]]:
    monitor = make_monitor().fit(train)
    memory = monitor.take_over(train[-monitor.history_rows :])
    anyway = monitor.advance(untouched, None, memory, explain="none").tags
    by_day = pd.DataFrame(anyway.is_alarm, untouched.index).resample("D").max().astype(bool)
    yield "Alarms a week", (by_day & ~by_day.shift(fill_value=False)).any(axis=1).sum() / 2
    for fault, rows in faults:
        tags = monitor.advance(rows, None, memory, explain="none").tags
        column, count = tags.names.index(fault.tag), len(rows[: fault.end])
        is_new = tags.is_alarm[:count] & ~anyway.is_alarm[:count]
        blames = np.nansum(np.log1p(tags.ratio[:count]) * is_new, axis=0)
        is_found = blames[column] > 0 and blames.argmax() == column
        if fault.kind == "gross":
            yield "Gross is high", tags.is_high[:count, column].any()
        else:
            yield "Offsets found" if fault.kind in _OFFSETS else "Shapes found", is_found
        if is_found:  # The tag is to be off while the fault lasts, and back two days after it.
            yield "Case is right", tags.is_off[count - 1, column] and not tags.is_off[-1, column]
