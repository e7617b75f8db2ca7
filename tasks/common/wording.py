"""Numbers, tags and times as a plant engineer reads them."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from ...sources.wording import counted as counted
from ...sources.wording import listed as listed
from ...storage.schema.data_tables import TagRecord
from ...storage.schema.result_tables import AlarmRecord, CaseRecord


def local_time(moment: datetime, timezone: str) -> str:
    """`2024-03-01 14:05`, in a zone such as `Europe/Berlin`."""
    return f"{moment.astimezone(ZoneInfo(timezone)):%Y-%m-%d %H:%M}"


def local_day(moment: datetime, timezone: str, now: datetime) -> str:
    """`10 October` in a zone, with the year if that is more than half a year from `now`."""
    day = moment.astimezone(ZoneInfo(timezone))
    return f"{day.day} {day:%B}" + (f" {day.year}" if abs((moment - now).days) > 183 else "")


def rough_duration(duration: timedelta) -> str:
    """`40 min`, `5.5 h`, `12 days`."""
    seconds = abs(duration.total_seconds())
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 2 * 3_600:
        return f"{seconds / 60:.0f} min"
    if seconds < 2 * 86_400:
        return f"{round(seconds / 3_600, 1):g} h"
    days = seconds / 86_400
    return f"{round(days, 1 if days < 10 else 0):,g} days"


def tag_name(tag: str, tags: Mapping[str, TagRecord]) -> str:
    """A tag's label if it has one. `tags` holds the rows of the `tags` table by name."""
    return (tags[tag].label if tag in tags else None) or tag


def actual_beside_expected(
    tag: str, actual: float, expected: float, tags: Mapping[str, TagRecord]
) -> str:
    """`RAS pH read 6.4 pH where 7.3 pH was expected`, with digits enough to tell them apart."""
    read, due = _amounts(tag, actual, expected, tags)
    return f"{tag_name(tag, tags)} read {read} where {due} was expected"


def past_limit(tag: str, actual: float, limit: float, tags: Mapping[str, TagRecord]) -> str:
    """`RAS pH read 5.7 pH, below its limit of 6 pH`."""
    (read, bound), side = _amounts(tag, actual, limit, tags), "below" if actual < limit else "above"
    return f"{tag_name(tag, tags)} read {read}, {side} its limit of {bound}"


def amount(tag: str, value: float, tags: Mapping[str, TagRecord], *, digits: int) -> str:
    """`7.3 °C`, with so many significant `digits`, or all those before the point."""
    unit = tags[tag].unit if tag in tags else None
    is_whole = 10**digits <= abs(float(f"{value:.{digits}g}")) < 1e12
    number = f"{value:,.0f}" if is_whole else f"{value:.{digits}g}"
    return f"{number} {unit}" if unit else number


def _amounts(tag: str, one: float, other: float, tags: Mapping[str, TagRecord]) -> tuple[str, str]:
    digits = next((n for n in range(3, 8) if f"{one:.{n}g}" != f"{other:.{n}g}"), 3)
    return amount(tag, one, tags, digits=digits), amount(tag, other, tags, digits=digits)


def alarm_line(alarm: AlarmRecord, timezone: str) -> str:
    """An alarm on one line, with its start in `timezone`."""
    return _line(alarm, alarm.priority, timezone)


def case_line(case: CaseRecord, timezone: str) -> str:
    """A case on one line, with its start in `timezone`, and its outcome if it has ended."""
    return _line(case, ", ".join(filter(None, [case.priority, case.outcome])), timezone)


def _line(row: AlarmRecord | CaseRecord, state: str | None, timezone: str) -> str:
    start, end = row.started_at, row.ended_at
    length = f"for {rough_duration(end - start)}" if end else "and still open"
    source = (row.monitor or "sensor") + (f" ({state})" if state else "")
    return f"{local_time(start, timezone)} {length}, {source}: {row.summary}"
