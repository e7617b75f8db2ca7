"""A calm plant with an unruly tag beside it: is a small bias in a calm tag still found?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from plantwatch.models import make_monitor

from ..reproduce.findings import Finding, Table

SEEDS = range(100, 120)
TAGS, TRAINING_ROWS, NEW_ROWS, BIASED_ROWS = 7, 10_000, 10_000, 2_000


def simulate(seed: int) -> dict[str, pd.DataFrame]:
    """Tags with two slow common causes, alone and with each kind of added tag."""
    generator = np.random.default_rng(seed)

    def slow(phi: float, tags: int) -> np.ndarray:
        shocks = generator.normal(size=(TRAINING_ROWS + NEW_ROWS, tags))
        return np.asarray(lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks, axis=0))

    values = slow(0.95, 2) @ generator.uniform(0.5, 1.5, (2, TAGS)) + 0.3 * slow(0.5, TAGS)
    plant, weather = pd.DataFrame(values).add_prefix("tag_"), slow(0.98, 2).T
    rain, other_rain = np.maximum(weather - 1.8, 0)
    return {
        "none": plant,
        "a rain gauge": plant.assign(rain=rain),
        "two rain gauges": plant.assign(rain=rain, other_rain=other_rain),
        "a very skewed tag": plant.assign(skewed=np.exp(1.2 * weather[0])),
    }


def one_run(rows: pd.DataFrame) -> tuple[float, float]:
    """The shares of rows in alarm with a 1σ bias in one calm tag, and with no fault."""
    monitor, new = make_monitor().fit(rows[:TRAINING_ROWS]), rows[TRAINING_ROWS:]
    biased = new.assign(tag_0=new["tag_0"] + rows["tag_0"].std())[:BIASED_ROWS]
    return monitor.score(biased)["is_alarm"].mean(), monitor.score(new)["is_alarm"].mean()


def findings() -> Iterator[Finding]:
    runs = [{name: one_run(rows) for name, rows in simulate(seed).items()} for seed in SEEDS]
    rows = []
    for name in runs[0]:
        biased, sound = np.transpose([run[name] for run in runs])
        rows.append([name, f"{biased.mean():.0%}", f"{biased.min():.0%}", f"{sound.mean():.2%}"])
    caption = f"Rows in alarm with a 1σ bias in a calm tag, over {len(SEEDS)} runs."
    yield Table(caption, ["Added tag", "Biased rows", "In the worst run", "Fault-free rows"], rows)
