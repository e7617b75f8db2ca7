"""Stamps: times as whole microseconds since 1970 in UTC, as sources and the store hold them."""

from datetime import UTC, datetime, timedelta

MILLISECOND = 1_000
SECOND = 1_000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 3_600 * SECOND
DAY = 24 * HOUR
NEVER = 1 << 62  # Later than any stamp.
MICROSECOND = timedelta(microseconds=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_stamp(moment: datetime) -> int:
    """Microseconds since 1970."""
    return (moment - _EPOCH) // MICROSECOND


def to_moment(stamp: int) -> datetime:
    """The UTC time of a stamp in microseconds since 1970."""
    return _EPOCH + int(stamp) * MICROSECOND
