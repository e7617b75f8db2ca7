"""Real faults: those that technicians flagged in river sensors, and a bearing's failure."""

from collections.abc import Iterator

import pandas as pd

from ..public_data import public_data
from ..reproduce.findings import Finding, Table, Target
from .plants import DAY, read_export, start_untouched
from .scoring import alarm_load, at_least, at_most

_BEARINGS, _FAILED_BEARING = "recorded/bearings/test3.csv.gz", "B3_"
_MARGIN, _NAMED_WITHIN, _TAGS_READ = DAY / 4, 7 * DAY, 3


def river_events() -> pd.DataFrame:
    """The flagged faults, each with its station as `unit`, `start`, `end` and a list of `tags`."""
    events = pd.read_csv(public_data("recorded/river/events.csv"))
    times = {name: pd.to_datetime(events[name], utc=True) for name in ("start", "end")}
    return events.assign(**times, tags=events["tags"].str.split("|"))


def station_figures(
    events: pd.DataFrame, alarms: pd.DataFrame, times: pd.Index
) -> dict[str, float]:
    """How many of a station's events are named, and its alarms a week outside all of them.

    An event is named by an alarm that begins in its first week, with one of its tags among the
    alarm's first three.
    """
    named, began, is_outside = 0, alarms["started_at"], pd.Series(True, alarms.index)
    for start, end, tags in zip(events["start"], events["end"], events["tags"], strict=True):
        in_time = began.between(start - _MARGIN, min(end, start + _NAMED_WITHIN) + _MARGIN)
        named += any(tag in tags for top in alarms["top_tags"][in_time] for tag in top[:_TAGS_READ])
        is_outside &= ~began.between(start - _MARGIN, end + DAY)
    weekly = alarm_load(alarms[is_outside], times)["alarms a week"]
    return {"events": len(events), "named": named, "alarms a week": weekly}


def bearing_findings(cases: pd.DataFrame) -> Iterator[Finding]:
    """What is open when the test rig stops."""
    left = cases[cases["is_open"]]
    rows = left[["tag", "priority", "summary"]].to_numpy().tolist()
    yield Table("Cases open when bearing 3 has failed.", ["Tag", "Priority", "Summary"], rows)
    high = left["tag"][left["priority"] == "high"]
    is_met = len(left) <= 2 and any(tag.startswith(_FAILED_BEARING) for tag in high)
    claim = "at most two open cases, one of them high and led by a tag of bearing 3"
    yield Target(claim, is_met, f"{len(left)} open; high: {', '.join(high) or 'none'}")


def findings() -> Iterator[Finding]:
    events, bearings = river_events(), start_untouched(_BEARINGS)
    files = {unit: f"recorded/river/{unit}.csv.gz" for unit in events["unit"].unique()}
    sites = {unit: start_untouched(file) for unit, file in files.items()}
    stations = pd.DataFrame(
        station_figures(
            events[events["unit"] == unit], site.result().alarms, read_export(files[unit]).index
        )
        for unit, site in sites.items()
    )
    rows = [
        [unit, flagged, named, f"{weekly:.2f}"]
        for unit, (flagged, named, weekly) in zip(sites, stations.itertuples(False), strict=True)
    ]
    yield Table("Sensor faults at river stations.", ["", *stations.columns], rows)
    yield at_least(0.8, "of the recorded faults named", stations["named"].sum() / len(events))
    yield at_most(1.5, "alarms a week outside them", stations["alarms a week"].mean())
    yield from bearing_findings(bearings.result().cases)
