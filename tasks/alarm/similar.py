"""Points each alarm to the earlier one of its monitor that is most like it."""

from collections.abc import Sequence
from dataclasses import replace

from duckdb import DuckDBPyConnection

from ...models.similarity import Signature, most_similar
from ...storage.repositories.alarms import read_alarms_naming
from ...storage.schema.result_tables import AlarmRecord


def with_similar(db: DuckDBPyConnection, alarms: Sequence[AlarmRecord]) -> list[AlarmRecord]:
    """`alarms` with `similar_to`, among those in `db` and themselves that had ended by then."""
    stored = read_alarms_naming(db, [a.top_tags[0] for a in alarms if a.top_tags]) if alarms else []
    known = {alarm.alarm_id: alarm for alarm in (*stored, *alarms)}
    ended = sorted((a.ended_at, a.alarm_id, a) for a in known.values() if a.ended_at)

    def completed(alarm: AlarmRecord) -> AlarmRecord:
        earlier = [
            a for end, _, a in ended if a.monitor == alarm.monitor and end <= alarm.started_at
        ]
        best = most_similar(_signature(alarm), [_signature(each) for each in earlier])
        return replace(alarm, similar_to=None if best is None else earlier[best].alarm_id)

    return [completed(alarm) for alarm in alarms]


def _signature(alarm: AlarmRecord) -> Signature:
    is_known = alarm.actual is not None and alarm.expected is not None
    return Signature(
        alarm.top_tags, (alarm.actual or 0) - (alarm.expected or 0) if is_known else None
    )
