"""One date, time of day or stamp, in any common spelling. Times count in microseconds."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

from ....config.stamps import DAY, HOUR, MINUTE, SECOND

_EPOCH = date(1970, 1, 1).toordinal()

DateOrder = Literal["day first", "month first", "year first"]

# English, German, French, Spanish, Italian, Dutch and Portuguese, by how they start.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt|mae",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*|^[a-z]{2}\.?,?\s+(?=\d)")
_ZONE = r"(?:(?:utc|gmt)\s*)?[+-]\d{1,2}(?::?\d\d)?|[a-z]{1,5}"
_TIME = re.compile(
    r"(?<![\d])(\d{1,2}):(\d\d?)(?::(\d\d?)(?:[.,](\d{1,9})|:(\d{3}))?)?(?![\d:])"
    rf"\s*(?:([ap])\.?\s?m\b\.?)?\s*(?:\(?({_ZONE})\b\)?)?"
)
# 10.30.00, 10h30, 103000 and 3 PM, at the end of a stamp.
_TIME_WITHOUT_COLONS = re.compile(
    r"(?:[ t_]|(?<=^\d{8})|(?<=^\d{4}-\d\d-\d\d)-)"
    r"(?:(\d{1,2})[.h_-](\d\d)(?:[._-](\d\d(?:\.\d+)?))?|(\d\d)(\d\d)(\d\d)?"
    r"|(\d{1,2})(?= ?[ap]m))( ?[ap]m|z|[+-]\d{4})?$"
)
# A PLC's prefix, and the name that Java, JavaScript and Go write after an offset.
_WRAPPING = re.compile(
    r"^l?dt#|(?:(?<=[ \dct][+-]\d{4})|(?<=[+-]\d\d:\d\d)|(?<=\dz)) ?(?:[(\[].+|[a-z]{3,5})$"
)
SHORT_DATE = r"(?P<first>\d{1,2})[./-] ?(?P<second>\d{1,2})[./-] ?(?P<year>\d{4}|\d\d)"
_HOURS_EAST = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1},
    **{"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7},
    **{"mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}


class TimeOfDay(NamedTuple):
    """Microseconds since midnight, and the zone that follows them."""

    elapsed: int
    zone: str | None  # As written, in lower case.


def parse_date(text: str, order: Callable[[], DateOrder]) -> int | None:
    """Midnight of a date. `order` is asked only about dates such as 03/04/2024."""
    text = _WEEKDAY.sub("", _plain(text).strip(" ,_:@\"'-")).removesuffix(" at")
    text = re.sub(r"(?<=\d)[t.日]$", "", text)
    if found := re.fullmatch(
        r"(\d{4})[./_年-] ?(\d\d?)[./_月-] ?(\d\d?)|(\d{4})(\d\d)(\d\d)", text
    ):
        return _midnight(*(int(field) for field in found.groups() if field))
    if found := re.fullmatch(SHORT_DATE, text):
        first, second, last = map(int, found.groups())
        chosen = order()
        if chosen == "year first":
            return _midnight(first, second, last)
        day, month = (first, second) if chosen == "day first" else (second, first)
        return _midnight(last, month, day)
    return _with_month_name(text)


def _with_month_name(text: str) -> int | None:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|of)\b", "", text)
    fields = re.findall(r"\d+|[a-z]+", text)
    numbers = [field for field in fields if field.isdecimal()]
    if len(fields) != 3 or len(numbers) != 2:
        return None
    name = next(field for field in fields if not field.isdecimal())
    month = next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, name)), None)
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    if month is None or len(year) not in (2, 4) or len(day) > 2:
        return None
    return _midnight(int(year), month, int(day))


def _midnight(year: int, month: int, day: int) -> int | None:
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (date(year, month, day).toordinal() - _EPOCH) * DAY
    except ValueError:
        return None


@lru_cache(maxsize=2**17)
def parse_time(text: str) -> TimeOfDay | None:
    """`9:05`, `09:05:30.25 PM`, `24:00`, with or without a zone."""
    found = _TIME.fullmatch(_plain(text).lstrip('t_"').rstrip('_"'))
    return _time_of_day(found) if found else None


def _time_of_day(found: re.Match[str]) -> TimeOfDay | None:
    hour, minute, second = (int(field or 0) for field in found.groups()[:3])
    fraction = int((found[4] or found[5] or "").ljust(6, "0")[:6])
    if found[6] and hour <= 12:
        hour = hour % 12 + 12 * (found[6] == "p")
    elapsed = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    if minute > 59 or second > 60 or elapsed > DAY:
        return None
    return TimeOfDay(elapsed, None if found[7] in ("h", "uhr", "hrs") else found[7])


def parse_stamp(text: str, order: Callable[[], DateOrder]) -> tuple[int, str | None] | None:
    """Microseconds since 1970 by the stamp's own clock, and its zone if one is written."""
    text = _plain(text).strip("\"'=#")
    text = _WRAPPING.sub("", text).strip("[]") if ":" in text else text
    if ":" not in text:
        if (midnight := parse_date(text, order)) is not None:
            return midnight, None
        text = _TIME_WITHOUT_COLONS.sub(_with_colons, text)
    found = _TIME.search(text)
    time = found and _time_of_day(found)
    if not found or not time:
        return None
    midnight = parse_date(f"{text[: found.start()]} {text[found.end() :]}", order)
    return None if midnight is None else (midnight + time.elapsed, time.zone)


def _with_colons(found: re.Match[str]) -> str:
    fields = [field for field in found.groups()[:7] if field]
    return " " + ":".join([*fields, "00"][:3]) + (found[8] or "")


def zone_offset(zone: str, local_names: Mapping[str, int]) -> int | None:
    """Microseconds by which `+01:00` or `CEST` is ahead of UTC. The site's own names come first."""
    zone = zone.lower()
    if found := re.fullmatch(r"(?:utc|gmt)?\s*([+-])(\d{1,2}):?(\d\d)?", zone):
        size = int(found[2]) * HOUR + int(found[3] or 0) * MINUTE
        return None if size > 14 * HOUR else size if found[1] == "+" else -size
    if zone in local_names:
        return local_names[zone]
    return _HOURS_EAST[zone] * HOUR if zone in _HOURS_EAST else None


def _plain(text: str) -> str:
    if not text.isascii():
        text = re.sub("[\u0300-\u036f\u200e\u200f]", "", unicodedata.normalize("NFKD", text))
    return text.strip().lower()
