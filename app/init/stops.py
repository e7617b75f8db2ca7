"""Finds a plant's ordinary stops, and a plain condition that holds while it runs."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ...models.expressions import quoted
from ...sources.exports.vocabulary import words_of

# A tag is at rest under this share of its usual size while it is not.
_AT_REST = 0.05
# Two tags show the same stops if they rest together in this share of the rows where either does.
_LEAST_AGREEMENT = 0.8
# A tag changes with the stops if it tells a stopped row from a running one this often.
_TOLD_APART = 0.7
_MOST_STOPPED = 0.95
_MOST_CANDIDATES = 30
# Of tags that serve equally well, people would look at these.
_TELLING_WORDS = re.compile(r"p|kw|mw|power|speed|rpm|current|amps?|flow|load|run(ning)?|on")


@dataclass(frozen=True)
class Stops:
    """`when` holds while the plant runs. `count` and `share` (of the time) are within `seen`."""

    when: str
    count: int
    share: float
    seen: timedelta


@dataclass(frozen=True)
class RestingTag:
    """A tag with a habit of resting at zero: on the rows `rests`, where `is_active` is false."""

    tag: str
    is_active: str
    rests: np.ndarray
    is_switch: bool


def find_stops(rows: pd.DataFrame) -> Stops | None:
    """The habitual stops in `rows` (a time index, a column for each tag), or None.

    The plant counts as stopped only while two tags both rest at zero, so that a fault of one of
    them is still watched. Rare stops are not a habit: they are trips, and should raise an alarm.
    """
    rows = rows.loc[:, rows.nunique() > 1]
    if len(resting_tags := find_rests(rows)) < 2:
        return None
    ranks = rows.abs().rank(pct=True)
    for leader in resting_tags[:_MOST_CANDIDATES]:
        others = [each for each in resting_tags if each is not leader]
        partner = max(others, key=lambda each: _agreement(each.rests, leader.rests), default=None)
        if partner is None or _agreement(partner.rests, leader.rests) < _LEAST_AGREEMENT:
            continue
        is_stopped = leader.rests & partner.rests
        starts, share = _starts(rows, is_stopped), float(is_stopped.mean())
        if _is_habit(starts, share) and _is_whole_plant(ranks, resting_tags, is_stopped):
            when = f"{leader.is_active} OR {partner.is_active}"
            return Stops(when, len(starts), share, np.ptp(rows.index))
    return None


def find_rests(rows: pd.DataFrame) -> list[RestingTag]:
    """The columns of `rows` that often rest at zero, those with telling names first."""
    tags = sorted(rows, key=lambda tag: not any(map(_TELLING_WORDS.fullmatch, words_of(str(tag)))))
    return [found for tag in tags if (found := _resting_tag(str(tag), rows[tag]))]


def _is_whole_plant(
    ranks: pd.DataFrame, resting_tags: list[RestingTag], is_stopped: np.ndarray
) -> bool:
    """Not so if one blower pauses, a standby pump takes over, or a storm pump waits for rain."""
    # The difference in mean rank is Mann and Whitney's chance, less one half.
    change = ranks[is_stopped].mean() - ranks[~is_stopped].mean()
    lower, higher = ((sign * change > _TOLD_APART - 0.5).sum() for sign in (-1, 1))
    resting = sum(_agreement(each.rests, is_stopped) > 0.5 for each in resting_tags)
    taking_over = sum(
        _agreement(~each.rests, is_stopped) > 0.5 for each in resting_tags if not each.is_switch
    )
    tags = ranks.shape[1]
    is_most = lower + higher >= tags / 2 and (is_stopped.mean() < 0.5 or resting >= tags / 5)
    return is_most and lower >= higher and resting > 2 * taking_over


def _agreement(one: np.ndarray, other: np.ndarray) -> float:
    return (one & other).sum() / (one | other).sum()


def _resting_tag(tag: str, values: pd.Series) -> RestingTag | None:
    sizes = np.abs(values.to_numpy(dtype=float))
    # Most tags are never near zero, which is quick to see.
    if not (sizes <= 2 * _AT_REST * np.fmax.reduce(sizes, initial=0.0)).any():
        return None
    size = values.abs()
    if not (top := size.quantile(0.98)) > 0:
        return None
    limit = _round_figure(_AT_REST * size[size > _AT_REST * top].quantile(0.75))
    rests = (size <= limit).to_numpy()
    if not _is_habit(_starts(values, rests), rests.mean()) or size[rests].median() > limit / 2:
        return None
    if set(values.dropna().unique()) <= {0, 1}:
        return RestingTag(tag, quoted(tag), rests, is_switch=True)
    name = f"abs({quoted(tag)})" if (values < -limit).mean() > 0.01 else quoted(tag)
    figure = np.format_float_positional(limit, 12, trim="-")
    return RestingTag(tag, f"{name} > {figure}", rests, is_switch=False)


def _starts(rows: pd.DataFrame | pd.Series, is_stopped: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(rows.index[np.diff(is_stopped.astype(int), prepend=0) > 0])


def _is_habit(starts: pd.DatetimeIndex, share: float) -> bool:
    """Stops on four days; or, if they fill a fifth of the time, ten of them, or two weekends."""
    if not 0.05 <= share <= _MOST_STOPPED:
        return False
    is_regular = len(starts) >= 10 or starts[-1] - starts[0] >= timedelta(days=5)
    return starts.floor("D").nunique() >= 4 or (share >= 0.2 and is_regular)


def _round_figure(number: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(number))
    return min((power * step for step in (1, 2, 5, 10)), key=lambda n: abs(math.log(n / number)))
