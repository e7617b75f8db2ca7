"""A site's cases with their alarms, and which of them an entry is about."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime

from duckdb import DuckDBPyConnection

from ...storage.database import get_meta, set_meta
from ...storage.journal import Journal
from ...storage.repositories.alarms import read_alarms, read_alarms_of_cases
from ...storage.repositories.cases import read_cases, read_ids_of_ended
from ...storage.schema.journal_tables import (
    ACKNOWLEDGEMENTS,
    CASE_ENTRIES,
    LABELS,
    SHELVES,
    Label,
)
from .alarm_history import (
    AlarmReference,
    DataEnds,
    E,
    Entry,
    Episodes,
    SeenAlarm,
    SeenCase,
    SpanIndex,
)
from .ids import case_id_of, first_alarm_of

WITHDRAWN = "withdrawn"

_VERDICTS_READ = "verdicts_read_until"


class CaseHistory:
    """`cases`, oldest first, and the `episodes` that are their alarms.

    `left_out` has the ids of older cases and alarms that exist, but were not read.
    `verdicts_read_until` is when the latest entry was made that a run has acted on.
    """

    def __init__(
        self,
        cases: Sequence[SeenCase],
        episodes: Episodes,
        *,
        left_out: Collection[str] = (),
        verdicts_read_until: datetime | None = None,
    ) -> None:
        self.cases, self.episodes, self._left_out = cases, episodes, left_out
        self.verdicts_read_until = verdicts_read_until
        self.by_id = {case.case_id: case for case in cases}
        self._raised = SpanIndex([case for case in cases if case.outcome != WITHDRAWN])
        self._withdrawn = SpanIndex([case for case in cases if case.outcome == WITHDRAWN])
        self.alarms_of: dict[str | None, list[SeenAlarm]] = defaultdict(list)
        for alarm in episodes.alarms:
            self.alarms_of[alarm.case_id].append(alarm)

    def named(self, key: str) -> SeenCase | None:
        """The case with this id, or that of the alarm with this id, or the one that it joined."""
        alarms = self.episodes.by_id
        alarm = alarms.get(key) or alarms.get(first_alarm_of(key))
        keys = (key, alarm and alarm.case_id, case_id_of(key))
        return next((self.by_id[each] for each in keys if each in self.by_id), None)

    def meant_by(self, entry: Entry) -> list[SeenCase]:
        """Today's cases for an entry on a case or an alarm: several if the case was split.

        Those that the data still raises come before one that is withdrawn.
        """
        key = AlarmReference.of(entry).alarm_id or ""
        named = self.named(key)
        if named and named.outcome != WITHDRAWN:
            return [named]
        if key in self._left_out:
            return []
        keys = dict.fromkeys(alarm.case_id or "" for alarm in self.episodes.meant_by(entry))
        moved = [self.by_id[key] for key in keys if key in self.by_id]
        moved = moved or self._raised.meant_by(entry)
        return [*moved, named] if named else moved or self._withdrawn.meant_by(entry)

    def entries_by_case(self, entries: Iterable[E]) -> dict[str, list[E]]:
        """For each case id, the entries that are about it, in the order given."""
        found = defaultdict(list)
        for entry in entries:
            for case in self.meant_by(entry):
                found[case.case_id].append(entry)
        return dict(found)


def read_history(db: DuckDBPyConnection, since: datetime | None = None) -> CaseHistory:
    """The cases of a work database or a snapshot, without those that had ended by `since`."""
    ends, read_until = DataEnds(db), get_meta(db, _VERDICTS_READ)
    alarms = read_alarms_of_cases(db, since) if since else read_alarms(db)
    return CaseHistory(
        [ends.seen(case, SeenCase) for case in read_cases(db, since=since)],
        Episodes([ends.seen(alarm, SeenAlarm) for alarm in alarms]),
        left_out=read_ids_of_ended(db, since) if since else (),
        verdicts_read_until=datetime.fromisoformat(read_until) if read_until else None,
    )


def note_verdicts_read(db: DuckDBPyConnection, journal: Journal) -> None:
    """Record that the run is about to act on the verdicts that have been entered so far."""
    entries = [*journal.rows(CASE_ENTRIES), *labels_on_alarms(journal)]
    latest = max((entry.entered_at for entry in entries), default=None)
    if latest and latest.isoformat() != get_meta(db, _VERDICTS_READ):
        set_meta(db, _VERDICTS_READ, latest.isoformat())


def labels_on_alarms(journal: Journal) -> list[Label]:
    """The labels that were entered on an alarm, and not on a period."""
    return [label for label in journal.rows(LABELS) if label.alarm_id]


def entries_on_cases(journal: Journal) -> list[Entry]:
    """All that people have entered on a case or on one of its alarms."""
    on_alarms = [*journal.rows(ACKNOWLEDGEMENTS), *journal.rows(SHELVES)]
    return [
        *journal.rows(CASE_ENTRIES),
        *labels_on_alarms(journal),
        *(entry for entry in on_alarms if entry.alarm_started_at),
    ]
