"""A bias, a drift or a stuck value in each tag of real data in turn: is that tag ranked first?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plantwatch.models import Monitor, make_monitor
from plantwatch.models.episodes import find_episodes

from ..reproduce.findings import Finding, Table, Target
from .contestants import OURS
from .data import boulder, mines_park, turbine

KINDS = ("bias", "drift", "stuck")
_NEW_ROWS, _ONSET = 1_500, 100
_BIAS_SIGMAS, _DRIFT_SIGMAS = 6, 12
_OFF_DELAY = 360


def with_fault(values: pd.Series, kind: str, sigma: float) -> pd.Series:
    faulty = values[_ONSET:]
    faulty = {
        "bias": faulty + _BIAS_SIGMAS * sigma,
        "drift": faulty + np.linspace(0, _DRIFT_SIGMAS * sigma, len(faulty)),
        "stuck": faulty.mask(faulty.notna(), faulty.dropna().iloc[0]),
    }[kind]
    return pd.concat([values[:_ONSET], faulty])


def first_ranked(
    monitor: Monitor, new: pd.DataFrame, states: pd.Series | None, was_alarm: np.ndarray
) -> list[str]:
    """The top tag of each episode, over the rows that are not in alarm without the fault."""
    scored = monitor.advance(new, states)
    is_alarm = scored.scores["is_alarm"].to_numpy() & ~was_alarm
    episodes, _ = find_episodes(np.ones(len(new), dtype=bool), is_alarm, off_delay=_OFF_DELAY)
    shares = scored.shares.reindex(new.index[is_alarm])
    spans = (new.index[[episode.start, episode.end - 1]] for episode in episodes)
    return [shares[first:last].sum().idxmax() for first, last in spans]


def study(name: str, rows: pd.DataFrame, states: pd.Series | None, days: int) -> np.ndarray:
    """For each kind: tags tried, tags that raised an alarm, episodes, those that name the tag."""
    is_training = rows.index < rows.index[0] + pd.Timedelta(days=days)
    train, new = rows[is_training], rows[~is_training][:_NEW_ROWS]
    monitor = make_monitor(name).fit(train, states)
    was_alarm = monitor.score(new, states)["is_alarm"].to_numpy()
    counts = np.zeros((len(KINDS), 4), dtype=int)
    for number, kind in enumerate(KINDS):
        for tag in rows:
            faulty = new.assign(**{tag: with_fault(new[tag], kind, train[tag].std())})
            named = first_ranked(monitor, faulty, states, was_alarm)
            counts[number] += (1, bool(named), len(named), named.count(tag))
    return counts


def findings() -> Iterator[Finding]:
    plants = {
        "Mines Park": (*mines_park(), 9),
        "Boulder": (boulder(), None, 14),
        "Turbine R80721": (turbine("R80721"), None, 28),
    }
    counts = np.array([[study(name, *plant) for name in OURS] for plant in plants.values()])
    rows = [
        [plant, kind, *("{1} of {0}; {3} of {2}".format(*one) for one in counts[p, :, k])]
        for p, plant in enumerate(plants)
        for k, kind in enumerate(KINDS)
    ]
    caption = "Tags whose fault raises an alarm; episodes that rank the faulty tag first."
    yield Table(caption, ["Plant", "Fault", *OURS], rows)
    _, _, episodes, right = counts[:, 0].sum(axis=(0, 1))
    claim = "the faulty tag ranks first in 90% of the alarms"
    yield Target(claim, right >= 0.9 * episodes, f"{right} of {episodes}")
