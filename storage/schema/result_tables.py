"""Tables written by the monitors, the gates and the run itself."""

from datetime import datetime
from typing import Annotated

from .table import BigInt, Record, TableSchema

_Monitor = Annotated[str, "The monitor's name in site.toml."]
_Ts = Annotated[datetime, "Start of the grid interval."]
_Tag = Annotated[str, "The sensor's name."]


class SiteRecord(Record):
    """One row: the site that these results describe."""

    name: Annotated[str, "The site's name."]
    timezone: Annotated[str, "Time zone for display."]
    stale_after_seconds: Annotated[BigInt, "Results older than this count as stale."]


class MonitorRecord(Record):
    """One row per monitor: its main settings and how far it has come."""

    monitor: _Monitor
    method: Annotated[str, "The monitoring method."]
    interval_seconds: Annotated[int | None, "Spacing of its grid in `measurements`."] = None
    alpha: Annotated[float | None, "Promised share of normal rows that are flagged."] = None
    consecutive: Annotated[int | None, "Flags in a row that raise an alarm."] = None
    scored_until: Annotated[datetime | None, "End of its last row in `scores`."] = None
    model_id: Annotated[str | None, "The model in service; NULL before the first."] = None
    is_pinned: Annotated[bool | None, "An engineer has pinned that model."] = None
    next_training_at: Annotated[
        datetime | None, "Data time of the next candidate; NULL for never."
    ] = None
    problem: Annotated[str | None, "Why the last run stopped this monitor; NULL if it did not."] = (
        None
    )


class ScoreRecord(Record):
    """One row per monitor and grid time: a score, or the reason for none."""

    monitor: _Monitor
    ts: _Ts
    state: Annotated[str | None, "Operating state; NULL when unknown or the monitor has none."] = (
        None
    )
    model_id: Annotated[str | None, "The model in service."] = None
    fault_index: Annotated[
        float | None, "0 to 1, above 0.5 exactly when flagged; NULL when not scored."
    ] = None
    is_flagged: Annotated[bool, "A statistic is past its limit."]
    is_alarm: Annotated[bool, "A statistic has been past its limit `consecutive` times in a row."]
    reason: Annotated[
        str | None,
        "NULL when scored, else `training`, `warm_up`, `off`, `no_data`, `unknown_state`, "
        "`no_model` or `set_aside`.",
    ] = None
    tags_used: Annotated[int | None, "How many tags the score rests on."] = None


class StatisticRecord(Record):
    """One row per monitor, scored time and statistic."""

    monitor: _Monitor
    ts: _Ts
    statistic: Annotated[str, "Its name, such as `t2` or `spe`."]
    value: Annotated[float, "Its value."]
    lower_limit: Annotated[float | None, "NULL for a one-sided statistic."] = None
    upper_limit: Annotated[float | None, "NULL where only low values are flagged."] = None
    is_flagged: Annotated[bool, "The value is past a limit."]
    is_alarm: Annotated[bool, "It has been flagged `consecutive` times in a row."]


class ContributionRecord(Record):
    """The eight tags that contribute most to each flagged score."""

    monitor: _Monitor
    ts: _Ts
    tag: _Tag
    rank: Annotated[int, "1 for the largest share."]
    share: Annotated[float, "Its part of the score; over all tags they sum to 1."]
    actual: Annotated[float | None, "The measurement, in the tag's units."] = None
    expected: Annotated[float | None, "What the model expected, in the tag's units."] = None


class AlarmRecord(Record):
    """One row per episode: alarms that follow each other within the off-delay."""

    alarm_id: Annotated[str, "Stable across reruns."]
    monitor: Annotated[str | None, "The monitor; NULL for a sensor alarm."] = None
    kind: Annotated[str, "`process` (the plant behaves abnormally) or `sensor` (bad data lasts)."]
    started_at: Annotated[datetime, "Its first row in alarm."]
    ended_at: Annotated[datetime | None, "End of its last row in alarm; NULL while open."] = None
    peak_index: Annotated[float | None, "Highest fault index; NULL for a sensor alarm."] = None
    peak_at: Annotated[datetime | None, "When the index was highest."] = None
    top_tags: Annotated[list[str], "The tags to look at, the likeliest first."]
    summary: Annotated[str, "What is wrong, in one sentence."]
    priority: Annotated[
        str | None,
        "`high` (look now) or `low` (look this week). It can rise while the alarm is open, and "
        "never falls. NULL for an alarm stored in format 1.",
    ] = None
    since: Annotated[datetime | None, "When the change seems to have begun."] = None
    actual: Annotated[float | None, "The first tag's measurement at `peak_at`, in its units."] = (
        None
    )
    expected: Annotated[float | None, "What the model expected of it then."] = None
    similar_to: Annotated[str | None, "The earlier alarm that is most like it, if one is."] = None
    case_id: Annotated[str | None, "The case that it belongs to."] = None
    passed_limit: Annotated[
        float | None, "The `alarm_below` or `alarm_above` that its first tag crossed, if one."
    ] = None


