"""The publishing gate: are each monitor's stored results whole?"""

from collections.abc import Mapping, Sequence
from datetime import datetime

from ...storage.schema.result_tables import CheckRecord
from ..common.gates import Gate, Subject, expect
from ..plan import MonitorRun

PUBLISH = Gate(
    "publish",
    (
        expect(
            "expect_column_values_to_be_in_set",
            column="surplus_rows",
            value_set=[0],
            says="scores has one row for every grid time",
            effect="stop",
            message="scores holds {stored_rows:,} rows of this monitor where "
            "{grid_rows:,} are due.",
        ),
        expect(
            "expect_column_values_to_not_be_null",
            column="first_reading_at",
            says="the tag has had a reading",
            effect="warn",
            message="{subject} is not watched, as its column has always been empty.",
        ),
    ),
)


def check_results(
    runs: Sequence[MonitorRun], stored_rows: Mapping[str, int], since: datetime | None = None
) -> list[CheckRecord]:
    """The checks of these monitors, given how many rows `scores` holds of each from `since` on."""
    subjects = []
    for run in runs:
        due = run.cursor.row - (max(run.timeline.row_from(since), 0) if since else 0)
        stored, due = stored_rows.get(run.name, 0), max(due, 0)
        counts = {"stored_rows": stored, "grid_rows": due, "surplus_rows": stored - due}
        subjects.append(Subject(run.name, counts, run.name, run.now))
        empty = [tag for tag in run.selection.watched if run.tags[tag].first_reading_at is None]
        subjects.extend(
            Subject(tag, {"first_reading_at": None}, run.name, run.now) for tag in empty
        )
    return PUBLISH.check(subjects)
