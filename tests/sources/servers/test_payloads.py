import json
import random
from contextlib import suppress

import pytest

from plantwatch.sources.servers.mqtt.payloads import PayloadError, read_payload

NOON = 1_709_294_400  # 2024-03-01 12:00 UTC.
STAMP = NOON * 10**6
CASES = [
    ("21.5\n", [("t", "21.5", None, "Good")]),
    ("", []),
    ({"value": 2, "ts": NOON * 1_000, "unit": "bar"}, [("t", 2, STAMP, "Good")]),
    (
        {"timestamp": "2024-03-01 13:00:00", "a": 1, "b": {"c": True}},
        [("t/a", 1, STAMP, "Good"), ("t/b/c", True, STAMP, "Good")],
    ),
    ({"time": "2024-03-01T07:00:00-05:00", "v": 1, "q": 0}, [("t", 1, STAMP, "0")]),
    (
        {"t": 21.5, "quality": 0.97},
        [("t/t", 21.5, None, "Good"), ("t/quality", 0.97, None, "Good")],
    ),
    ({"ts": NOON, "values": {"a": 1}}, [("t/a", 1, STAMP, "Good")]),
    (
        {"timestamp": 1e12, "values": [{"id": "PLC.x", "v": 3, "q": False, "t": NOON * 1_000}]},
        [("t/PLC.x", 3, STAMP, "Bad")],
    ),
    (
        [{"name": "a", "value": 1}, {"name": "b", "value": 2}],
        [("t/a", 1, None, "Good"), ("t/b", 2, None, "Good")],
    ),
]


def encoded(content):
    return (content if isinstance(content, str) else json.dumps(content)).encode()


@pytest.mark.parametrize(("content", "expected"), CASES)
def test_values_times_and_qualities_are_found(content, expected):
    assert [sample[:4] for sample in read_payload("t", encoded(content), "Europe/Oslo")] == expected


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"\xff\xd8", "not text"),
        (b'{"a": 1', "not valid JSON"),
        (b"[" * 100_000, "not valid JSON"),
        (b"[1, 2]", "no value"),
        (b"x" * 200, "no number"),
        (b'{"time": "03/04/2024 10:00", "a": 1}', "its time"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_is_named(payload, cause):
    with pytest.raises(PayloadError, match=cause):
        read_payload("t", payload, "UTC")


def test_a_mutated_payload_is_read_or_refused():
    draw, read = random.Random(0), 0
    pieces = [
        b"1e999",
        b"NaN",
        b"null",
        b"9" * 400,
        b'"',
        b"{}",
        b"-",
        b"0",
        b"\\ud800",
        b"true",
        b"",
    ]
    for _ in range(3_000):
        payload = encoded(draw.choice(CASES)[0])
        place = draw.randrange(len(payload) + 1)
        payload = payload[:place] + draw.choice(pieces) + payload[place + draw.randrange(4) :]
        with suppress(PayloadError):
            read += all(sample.tag.encode() for sample in read_payload("t", payload, "UTC"))
    assert read > 500
