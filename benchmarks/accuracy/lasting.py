"""An offset that nobody marks, repaired after 50 days: does it stay in view, as one case?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..reproduce.findings import Finding
from .faults import Planted, moving_tags, with_offset
from .plants import DAY, PLANTS, SiteResults, read_export, start_site, start_untouched
from .scoring import alarm_load, at_least, at_most, figures_table

_PLANTS = ("Boulder", "Turbine R80721", "Turbine R80736")
_KINDS = ("step", "ramp", "step", "ramp")
_STEP_SPREADS, _RAMP_SPREADS, _RAMP_LASTS = 2, 4, 28 * DAY
_HEALTHY_FOR, _FAULTY_FOR, _AFTER_REPAIR = 28 * DAY, 50 * DAY, 12 * DAY
_SHOWN_FOR, _CLOSED_WITHIN = 21 * DAY, 5 * DAY


def lasting_faults(export: pd.DataFrame, seed: int) -> Iterator[tuple[pd.DataFrame, Planted]]:
    """Copies of `export`, each with a step or a ramp in a tag that the others predict."""
    generator, start = np.random.default_rng(seed), export.index[0] + _HEALTHY_FOR
    repair = start + _FAULTY_FOR
    export = export[: repair + _AFTER_REPAIR]
    spreads = moving_tags(export, start, repair, most_error=0.5)
    tags = generator.permutation(spreads.index)
    is_faulty = (export.index >= start) & (export.index < repair)
    ramp = _RAMP_SPREADS * np.minimum(np.asarray((export.index - start) / _RAMP_LASTS), 1)
    for number, kind in enumerate(_KINDS if len(tags) else ()):
        tag, size = str(tags[number % len(tags)]), ramp if kind == "ramp" else _STEP_SPREADS
        offsets = generator.choice([-1, 1]) * spreads[tag] * size * is_faulty
        yield with_offset(export, tag, offsets), Planted(kind, tag, start, repair)


def follow_up(fault: Planted, faulty: SiteResults, untouched: SiteResults) -> dict[str, float]:
    """How one fault, which ends with its repair, shows in the cases and in its tag's `step`."""
    process = faulty.cases[faulty.cases["kind"] == "process"]
    own = process[process["tag"] == fault.tag]

    def is_open(time: pd.Timestamp) -> bool:
        return bool(((own["started_at"] <= time) & (time < own["ended_at"])).any())

    def leading_tags(cases: pd.DataFrame) -> pd.Series:
        is_new = cases["started_at"].between(fault.start, fault.end + _AFTER_REPAIR)
        return cases["tag"][is_new & (cases["kind"] == "process")]

    def step_at_repair(steps: pd.DataFrame) -> float:
        """Infinite if the tag is not watched by then."""
        earlier = steps["step"][(steps["tag"] == fault.tag) & (steps["active_from"] < fault.end)]
        return [np.inf, *earlier.fillna(np.inf)][-1]

    leading, anyway = leading_tags(faulty.cases), leading_tags(untouched.cases)
    last_weeks = pd.date_range(fault.end - _SHOWN_FOR, fault.end, freq=DAY / 4)
    return {
        "shown": float(np.mean([is_open(time) for time in last_weeks])),
        "cases": (leading == fault.tag).sum(),
        "on other tags": max((leading != fault.tag).sum() - (anyway != fault.tag).sum(), 0),
        "closed": float(not is_open(fault.end + _CLOSED_WITHIN)),
        "step": step_at_repair(faulty.steps) / step_at_repair(untouched.steps),
    }


def findings(seed: int = 0) -> Iterator[Finding]:
    exports = {name: read_export(PLANTS[name]) for name in _PLANTS}
    untouched = {name: start_untouched(PLANTS[name]) for name in _PLANTS}
    sites = {
        name: [(start_site(faulty), fault) for faulty, fault in lasting_faults(export, seed)]
        for name, export in exports.items()
    }
    rows = {}
    for name in filter(sites.get, _PLANTS):
        anyway, times = untouched[name].result(), exports[name].index
        faults = pd.DataFrame([follow_up(f, site.result(), anyway) for site, f in sites[name]])
        times = times[times <= times[0] + _HEALTHY_FOR + _FAULTY_FOR + _AFTER_REPAIR]
        standing = alarm_load(anyway.cases, times)["standing"]
        rows[name] = {**faults.mean(), "step": faults["step"].median(), "standing": standing}
    plants = pd.DataFrame(rows).T
    mean = plants.mean()
    yield figures_table("Two steps and two ramps in each plant.", plants, ["shown", "closed"])
    yield at_least(0.9, "of a fault's last three weeks with its case open", mean["shown"])
    yield at_most(1.5, "cases for one fault, its repair included", mean["cases"])
    yield at_most(0.5, "extra cases on other tags", mean["on other tags"])
    yield at_least(0.75, "closed within five days of the repair", mean["closed"])
    yield at_most(1.5, "times the step that the tag has in the untouched export", mean["step"])
    yield at_most(1.5, "process cases standing on the untouched export", mean["standing"])
