"""When a tag that is away at the same hours each day or week is due back."""

from collections.abc import Sequence
from statistics import median_high
from zoneinfo import ZoneInfo

from ....storage.series import DAY, HOUR, to_moment
from ...common.spans import Span

_WEEK = 7 * DAY
_LONGEST_REST = 4 * DAY  # A long weekend.
_LEEWAY_SHARE, _MOST_LEEWAY = 1 / 3, 4 * HOUR  # Of a rest's length, at its start and at its end.
_ENOUGH_RESTS = 3
_SATURDAY = 5


def due_back(since: int, earlier: Sequence[Span], first: int, timezone: str) -> int | None:
    """The stamp by which an outage from `since` is over if it is a habit; None if it is not one.

    `earlier` holds the tag's recent outages in order, and `first` is its first reading's stamp.
    An outage is a habit if others began at about the same time of day: one that ended within the
    last day, one a week ago, or any three.
    """
    rests = [rest for rest in earlier if _is_at_same_hour(rest, since)]
    weekly = [rest for rest in rests if _days_before(rest, since) % 7 == 0]
    is_daily = bool(rests) and since - rests[-1][1] < DAY
    is_weekly = bool(weekly) and _days_before(weekly[-1], since) == 7
    if not (is_daily or is_weekly or len(rests) >= _ENOUGH_RESTS):
        return None
    if weekly:  # Of two, the shorter: the other may have been a breakdown.
        rest = min(weekly[-2:], key=lambda rest: rest[1] - rest[0])
        due = rest[1] + _days_before(rest, since) * DAY
    else:
        due = since + median_high((end - since) % DAY for _, end in rests)
        # Until its first weekend has shown otherwise, a plant that rests at night may rest then.
        while due - _WEEK < first and _is_weekend(due, timezone):
            due += DAY
    return due + median_high(map(_leeway, rests))


def _days_before(rest: Span, since: int) -> int:
    return round((since - rest[0]) / DAY)


def _is_at_same_hour(rest: Span, since: int) -> bool:
    days = _days_before(rest, since)
    is_near = abs(since - rest[0] - days * DAY) <= _leeway(rest)
    return days > 0 and is_near and rest[1] - rest[0] <= _LONGEST_REST


def _leeway(rest: Span) -> int:
    return min(int(_LEEWAY_SHARE * (rest[1] - rest[0])), _MOST_LEEWAY)


def _is_weekend(stamp: int, timezone: str) -> bool:
    return to_moment(stamp).astimezone(ZoneInfo(timezone)).weekday() >= _SATURDAY
