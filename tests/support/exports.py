"""Writes small exports and reads them back as plain Python values."""

import math
from datetime import UTC, datetime, timedelta

from plantwatch.config.source import ReadOptions
from plantwatch.sources.exports import open_export

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def write(folder, content, name="export.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(path, zone="UTC", **options):
    """The export, and each tag's (UTC stamp, value) pairs in order of time.

    A value is a number, a mode, or "!" followed by the quality's text.
    """
    export = open_export(path, ReadOptions(**options), timezone=zone)
    tags = {}
    for batch in export.readings():
        nothing = [None] * len(batch.ts)
        qualities = nothing if batch.quality is None else batch.quality.to_pylist()
        texts = nothing if batch.text is None else batch.text.to_pylist()
        rows = zip(batch.ts.tolist(), batch.value.tolist(), qualities, texts, strict=True)
        for ts, number, quality, text in rows:
            assert math.isnan(number) if quality else (text or not math.isnan(number))
            stamp = (EPOCH + timedelta(microseconds=ts)).replace(tzinfo=None).isoformat(" ")
            value = f"!{quality}" if quality else text if math.isnan(number) else number
            tags.setdefault(batch.tag, []).append((stamp, value))
    return export, {tag: sorted(rows, key=lambda row: row[0]) for tag, rows in tags.items()}


def values(path, **options):
    return {tag: [value for _, value in rows] for tag, rows in read(path, **options)[1].items()}


def column(cells, separator=";"):
    """A file whose tag `x` has these cells, a minute apart."""
    stamps = (datetime(2024, 3, 13) + timedelta(minutes=n) for n in range(len(cells)))
    rows = (f"{stamp}{separator}{cell}\n" for stamp, cell in zip(stamps, cells, strict=True))
    return f"time{separator}x\n" + "".join(rows)
