"""How often `similar_to` is a fault of the same class: python -m benchmarks.similar_alarms

The default monitor is trained on the start of each labelled recording. The alarm of its fault
is then matched against those of all the other recordings of that set.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from plantwatch.models import make_monitor
from plantwatch.models.alarms import tag_channels, track_alarms
from plantwatch.models.similarity import Signature, most_similar

from .public_data import public_data

SKAB_TRAINING_ROWS = 400
# The runs in SKAB's folder `other`, as its authors describe them.
SKAB_OTHERS = {
    **dict.fromkeys(range(1, 5), "leak"),
    **dict.fromkeys(range(5, 10), "rotor imbalance"),
    **dict.fromkeys((10, 11), "more water"),
    **dict.fromkeys((12, 13), "cavitation"),
    14: "hot water",
}


class Recording(NamedTuple):
    fault_class: str
    tags: pd.DataFrame
    is_training: np.ndarray
    is_faulty: np.ndarray


def skab() -> Iterator[Recording]:
    for path in sorted(public_data("skab").glob("*.csv")):
        run = pd.read_csv(path, sep=";", index_col="datetime", parse_dates=True)
        folder, number = path.stem.split("_")
        yield Recording(
            SKAB_OTHERS[int(number)] if folder == "other" else folder,
            run.drop(columns=["anomaly", "changepoint"]),
            np.arange(len(run)) < SKAB_TRAINING_ROWS,
            run["anomaly"].to_numpy() > 0,
        )


def oil_wells() -> Iterator[Recording]:
    for path in sorted(public_data("labelled/oil-wells").glob("*.parquet")):
        rows = pd.read_parquet(path).set_index("time").drop(columns="piece")
        is_training, is_faulty = rows.pop("train").to_numpy(), rows.pop("fault").to_numpy()
        yield Recording(path.stem.split("_")[0], rows.astype(float), is_training, is_faulty)


def signature(recording: Recording) -> Signature | None:
    """Of the tags that go into alarm during the fault, as one alarm; None if none does."""
    _, tags, is_training, is_faulty = recording
    monitor = make_monitor("auto").fit(tags[is_training & ~is_faulty])
    results = monitor.advance(tags[~is_training], None, None).tags
    times = results.times[is_faulty[~is_training]]
    # A recording is far shorter than the pipeline's off-delay and its span for grouping.
    is_counted = (results.times >= times[0])[:, None]
    results = replace(results, is_alarm=results.is_alarm & is_counted)
    rows = results.times, np.ones(len(results.times), dtype=bool)
    rules = {"off_delay": len(tags), "together": int(np.ptp(times))}
    alarms = track_alarms(tag_channels(results), *rows, [], **rules)
    found = next((alarm for alarm in alarms if alarm.started_at <= times[-1]), None)
    peak = found and found.evidence[found.tags[0]]
    return found and peak and Signature(found.tags, peak.actual - peak.expected)


def measure(recordings: list[Recording]) -> dict[str, str]:
    alarmed = [(each.fault_class, found) for each in recordings if (found := signature(each))]
    is_same, by_chance = [], []
    for place, (fault_class, own) in enumerate(alarmed):
        classes, others = zip(*alarmed[:place], *alarmed[place + 1 :], strict=True)
        if (best := most_similar(own, others)) is not None:
            is_same.append(classes[best] == fault_class)
            by_chance.append(classes.count(fault_class) / len(classes))
    return {
        "faults": f"{len(recordings)} in {len({each.fault_class for each in recordings})} classes",
        "with an alarm": str(len(alarmed)),
        "given a match": str(len(is_same)),
        "of the same class": f"{sum(is_same)} ({np.mean(is_same or math.nan):.0%})",
        "by chance": f"{np.mean(by_chance or math.nan):.0%}",
    }


if __name__ == "__main__":
    sets = {"SKAB": skab, "Oil wells": oil_wells}
    print(pd.DataFrame({name: measure(list(read())) for name, read in sets.items()}).T.to_string())
