"""The ingest gate: which files are used, and what is worth a warning."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from ...config import Site
from ...sources.strays import FAR_APART
from ...storage.repositories.files import FileRecord
from ...storage.schema.result_tables import CheckRecord
from ...storage.series import DAY, to_moment
from ..common.gates import Gate, Subject, expect, failures
from .connections import Visit

_YEAR = 365 * DAY

_NEAR = expect(
    "expect_column_values_to_be_between",
    column="years_apart",
    max_value=FAR_APART / _YEAR,
    says="lies near the other files in time",
    effect="set_aside",
    message="{subject}: its stamps ({dates}) lie {years_apart:.0f} years from those of the other "
    "exports. Check the logger's clock, or time_format under [[sources]].",
)
_IN_TIME = expect(
    "expect_column_values_to_be_between",
    column="timely_readings",
    min_value=1,
    says="is not ahead of its time",
    effect="set_aside",
    message="{subject}: all of its readings ({ahead:,}) are dated in the future, or far "
    "ahead of all others. Check the logger's clock, or day_first under [[sources]].",
)
CAN_BE_REACHED = expect(
    "expect_column_values_to_be_null",
    column="unreachable",
    says="can be reached",
    effect="set_aside",
    message="Nothing new can be read {unreachable}",
)
INGEST = Gate(
    "ingest",
    (
        expect(
            "expect_column_values_to_be_null",
            column="error",
            says="can be read",
            effect="set_aside",
            message="{error}",
        ),
        _IN_TIME,
        expect(
            "expect_column_values_to_be_between",
            column="readings",
            min_value=1,
            says="holds readings",
            effect="set_aside",
            message="{subject} holds no readings. Export it again, or take it out of the folder. "
            "{notes}",
        ),
        expect(
            "expect_column_values_to_be_between",
            column="rejected_share",
            max_value=0.5,
            says="has at most half of its rows rejected",
            effect="set_aside",
            message="{subject}: {rejected_share:.0%} of its rows were rejected, so the rest may be "
            "misread. See plantwatch inspect. {notes}",
        ),
        _NEAR,
        expect(
            "expect_column_values_to_be_in_set",
            column="rows_rejected",
            value_set=[0],
            says="has no rejected rows",
            effect="warn",
            message="{subject}: some rows were left out. {notes}",
        ),
        expect(
            "expect_column_values_to_be_between",
            column="duplicate_share",
            max_value=1 / 3,
            says="seldom repeats a tag and stamp",
            effect="warn",
            message="{subject}: {duplicate_share:.0%} of its readings give way to a later row "
            "with the same tag and stamp. If they differ, set tag_column or time_column under "
            "[[sources]].",
        ),
        expect(
            "expect_column_values_to_be_in_set",
            column="stray_readings",
            value_set=[0],
            says="has no stray stamps",
            effect="warn",
            message="{subject}: readings stamped far from the rest of the file ({dates}), or in "
            "the future, were left out: {stray_readings:,}.",
        ),
        CAN_BE_REACHED,
        expect(
            "expect_column_values_to_be_null",
            column="unread",
            says="gives all that is asked for",
            effect="warn",
            message="{subject}: {unread}",
        ),
        expect(
            "expect_column_values_to_be_between",
            column="files",
            min_value=1,
            says="has files",
            effect="warn",
            message='No file matches files = "{subject}" under [[sources]] in site.toml.',
        ),
        expect(
            "expect_column_values_to_be_in_set",
            column="outdated_files",
            value_set=[0],
            says="was read with its current settings",
            effect="warn",
            message='The settings of files = "{subject}" have changed, but the exports are gone '
            "for {outdated_files:,} of its files. Put them back to have them read anew.",
        ),
    ),
)


def judge_files(
    site: Site,
    records: Sequence[FileRecord],
    settings: Mapping[int, str],
    matched: Collection[int],
    unreachable: Mapping[str, str],
    visits: Sequence[Visit] = (),
) -> tuple[list[FileRecord], list[CheckRecord]]:
    """The records with their verdicts, and the checks.

    `settings` holds each source's reading settings, `matched` the numbers of those that have files,
    and `unreachable` the cause for each source that could not be listed, by its `files`.
    `visits` tell of the sources that are servers.
    An export that was set aside and then deleted is forgotten, unless time alone kept it out.
    """
    distances = _years_apart([record for record in records if record.readings])
    profile = [_file_row(record, distances.get(record.identity)) for record in records]
    for number, source in site.file_sources.items():
        own = [record for record in records if record.source == source.files]
        outdated = sum(record.read_with != settings[number] for record in own)
        files = len(own) or int(number in matched)
        if cause := unreachable.get(source.files):
            cause = (
                f'for files = "{source.files}": {cause}. Mount or restore it, or correct that '
                "[[sources]] section in site.toml."
            )
        facts = {"unreachable": cause, "files": files, "outdated_files": outdated}
        profile.append(Subject(source.files, facts))
    for visit in visits:
        cause = visit.failure and f"from {visit.name}: {visit.failure}"
        facts = {"unreachable": cause, "unread": " ".join(visit.warnings) or None}
        profile.append(Subject(visit.name, facts))
    checks = INGEST.check(profile)

    refusals: dict[str, CheckRecord] = {}
    for check in failures(checks, "set_aside"):
        if check.expectation != CAN_BE_REACHED.says:  # A source may be named like its only file.
            refusals.setdefault(check.subject, check)
    judged = []
    for record in records:
        if not (refusal := refusals.get(_subject(record))):
            judged.append(replace(record, status="read", reason=None))
        elif record.is_present or refusal.expectation in (_NEAR.says, _IN_TIME.says):
            judged.append(replace(record, status="set_aside", reason=str(refusal.message).strip()))
    gone = {_subject(record) for record in records if not record.is_present}
    return judged, [check for check in checks if check.subject not in gone]


def _subject(record: FileRecord) -> str:
    return record.path if record.is_present else f"{record.path} (version {record.version})"


def _file_row(record: FileRecord, years_apart: float | None) -> Subject:
    if record.stored_as is None:
        return Subject(_subject(record), {"error": str(record.reason)})
    if record.stray_readings and not record.readings:
        facts = {"timely_readings": 0, "ahead": record.stray_readings}
        return Subject(_subject(record), facts)
    rows, repeats = record.rows_read + record.rows_rejected, record.duplicate_readings
    facts = {
        "error": None,
        "readings": record.readings,
        "rejected_share": record.rows_rejected / max(rows, 1),
        "duplicate_share": repeats / max(record.readings + repeats, 1),
        "years_apart": years_apart,
        "rows_rejected": record.rows_rejected,
        "stray_readings": record.stray_readings,
        "notes": record.notes or "",
        "dates": f"{to_moment(record.first).date()} to {to_moment(record.last).date()}",
    }
    return Subject(_subject(record), facts)


def _years_apart(records: Sequence[FileRecord]) -> dict[tuple[str, int], float]:
    """Each file's distance from the era that holds most readings; 0 for those within it."""
    eras: list[list[int]] = []
    for record in sorted(records, key=lambda record: record.first):
        if not eras or record.first - eras[-1][2] > FAR_APART:
            eras.append([0, record.first, record.last])
        eras[-1][0] += record.readings
        eras[-1][2] = max(eras[-1][2], record.last)
    _, first, last = max(eras, default=(0, 0, 0))
    return {r.identity: max(first - r.last, r.first - last, 0) / _YEAR for r in records}