class CaseRecord(Record):
    """One row per problem: the alarms that have one cause, and how that cause stands now."""

    case_id: Annotated[str, "Stable across reruns."]
    monitor: Annotated[str | None, "The monitor; NULL for a sensor case."] = None
    kind: Annotated[str, "`process` or `sensor`, as in `alarms`."]
    top_tags: Annotated[list[str], "The tags to look at, the likeliest first."]
    summary: Annotated[str, "What is wrong, how much, and how it is going."]
    since: Annotated[datetime, "When the change seems to have begun."]
    started_at: Annotated[datetime, "When its first alarm began."]
    ended_at: Annotated[datetime | None, "NULL while it is open."] = None
    outcome: Annotated[
        str | None,
        "NULL while it is open. `recovered`: the tag is back. `repaired` or `accepted`: a person "
        "said so. `unmeasurable`: nobody confirmed it, and its offset can no longer be measured. "
        "`withdrawn`: changed data or settings no longer raise it, but somebody had written on "
        "it or been sent it.",
    ] = None
    status: Annotated[str, "`new`, `confirmed` or `in_hand` (it has an owner or a work order)."] = (
        "new"
    )
    owner: Annotated[str | None, "Who looks after it."] = None
    work_order: Annotated[str | None, "Its number in the maintenance system."] = None
    priority: Annotated[
        str,
        "As things stand now, so it can fall. `high`: large, past a limit, or worsening toward "
        "one. `low`. `standing`: steady for days, and listed without messages.",
    ] = "low"
    severity: Annotated[
        float, "Orders cases of one priority: more if it is large, worsening or has come back."
    ] = 0.0
    deviation: Annotated[
        float | None,
        "The first tag's typical offset over the latest day of running, in its units, from how it "
        "behaved before `since`. NULL where it cannot be measured.",
    ] = None
    deviation_per_day: Annotated[float | None, "Its trend; NULL unless there clearly is one."] = (
        None
    )
    limit_at: Annotated[
        datetime | None,
        "When, at that rate, the tag's daily extremes reach `alarm_above` or `alarm_below`.",
    ] = None


class ModelRecord(Record):
    """One row per candidate model, whether or not it went into service."""

    model_id: Annotated[str, "The monitor and the end of the training window."]
    monitor: _Monitor
    method: Annotated[str, "The monitoring method."]
    trained_from: Annotated[datetime, "Start of the training window."]
    trained_to: Annotated[datetime, "End of the training window, exclusive."]
    active_from: Annotated[
        datetime | None, "When it first went into service; NULL if it never did."
    ] = None
    status: Annotated[
        str | None,
        "`active`, `retired`, `refused`, `pending` (passed, but not put in service) or "
        "`superseded` (a later candidate passed while it was pending).",
    ] = None
    reason: Annotated[str, "Why it was promoted, refused or kept waiting."]
    cause: Annotated[
        str, "`first`, `schedule`, `manual`, `upgrade` or `adoption` (of a new normal)."
    ]
    training_rows: Annotated[int | None, "Rows that it was fitted on."] = None
    tags: Annotated[list[str] | None, "The tags that it watches."] = None
    held_out_flag_rate: Annotated[
        float | None, "Share of held-out rows flagged by a trial fit without them."
    ] = None
    incumbent_flag_rate: Annotated[
        float | None, "Share of the same rows flagged by the model in service."
    ] = None
    held_out_detection_rate: Annotated[
        float | None, "Share of steps planted in those rows that the trial flags."
    ] = None
    incumbent_detection_rate: Annotated[
        float | None, "Share of the same steps that the model in service flags."
    ] = None


class DriftRecord(Record):
    """Tags whose level in a candidate's training window has moved far from an older baseline."""

    model_id: Annotated[str, "The candidate."]
    monitor: _Monitor
    ts: Annotated[datetime, "End of the candidate's training window."]
    tag: _Tag
    baseline_to: Annotated[datetime | None, "End of the baseline's training window."] = None
    actual: Annotated[float, "The tag's level now."]
    expected: Annotated[float, "Its level according to the baseline."]
    sigmas: Annotated[float, "The difference, in the baseline's standard deviations."]


