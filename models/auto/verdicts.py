"""Follows one tag from its statistics to its alarms, through their adoption, until it is back."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..changes import Change
from ..engine.runs import run_lengths
from ..packing import storable
from .lasting import PARTS
from .series import last_position, latched
from .tuning import TUNING

STATISTICS = (
    *("row", "average"),
    *("hours", "jump", "offset", "change", "excess", "lack"),
    *("noise", "rest"),
)
COLUMNS = {"level": slice(0, 1), "shift": slice(1, 6), "noise": slice(6, 10)}
CHANGES = np.array(
    [*[Change.OFFSET] * 6, Change.SWINGING, Change.UNCOUPLED, Change.NOISY, Change.STILL]
)
_HELD, _OFFSET = slice(2, 8), STATISTICS.index("offset")
# These say nothing of whether a tag is back: its typical offset speaks for them.
_SUPERSEDED = [STATISTICS.index(name) for name in ("hours", "jump", "change")]
_LONG_AGO = 2**40  # rows


@storable
@dataclass(frozen=True)
class Trouble:
    """What is remembered of a tag that is, or lately was, near a limit. Arrays are by statistic."""

    # The largest ratios to the limits in each part of the latest period, and in the part under way.
    peaks: np.ndarray = field(default_factory=lambda: np.zeros((len(STATISTICS), PARTS + 2)))
    is_held: bool = False  # A statistic that holds for hours is flagged.
    is_alarm: bool = False
    runs: tuple[int, int] = (0, 0)  # flags in a row: past the margin, and gross
    worst: np.ndarray | None = None  # while it is off: the largest that each ratio has been
    told: float = 0.0  # while it is off: the largest ratio of its alarms
    calm: int = 0  # rows since its latest alarm
    allowed: np.ndarray | None = None  # after an adoption: the ratios that raise nothing
    offset: float = 0.0  # after an adoption: the offset that raises nothing, in the tag's units

    @property
    def is_over(self) -> bool:
        """Whether there is nothing to remember."""
        is_off = self.worst is not None or self.allowed is not None or self.offset
        return not (is_off or self.is_held or self.is_alarm or self.peaks.any())

    def adopted(self, offset: float) -> "Trouble":
        """With its alarm ended, and what it has shown in the latest period raising no other."""
        ended = replace(self, is_held=False, is_alarm=False, told=1.0, calm=_LONG_AGO)
        return replace(ended, allowed=self.peaks.max(axis=1), offset=offset)


@dataclass(frozen=True)
class Followed:
    """One tag's verdict on each row."""

    ratios: np.ndarray  # (statistics, rows), to the limits as they now stand
    is_alarm: np.ndarray
    is_gross: np.ndarray
    is_off: np.ndarray


def follow(
    trouble: Trouble,
    ratios: np.ndarray,
    displacement: np.ndarray,
    part_of_row: np.ndarray,
    *,
    is_missing: np.ndarray,
    is_joined: np.ndarray,
    consecutive: int,
    margin: float,
    pause: int,
) -> tuple[Followed, Trouble]:
    """Take a tag through rows in which its statistics had these `ratios` to their limits.

    `displacement` is, for each long part, its typical offset over the least that keeps it off.
    After a `pause` of so many rows, a tag that has not been back raises a new alarm only if it
    is worse than before.
    """
    begins = np.flatnonzero(np.diff(part_of_row, prepend=-1))
    tops = np.zeros((len(STATISTICS), part_of_row[-1] + 1))
    tops[:, part_of_row[begins]] = np.maximum.reduceat(ratios, begins, axis=1)
    tops[:, 0] = np.maximum(tops[:, 0], trouble.peaks[:, -1])
    peaks = np.hstack([trouble.peaks[:, :-1], tops * (tops > TUNING.clear)])
    lately = sliding_window_view(peaks[:, :-1], PARTS + 1, axis=1).max(axis=2)

    allowed = trouble.allowed
    if allowed is not None:  # What is allowed shrinks as the change does, and never grows.
        shrinking = np.minimum.accumulate(np.c_[allowed, lately[:, 1:]], axis=1)
        ratios = ratios / (1 + shrinking.take(part_of_row, axis=1))
        allowed = shrinking[:, -1].copy() if shrinking[:, -1].any() else None

    held = ratios[_HELD].max(axis=0)
    is_held = latched(held > 1, (held > TUNING.clear) | is_missing, trouble.is_held)
    ratios[_HELD] /= np.where(is_held, TUNING.clear, 1.0)
    ratio = ratios.max(axis=0)
    flags = ratio > margin, ratios[0] > TUNING.gross
    runs = [run_lengths(x, is_joined, run) for x, run in zip(flags, trouble.runs, strict=True)]
    is_alarm = latched(runs[0] >= consecutive, (ratio > 1) | is_missing, trouble.is_alarm)

    lately[_SUPERSEDED], lately[_OFFSET] = 0.0, displacement[: lately.shape[1]]
    stays, worst = _until_back(lately, np.bincount(part_of_row, is_alarm) > 0, trouble.worst)
    is_off = is_alarm | stays[part_of_row]
    is_news, told, calm = _only_news(trouble, is_alarm, is_off, ratio, pause)
    rows = Followed(ratios, is_news & ~is_missing, runs[1] >= consecutive, is_off)
    return rows, replace(
        trouble,
        peaks=peaks[:, -(PARTS + 2) :].copy(),
        is_held=bool(is_held[-1]),
        is_alarm=bool(is_alarm[-1]),
        runs=tuple(min(int(each[-1]), consecutive) for each in runs),
        worst=worst,
        told=told,
        calm=calm,
        allowed=allowed,
    )


def _only_news(
    trouble: Trouble, is_alarm: np.ndarray, is_off: np.ndarray, ratio: np.ndarray, pause: int
) -> tuple[np.ndarray, float, int]:
    """The rows of `is_alarm` that tell something, and the `told` and `calm` to go on from."""
    is_news, told, last = is_alarm.copy(), trouble.told, -1 - trouble.calm
    back_at = last_position(~is_off, -2 * _LONG_AGO)
    for start, end in np.flatnonzero(np.diff(is_alarm, prepend=False, append=False)).reshape(-1, 2):
        told *= back_at[start] < last
        if told and start - last > pause:
            is_worse = ratio[start:end] > 1 + min(told, TUNING.gross)
            is_news[start:end] = np.logical_or.accumulate(is_worse)
        if is_news[end - 1]:
            told, last = max(told, ratio[start:end][is_news[start:end]].max()), end - 1
    return is_news, float(told * (back_at[-1] < last)), int(len(ratio) - 1 - last)


def _until_back(
    sizes: np.ndarray, has_alarm: np.ndarray, worst: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """In which parts a tag that has been in alarm stays off, and the `worst` sizes to go on from.

    It is back once each of its `sizes` is under 1, or under a small share of its worst.
    """
    stays = np.zeros(len(has_alarm), dtype=bool)
    for part in range(len(stays)) if worst is not None or has_alarm.any() else ():
        if worst is not None:
            worst = np.maximum(worst, sizes[:, part])
            # The first part was judged with the rows before these.
            stays[part] = not part or (sizes[:, part] > np.maximum(TUNING.back * worst, 1)).any()
        if not stays[part]:
            worst = sizes[:, part].copy() if has_alarm[part] else None
    return stays, worst
