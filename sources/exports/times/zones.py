"""Time zones as files name them: by IANA or Windows name, by abbreviation, or by offset."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from tzlocal.windows_tz import win_tz

from ..vocabulary import squashed
from .dates import zone_offset

_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(?:\s*[+-]\s?\d{1,2}(?:[.,]\d+|:?\d\d)?)?(?![a-z])")
_NUMBER = re.compile(r"([+-]?) ?(\d+)(?:([.,:])(\d+)(?::00)?)? ?(h|hrs?|hours?|min\w*|s|sec\w*)?")
# People write these for the clock on the wall, which changes in summer.
_WALL_CLOCKS = {
    "Europe/Berlin": "cet mez cetcest mezmesz mitteleuropaischezeit centraleuropeantime",
    "Europe/Athens": "eet eeteest easterneuropeantime",
    "Europe/London": "gmtbst",
    "America/New_York": "et estedt eastern",
    "America/Chicago": "ct cstcdt central",
    "America/Denver": "mt mstmdt mountain",
    "America/Los_Angeles": "pt pstpdt pacific",
    "UTC": "coordinateduniversaltime universaltime greenwichmeantime zulu",
}


@lru_cache(maxsize=2**10)
def named_zone(text: str) -> tzinfo | None:
    """The zone of `Europe/Oslo`, `Central Standard Time`, `EST` or `(UTC+01:00) Berlin, Rome`."""
    text = text.replace("−", "-").strip()
    known = _known_zones()
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    for name in re.findall(r"[A-Za-z]+/[\w/+-]+", text):
        if name.casefold() in known:
            return ZoneInfo(known[name.casefold()])
    offset = offset_in(text)
    rest = re.sub(r"^\(?(?i:utc|gmt)([+-][\d:]+\)?|\))", "", text)
    key = squashed(rest)
    for name in (key, re.sub("time$", "standardtime", key)):
        if name in known:
            zone = ZoneInfo(known[name])
            # `Central Standard Time (UTC+9:30)` is not in Chicago.
            return zone if offset is None or offset.utcoffset(None) in _offsets(zone) else offset
    # A logger that was set in summer keeps that offset.
    standard = re.sub("(daylight(savings?)?|summer)time$", "standardtime", key)
    if name := known.get(standard) or known.get(re.sub("sommerzeit$", "zeit", key)):
        return timezone(max(_offsets(ZoneInfo(name))))
    if offset is not None:
        cities = (known.get(f"/{squashed(city)}") for city in rest.split(","))
        zones = (ZoneInfo(city) for city in cities if city)
        return next((z for z in zones if min(_offsets(z)) == offset.utcoffset(None)), offset)
    ahead = zone_offset(re.sub(r" ?\(.*|(?<=:\d\d):00$", "", text), {})
    return None if ahead is None else timezone(timedelta(microseconds=ahead))


def offset_in(text: str) -> tzinfo | None:
    """The fixed zone of a `UTC` or `GMT-04:00` anywhere in a text."""
    found = _OFFSET.search(text.replace("−", "-"))
    return found and numbered_zone(found[0][3:].strip() or "0")


def numbered_zone(text: str) -> tzinfo | None:
    """The fixed zone of `-7`, `5.5`, `+0530` or `-07:00:00`; also of minutes or seconds."""
    found = _NUMBER.fullmatch(text.replace("−", "-").strip().lower())
    if not found:
        return None
    sign, whole, mark, part, _ = found.groups()
    if mark:
        hours = int(whole) + (int(part) / 60 if mark == ":" else float(f"0.{part}"))
    elif sign and re.fullmatch(r"[01]\d[034][05]", whole) and int(whole) <= 1400:
        hours = int(whole[:2]) + int(whole[2:]) / 60
    else:
        hours = int(whole) / (1 if int(whole) <= 14 else 60 if int(whole) <= 840 else 3600)
    if hours > 14 or hours * 4 % 1:
        return None
    return timezone(timedelta(hours=-hours if sign == "-" else hours))


def same_offsets(one: tzinfo, other: tzinfo) -> bool:
    """Whether two zones agree in winter and in summer."""
    return _offsets(one) == _offsets(other)


def _offsets(zone: tzinfo) -> list[timedelta]:
    return [datetime(2024, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)]


@cache
def _known_zones() -> dict[str, str]:
    """IANA names: by themselves in lower case, by `/city`, and by their other names squashed."""
    names = sorted(name for name in available_timezones() if "/" in name or name[3:4].isdigit())
    return {
        **{name.casefold(): name for name in names},
        **{f"/{squashed(name.rpartition('/')[2])}": name for name in names},
        **{
            squashed(name): zone
            for name, zone in win_tz.items()
            if re.fullmatch(r"[^(]+Time", name)
        },
        **{name: zone for zone, spellings in _WALL_CLOCKS.items() for name in spellings.split()},
    }
