"""Is the stated step true, and is a gross fault of high priority? On the real plants, by tag."""

from collections.abc import Iterator

import pandas as pd

from plantwatch.models import make_monitor

from ..reproduce.findings import Finding, Table, Target
from .plants import ANGLES, DAY, PLACEHOLDER, PLANTS, read_export, usual_spread

_TRAINED_TO = (28, 49, 70)  # days into the export
_WINDOW = 42 * DAY
_GROSS_SPREADS, _GROSS_WITHIN = 10, pd.Timedelta(hours=6)


def trials(export: pd.DataFrame, now: pd.Timestamp) -> Iterator[list[bool]]:
    """By tag with a step, over the next day: 1.5 steps found, a third not, a gross fault high."""
    train, new = export[now - _WINDOW : now][:-1], export[now : now + DAY][:-1]
    monitor = make_monitor().fit(train)
    memory = monitor.take_over(train[-monitor.history_rows :])
    spread = usual_spread(train)

    def with_offset(tag: str, offset: float) -> pd.DataFrame:
        tags = monitor.advance(new.assign(**{tag: new[tag] + offset}), None, memory).tags
        column = tags.names.index(tag)
        found = {"is_alarm": tags.is_alarm[:, column], "is_high": tags.is_high[:, column]}
        return pd.DataFrame(found, new.index)

    steps = monitor.sensitivity.set_index("tag")["step"].dropna()
    for number, (tag, step) in enumerate(steps.items()):
        is_there = new[tag].count() >= 0.9 * len(new) and spread[tag] > 0
        if not is_there or with_offset(tag, 0)["is_alarm"].any():
            continue  # It is away, at rest, or in alarm anyway.
        sign, gross = (-1) ** number, _GROSS_SPREADS * spread[tag]
        yield [
            with_offset(tag, sign * 1.5 * step)["is_alarm"].any(),
            not with_offset(tag, sign * step / 3)["is_alarm"].any(),
            with_offset(tag, sign * gross)["is_high"][: now + _GROSS_WITHIN].any(),
        ]


def findings() -> Iterator[Finding]:
    plants = {}
    for name, file in PLANTS.items():
        export = read_export(file).drop(columns=ANGLES, errors="ignore")
        export = export.mask(export == PLACEHOLDER)
        times = (export.index[0] + days * DAY for days in _TRAINED_TO)
        plants[name] = pd.DataFrame([trial for now in times for trial in trials(export, now)])
    plants["All"] = pd.concat(plants.values())
    claims = ["1.5 steps found in a day", "A third of a step not found", "Gross fault high in 6 h"]
    rows = [[name, len(one), *(f"{x:.0%}" for x in one.mean())] for name, one in plants.items()]
    yield Table("An offset in one tag after another.", ["", "Trials", *claims], rows)
    for claim, share in zip(claims, plants["All"].mean(), strict=True):
        yield Target(f"{claim.lower()}, nine times in ten", share >= 0.9, f"{share:.1%}")