class SensitivityRecord(Record):
    """One row per model and watched tag: how small a fault it can find."""

    model_id: Annotated[str, "As in `models`."]
    monitor: _Monitor
    ts: Annotated[datetime, "End of the model's training window."]
    tag: _Tag
    step: Annotated[
        float | None,
        "The smallest lasting offset, in the tag's units, that raises an alarm on it within a "
        "day; NULL if none would.",
    ] = None
    reason: Annotated[str | None, "Why none would, or why the step is large."] = None


class ResidualRecord(Record):
    """One row per monitor, tag and hour, in alarm or not."""

    monitor: _Monitor
    ts: Annotated[datetime, "Start of the hour."]
    tag: _Tag
    actual: Annotated[float | None, "Mean of its scored measurements, in the tag's units."] = None
    expected: Annotated[float | None, "Mean of what the model expected of them."] = None


class CheckRecord(Record):
    """One row per gate result."""

    stage: Annotated[str, "The stage that the gate follows."]
    subject: Annotated[str, "The file, tag, state, model, monitor or table checked."]
    expectation: Annotated[str, "What was expected of it."]
    observed: Annotated[float | None, "What was found."] = None
    is_passed: Annotated[bool, "The expectation was met."]
    effect: Annotated[str, "What a failure does: `warn`, `set_aside` or `stop`."]
    monitor: Annotated[str | None, "The monitor; NULL for checks of the whole site."] = None
    ts: Annotated[datetime | None, "Data time of the training or scoring checked, else NULL."] = (
        None
    )
    message: Annotated[str | None, "What failed, in words; NULL when passed."] = None


class MetaRecord(Record):
    """The format version and other single values."""

    key: Annotated[str, "Its name."]
    value: Annotated[str, "Its value."]


class ChangeRecord(Record):
    """Measurements that changed since the monitors last looked."""

    interval_seconds: Annotated[int, "The grid."]
    tag: Annotated[str | None, "The tag; NULL for all."] = None
    changed_from: Annotated[datetime, "The earliest row that may differ."]


class ProgressRecord(Record):
    """What each monitor's results were computed from."""

    monitor: _Monitor
    basis: Annotated[str | None, "Its settings, labels and decisions, as JSON."] = None


class CheckpointRecord(Record):
    """Everything a monitor needs to go on from a point in data time."""

    monitor: _Monitor
    ts: Annotated[datetime, "Rows before this are scored."]
    is_settled: Annotated[bool, "The training and decisions due at `ts` are done."]
    is_kept: Annotated[bool, "False where a run merely ran out of data; only the latest few stay."]
    cursor: Annotated[bytes, "JSON and arrays."]


class FittedRecord(Record):
    """The fitted models."""

    model_id: Annotated[str, "As in `models`."]
    monitor: _Monitor
    ts: Annotated[datetime, "End of the training window."]
    is_passed: Annotated[bool, "It passed the training gate."]
    model: Annotated[bytes, "JSON and arrays."]
    levels: Annotated[bytes, "Where the tags stood in its window, as a baseline for later ones."]


SITE = TableSchema("site", SiteRecord)
MONITORS = TableSchema("monitors", MonitorRecord)
SCORES = TableSchema("scores", ScoreRecord)
STATISTICS = TableSchema("statistics", StatisticRecord)
CONTRIBUTIONS = TableSchema("contributions", ContributionRecord)
ALARMS = TableSchema("alarms", AlarmRecord)
CASES = TableSchema("cases", CaseRecord)
MODELS = TableSchema("models", ModelRecord)
DRIFTS = TableSchema("drifts", DriftRecord)
SENSITIVITY = TableSchema("sensitivity", SensitivityRecord)
RESIDUALS = TableSchema("residuals", ResidualRecord)
CHECKS = TableSchema("checks", CheckRecord)
META = TableSchema("internal.meta", MetaRecord)
CHANGES = TableSchema("internal.changes", ChangeRecord)
PROGRESS = TableSchema("internal.progress", ProgressRecord)
CHECKPOINTS = TableSchema("internal.checkpoints", CheckpointRecord)
FITTED = TableSchema("internal.fitted", FittedRecord)

TABLES = (
    *(SITE, MONITORS, SCORES, STATISTICS, CONTRIBUTIONS, RESIDUALS, ALARMS, MODELS, SENSITIVITY),
    *(CASES, DRIFTS, CHECKS),
    *(META, CHANGES, PROGRESS, CHECKPOINTS, FITTED),
)
