"""Follows one tag from its statistics to its alarms, through their adoption, until it is back."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..changes import Change
from ..engine.runs import run_lengths
from ..packing import storable
from .lasting import PARTS
from .series import latched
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
    allowed: np.ndarray | None = None  # after an adoption: the ratios that raise nothing
    offset: float = 0.0  # after an adoption: the offset that raises nothing, in the tag's units

    @property
    def is_over(self) -> bool:
        """Whether there is nothing to remember."""
        is_off = self.worst is not None or self.allowed is not None or self.offset
        return not (is_off or self.is_held or self.is_alarm or self.peaks.any())

    def adopted(self, offset: float) -> "Trouble":
        """With its alarm ended, and what it has shown in the latest period raising no other."""
        return replace(
            self, is_held=False, is_alarm=False, allowed=self.peaks.max(axis=1), offset=offset
        )


@dataclass(frozen=True)
class TagRows:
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
) -> tuple[TagRows, Trouble]:
    """Take a tag through rows in which its statistics had these `ratios` to their limits.

    `displacement` is, for each long part, its typical offset over the least that keeps it off.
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
    rows = TagRows(
        ratios, is_alarm & ~is_missing, runs[1] >= consecutive, is_alarm | stays[part_of_row]
    )
    return rows, replace(
        trouble,
        peaks=peaks[:, -(PARTS + 2) :].copy(),
        is_held=bool(is_held[-1]),
        is_alarm=bool(is_alarm[-1]),
        runs=tuple(min(int(each[-1]), consecutive) for each in runs),
        worst=worst,
        allowed=allowed,
    )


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
