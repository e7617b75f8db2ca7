"""Plain and JSON payloads. The topic names the tag, and JSON's keys are added to it."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from ....config.stamps import to_stamp
from ...exports.errors import ReadError
from ...exports.small_tables import read_times
from ...exports.vocabulary import (
    QUALITY_COLUMNS,
    UNIT_COLUMNS,
    VALUE_COLUMNS,
    is_time_name,
    squashed,
)
from ..rows import GOOD

_LONGEST_WORD = 80  # Letters. A longer text is no reading.
_DEEPEST = 16
_NAME_KEYS = ("tag", "tagname", "name", "id")
_VALUE_KEYS, _QUALITY_KEYS = VALUE_COLUMNS | {"v"}, QUALITY_COLUMNS | {"q"}
_WRAPPERS = {"values", "data", "payload", "fields", "metrics", "readings", "d"}
_GOOD = re.compile(r"(?i)true|good.*|ok|0|19[2-9]|20\d|21\d")


class PayloadError(ValueError):
    """A payload that cannot be read. The message says why, as part of a sentence."""


class Sample(NamedTuple):
    """One value in a message."""

    tag: str
    value: Any
    stamp: int | None = None  # Microseconds since 1970, if the message gives a time.
    quality: str = GOOD
    unit: str | None = None
    description: str | None = None


def read_payload(topic: str, payload: bytes, timezone: str) -> list[Sample]:
    """The values in a message. `timezone` is that of stamps which name none.

    An empty payload clears a retained value, and holds none. Raises PayloadError.
    """
    try:
        text = payload.decode("utf-8-sig").strip().rstrip("\0")
    except UnicodeError:
        raise PayloadError("it is not text") from None
    if not text.startswith(("{", "[", '"')):
        if len(text) > _LONGEST_WORD or not text.isprintable():
            raise PayloadError("it is no number, word or JSON")
        return [Sample(topic, text)] if text else []
    try:
        content = json.loads(text)
        json.dumps(content, ensure_ascii=False).encode()  # It may escape half of a letter.
    except (ValueError, RecursionError):
        raise PayloadError("it is not valid JSON") from None
    if samples := list(_samples(content, Sample(topic, None), timezone, _DEEPEST)):
        return samples
    raise PayloadError("it holds no value")


def _samples(content: Any, known: Sample, timezone: str, depth: int) -> Iterator[Sample]:
    """`known` has the name so far, and the time and quality that an outer object gave."""
    if not isinstance(content, dict | list):
        if not isinstance(content, str) or len(content) <= _LONGEST_WORD:
            yield known._replace(value=content)
    elif depth and isinstance(content, list):  # Of records. A list of numbers is a spectrum.
        for record in (item for item in content if isinstance(item, dict)):
            yield from _samples(record, known, timezone, depth - 1)
    elif depth and isinstance(content, dict):
        rest, known = _without_details(content, known, timezone)
        for key, inner in rest.items():
            is_wrapper = squashed(key) in _WRAPPERS and isinstance(inner, dict | list)
            is_own = (
                is_wrapper or (squashed(key) in _VALUE_KEYS and len(rest) == 1) or key == "value"
            )
            own = known if is_own else known._replace(tag=f"{known.tag}/{key}", unit=None)
            yield from _samples(inner, own, timezone, depth - 1)


def _without_details(
    record: dict[str, Any], known: Sample, timezone: str
) -> tuple[dict[str, Any], Sample]:
    """Takes out the time, the quality and, beside a lone value, its unit and name."""
    plain = {squashed(k): k for k, own in record.items() if not isinstance(own, dict | list)}
    rest, has_value = dict(record), not _VALUE_KEYS.isdisjoint(plain)
    times = [key for key in plain.values() if is_time_name(key) and record[key] is not None]
    for key, stamp in ((key, _stamp(record[key], timezone)) for key in reversed(times)):
        if stamp is not None:
            known = known._replace(stamp=stamp)
            del rest[key]
        elif isinstance(record[key], str):  # A small number may be a temperature, or an uptime.
            raise PayloadError(f'its time "{record[key][:40]}" cannot be read')
    for name, key in plain.items():
        own = record[key]
        if name in _QUALITY_KEYS and (has_value or isinstance(own, str | bool)):
            is_good = own is None or (
                _GOOD.fullmatch(str(own)) and (own != 0 or name == "statuscode")
            )
            known = known._replace(quality=GOOD if is_good else "Bad" if own is False else str(own))
            del rest[key]
        elif name in UNIT_COLUMNS and has_value and isinstance(own, str):
            known = known._replace(unit=rest.pop(key))
    if has_value and (key := next((plain[name] for name in _NAME_KEYS if name in plain), None)):
        name = str(rest.pop(key))
        is_new = name != known.tag.rpartition("/")[2]
        known = known._replace(tag=known.tag + f"/{name}" * is_new)
    return rest, known


def _stamp(written: Any, timezone: str) -> int | None:
    """None unless it is a time. Most are Unix or ISO times, which need not take the slow way."""
    if not isinstance(written, str):
        factors = (10**6, 10**3, 1, 10**-3)
        stamps = (written * factor for factor in factors if abs(written) < 1e20)
        return next((round(stamp) for stamp in stamps if 3e14 < stamp < 4e15), None)
    with suppress(ValueError):
        if (moment := datetime.fromisoformat(written)).tzinfo:
            return to_stamp(moment)
    with suppress(ReadError):
        [moment] = read_times([written], timezone=timezone, day_first=None)
        return moment and to_stamp(moment)
    return None
