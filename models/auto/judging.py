"""From the description of new rows to a verdict on each tag."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..changes import Change
from ..method import Memory, TagVerdict
from .description import Description, describe
from .lasting import BANDS, PARTS, Ladder
from .limits import ordinary_offset
from .normal import Normal, TakenRows, alarm_margin
from .series import by_row, filled, last_position
from .tuning import TUNING
from .verdicts import CHANGES, COLUMNS, STATISTICS, Followed, Trouble, follow

_NEVER = np.iinfo(np.int64).max


def judge(
    normal: Normal, rows: TakenRows, clock: np.ndarray, memory: Memory
) -> tuple[np.ndarray, TagVerdict, Memory]:
    """The columns `level`, `shift` and `noise`, each tag's results, and the memory after `rows`."""
    troubles, spread = memory.get("troubles", {}), normal.scale.spread
    offsets = np.array([troubles[tag].offset if tag in troubles else 0.0 for tag in normal.tags])
    described = describe(normal, rows, offsets / spread, memory)
    is_missing, lasting = np.isnan(described.z) | normal.is_free[:, None], described.lasting
    parts = (map(described.ratios, STATISTICS[part]) for part in COLUMNS.values())
    columns = np.array([np.maximum.reduce(list(part)) for part in parts])
    np.copyto(columns, 0.0, where=is_missing)

    # A tag that is nowhere near a limit has no story to follow.
    is_near = (columns.max(axis=(0, 2)) > TUNING.clear) | np.isin(normal.tags, list(troubles))
    ordinary = ordinary_offset(normal.limits.wander) / 2
    displacement = filled(np.abs(described.typical)) / ordinary[:, None]
    verdict, followed, after = TagVerdict.blank(*described.z.shape), {}, {}
    for tag in np.flatnonzero(is_near).tolist():
        followed[tag], trouble = follow(
            troubles.get(normal.tags[tag], Trouble()),
            np.array([described.ratios_of(tag, name) for name in STATISTICS]) * ~is_missing[tag],
            displacement[tag] * normal.is_predicted[tag],
            lasting.long.of_row,
            is_missing=is_missing[tag],
            is_joined=rows.is_joined,
            consecutive=normal.consecutive,
            margin=alarm_margin(normal.consecutive),
            pause=(PARTS + 2) * Ladder.of(normal.step).long,
        )
        trouble = replace(trouble, offset=float(offsets[tag] * bool(described.adopted[tag, -1])))
        after |= {} if trouble.is_over else {normal.tags[tag]: trouble}
        columns[:, tag] = [followed[tag].ratios[part].max(axis=0) for part in COLUMNS.values()]
    ratio = columns.max(axis=0)
    since, began = _onsets(described, rows.states, ratio, clock, memory.get("began"))
    for tag, own in followed.items():
        verdict.is_alarm[:, tag], verdict.is_off[:, tag] = own.is_alarm, own.is_off
        if own.is_alarm.any():
            is_large = np.fmax.reduce(lasting.statistics["hours"][:, tag]) > TUNING.large
            is_large = is_large[lasting.short.of_row] & (own.ratios[STATISTICS.index("hours")] > 1)
            verdict.is_high[:, tag] = own.is_alarm & (own.is_gross | is_large)
            verdict.change[:, tag] = _changes(described, tag, own)
            held_since = clock - _rows_held(described, tag, own) * normal.step
            verdict.since[:, tag] = np.minimum(since(tag), held_since)
    is_new_mode, moved_for = _new_mode(described, rows.states, verdict, memory.get("moved_for", 0))
    verdict.change[is_new_mode] = Change.NEW_MODE
    ratio[np.isnan(described.z)] = np.nan
    expected = normal.scale.possible(normal.scale.restore(described.expected, rows.states))
    return (
        columns.max(axis=1),
        replace(verdict, times=clock, expected=expected.T, ratio=ratio.T),
        memory | described.memory | {"troubles": after, "began": began, "moved_for": moved_for},
    )


def _changes(described: Description, tag: int, own: Followed) -> np.ndarray:
    """For each row, how the tag has changed. Too much power in the quickest band is noise."""
    changes, lasting = CHANGES[own.ratios.argmax(axis=0)], described.lasting
    is_quick = lasting.statistics["excess"][0, tag] > described.normal.limits.excess[0, tag]
    is_noise = (changes == Change.SWINGING) & is_quick[lasting.of_row("excess")]
    return np.where(is_noise, Change.NOISY, changes)


def _onsets(
    described: Description,
    states: np.ndarray,
    ratio: np.ndarray,
    clock: np.ndarray,
    began: np.ndarray | None,
) -> tuple[Callable[[int], np.ndarray], np.ndarray]:
    """For a tag, the time since which its quick average has been away; and the next `began`."""
    limits, earlier = (
        described.normal.limits,
        np.full(len(ratio), _NEVER) if began is None else began,
    )
    least = by_row(np.minimum(limits.offset[0] / limits.average, 1), states)
    is_away = (np.abs(described.quick["average"]) > least / 2) | (ratio > 1)

    def since(tag: int) -> np.ndarray:
        first = last_position(~is_away[tag], -1) + 1
        return np.where(first == 0, min(earlier[tag], clock[0]), clock.take(first, mode="clip"))

    ends = [since(tag)[-1] if away else _NEVER for tag, away in enumerate(is_away[:, -1])]
    return since, np.array(ends)


def _rows_held(described: Description, tag: int, own: Followed) -> np.ndarray:
    """For each row, how many rows back the change began that the lasting statistics show."""
    ladder, long = Ladder.of(described.normal.step), described.lasting.long
    means = sliding_window_view(filled(long.means[tag]), ladder.recent + PARTS)[:, ::-1]
    now = means[:, :PARTS].mean(axis=1, keepdims=True)
    # The offset began where it was last a small share of what it is now.
    parts = 1 + np.cumsum((means - TUNING.back * now) * np.sign(now), axis=1).argmax(axis=1)
    offset, power = np.maximum(parts, PARTS)[long.of_row] * ladder.long, BANDS**2 * ladder.long
    rows = {"hours": PARTS * ladder.short, "jump": PARTS * ladder.short}
    rows = rows | {"offset": offset, "change": offset, "excess": power, "lack": power}
    return np.max([rows[name] * (own.ratios[STATISTICS.index(name)] > 1) for name in rows], axis=0)


def _new_mode(
    described: Description, states: np.ndarray, verdict: TagVerdict, moved_for: int
) -> tuple[np.ndarray, int]:
    """The rows soon after a tag that had always rested moved, and another tag changed with it.

    Also returns for how many rows such a tag has been away by now.
    """
    normal = described.normal
    low, high = (normal.expectation.of_states(end) for end in ("low", "high"))
    resting = np.flatnonzero((low == high).all(axis=1))
    moves = np.abs(described.z[resting] - by_row(low[resting], states))
    has_moved = moves > normal.scale.least_offset[resting, None]
    rows = np.arange(len(states)) - last_position(has_moved.sum(axis=0) == 0, -1 - moved_for)
    changed = verdict.is_alarm.sum(axis=1) + (has_moved & ~verdict.is_alarm.T[resting]).sum(axis=0)
    is_fresh = (rows > 0) & (rows <= 2 * PARTS * Ladder.of(normal.step).long)
    return is_fresh & (changed > 1), int(rows[-1])
