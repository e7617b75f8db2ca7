"""Are a case's size, rate, beginning and forecast true? On ramps and steps three weeks old."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..reproduce.findings import Finding, Table
from .bearing import TURBINES
from .faults import moving_tags, with_offset
from .plants import DAY, HEAT_PLANTS, PLACEHOLDER, PLANTS, Limits, read_export, start_site
from .scoring import at_least

_TURBINE_FILES = [f"la-haute-borne/{name}.csv.gz" for name in TURBINES]
_FILES = sorted({*PLANTS.values(), *HEAT_PLANTS.values(), *_TURBINE_FILES})
_START_DAYS = (28, 38, 48, 58)  # Each begins one ramp and one step, up to two days later.
_AGE_DAYS, _FINAL_SPREADS = 21, 3
_MOST_ERROR = 0.25  # Of the tag's spread, in its prediction from the others.
_LIMIT_DAYS = 7  # A ramp's limit lies so many days' rise beyond all that the tag has read.


@dataclass(frozen=True)
class Truth:
    """What a case should say at the end of an export. A step has no rate and no limit."""

    tag: str
    since: pd.Timestamp
    deviation: float
    per_day: float = 0.0
    limit: float = np.nan
    days_to_limit: float = np.nan

    @property
    def limits(self) -> Limits:
        key = "alarm_above" if self.per_day > 0 else "alarm_below"
        return {self.tag: {key: self.limit}} if self.per_day else {}


def with_step(
    export: pd.DataFrame, tag: str, since: pd.Timestamp, size: float
) -> tuple[pd.DataFrame, Truth]:
    """A copy of `export` in which the tag is off by `size` from `since` on."""
    return with_offset(export, tag, size * (export.index >= since)), Truth(tag, since, size)


def with_ramp(
    export: pd.DataFrame, tag: str, since: pd.Timestamp, size: float
) -> tuple[pd.DataFrame, Truth]:
    """A copy of `export` in which the tag's offset grows to `size` in three weeks."""
    per_day, sign = size / _AGE_DAYS, np.sign(size)
    offsets = per_day * np.asarray((export.index - since) / DAY).clip(0)
    # With the sign taken out, a falling tag is a rising one.
    healthy = sign * export[tag].mask(export[tag] == PLACEHOLDER)
    limit = (healthy + sign * offsets).max() + _LIMIT_DAYS * abs(per_day)
    daily_extreme = healthy.resample("D").max().tail(7).median() + abs(size)
    days_to_limit = (limit - daily_extreme) / abs(per_day)
    deviation = size - per_day / 2  # The mean of the latest day.
    truth = Truth(tag, since, deviation, per_day, float(sign * limit), days_to_limit)
    return with_offset(export, tag, offsets * healthy.notna().to_numpy()), truth


def faulty_exports(export: pd.DataFrame, seed: int) -> Iterator[tuple[pd.DataFrame, Truth]]:
    """Exports that end three weeks into a fault of a well-predicted tag."""
    generator = np.random.default_rng(seed)
    for day in _START_DAYS:
        since = export.index[0] + (day + 2 * generator.random()) * DAY
        end = since + _AGE_DAYS * DAY
        spreads = moving_tags(export, since, end, _MOST_ERROR)
        for with_fault in (with_ramp, with_step) if len(spreads) else ():
            tag = str(generator.choice(sorted(spreads.index)))
            size = generator.choice([-1, 1]) * _FINAL_SPREADS * spreads[tag]
            yield with_fault(export[:end], tag, since, size)


def errors_of(cases: pd.DataFrame, truth: Truth) -> dict[str, float]:
    """How far off the tag's latest open case is: `since` in days, and the rest as shares.

    An error is NaN where there is no such case, or it does not give that figure.
    """
    own = cases[cases["is_open"] & (cases["kind"] == "process") & (cases["tag"] == truth.tag)]
    found = {"is_ramp": bool(truth.per_day), "has_case": not own.empty, "has_rate": False}
    errors = dict.fromkeys(["deviation", "since", "rate", "limit_at"], np.nan)
    for case in own.tail(1).to_dict("records"):
        found["has_rate"] = pd.notna(case["deviation_per_day"])
        if pd.notna(case["deviation"]):
            errors["deviation"] = abs(case["deviation"] / truth.deviation - 1)
        if pd.notna(case["since"]):
            errors["since"] = abs(case["since"] - truth.since) / DAY
        if truth.per_day and found["has_rate"]:
            errors["rate"] = abs(case["deviation_per_day"] / truth.per_day - 1)
        if truth.per_day and pd.notna(case["limit_at"]):
            days_left = (case["limit_at"] - truth.since) / DAY - _AGE_DAYS
            errors["limit_at"] = abs(days_left / truth.days_to_limit - 1)
    return found | errors


def summary(trials: pd.DataFrame) -> Iterator[Finding]:
    """The table and targets for rows of `errors_of`. A ramp without a case counts as wrong."""
    ramps, steps = trials[trials["is_ramp"]], trials[~trials["is_ramp"]]
    rows = [
        [name, len(errors), errors.count(), form.format(errors.median()) if errors.count() else ""]
        for name, errors, form in (
            ("Ramps: deviation", ramps["deviation"], "{:.0%}"),
            ("Ramps: deviation_per_day", ramps["rate"], "{:.0%}"),
            ("Ramps: since", ramps["since"], "{:.1f} days"),
            ("Ramps: time left until limit_at", ramps["limit_at"], "{:.0%}"),
            ("Steps: deviation", steps["deviation"], "{:.0%}"),
            ("Steps: since", steps["since"], "{:.1f} days"),
        )
    ]
    yield Table("Three weeks into a fault.", ["", "Faults", "Given", "Median error"], rows)
    is_true = (ramps["rate"] <= 0.4) & (ramps["since"] <= 7)
    yield at_least(0.8, "of ramps with the rate within 40% and since within a week", is_true.mean())
    has_no_rate = ~steps["has_rate"][steps["has_case"]]
    yield at_least(0.9, "of the steps' cases with no rate", has_no_rate.mean())


def findings(seed: int = 0) -> Iterator[Finding]:
    sites = [
        (start_site(faulty, truth.limits), truth)
        for file in _FILES
        for faulty, truth in faulty_exports(read_export(file), seed)
    ]
    yield from summary(pd.DataFrame([errors_of(s.result().cases, truth) for s, truth in sites]))
