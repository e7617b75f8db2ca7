"""What the studies on real exports share: which faults were found, and at what cost in alarms."""

from collections.abc import Callable, Collection, Mapping, Sequence

import pandas as pd

from ..reproduce.findings import Table, Target
from .faults import Planted
from .plants import DAY, read_export, start_site, start_untouched

_SETTLING = 14 * DAY  # Alarms are counted from then on.

FaultyExport = tuple[pd.DataFrame, list[Planted]]


def is_found(fault: Planted, alarms: pd.DataFrame, untouched: pd.DataFrame) -> bool:
    """Whether its tag leads an alarm that begins in it and that the untouched export lacks."""
    raised = alarms["started_at"][alarms["tag"] == fault.tag]
    anyway = untouched[untouched["tag"] == fault.tag]
    return any(
        anyway[(anyway["started_at"] <= time + DAY / 4) & (anyway["ended_at"] >= time)].empty
        for time in raised[raised.between(fault.start, fault.end)]
    )


def alarm_load(episodes: pd.DataFrame, index: pd.Index) -> dict[str, float]:
    """The alarms or cases of an export with this `index`, once its first two weeks are over.

    `standing` is the mean number of process alarms or cases that are open.
    """
    times = index[index >= index[0] + _SETTLING]
    weeks = (times[-1] - times[0]) / (7 * DAY)
    counted = episodes[(episodes["ended_at"] >= times[0]) & (episodes["started_at"] <= times[-1])]
    process = counted[counted["kind"] == "process"]
    rows_open = times.searchsorted(process["ended_at"]) - times.searchsorted(process["started_at"])
    return {
        "alarms a week": len(counted) / weeks,
        "high a week": (counted["priority"] == "high").sum() / weeks,
        "standing": rows_open.sum() / len(times),
    }


def shares_found(
    plants: Mapping[str, str],
    kinds: Sequence[str],
    plant_faults: Callable[[pd.DataFrame], list[FaultyExport]],
) -> pd.DataFrame:
    """By plant, the shares found of each kind and of all, and the untouched `alarm_load`."""
    untouched = {name: start_untouched(file) for name, file in plants.items()}
    sites = {
        name: [(start_site(x), faults) for x, faults in plant_faults(read_export(file)) if faults]
        for name, file in plants.items()
    }
    rows = {}
    for name, file in plants.items():
        anyway = untouched[name].result().alarms
        outcomes = [
            (fault.kind, is_found(fault, site.result().alarms, anyway))
            for site, faults in sites[name]
            for fault in faults
        ]
        found = pd.DataFrame(outcomes, columns=["kind", "is_found"]).set_index("kind")["is_found"]
        shares = {**found.groupby("kind").mean().reindex(kinds), "all": found.mean()}
        rows[name] = shares | alarm_load(anyway, read_export(file).index)
    return pd.DataFrame(rows).T


def figures_table(caption: str, figures: pd.DataFrame, shares: Collection[str]) -> Table:
    """The rows of `figures` and their mean, with the columns in `shares` as percentages."""

    def cell(column: object, value: float) -> str:
        return "" if pd.isna(value) else f"{value:.0%}" if column in shares else f"{value:.2f}"

    rows = [*figures.iterrows(), ("Mean", figures.mean())]
    cells = [[name, *(cell(*item) for item in row.items())] for name, row in rows]
    return Table(caption, ["", *figures.columns], cells)


def at_least(least: float, claim: str, share: float) -> Target:
    """A target for a share. It is missed if nothing was measured."""
    return Target(f"at least {least:.0%} {claim}", bool(share >= least), f"{share:.1%}")


def at_most(most: float, claim: str, number: float) -> Target:
    """A target for a number. It is missed if nothing was measured."""
    return Target(f"at most {most} {claim}", bool(number <= most), f"{number:.2f}")
