"""The training gate: may a candidate go into service?"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ...storage.schema.result_tables import CheckRecord
from ..common.gates import RAN_TO_ITS_END, Gate, Subject, expect
from ..common.ids import stable_id
from ..common.wording import actual_beside_expected, listed, local_time, tag_name
from ..partition import check_states
from ..plan import MonitorRun, is_period_overdue
from ..prefilter import check_tags
from .candidate import Candidate
from .window import LEAST_SHARE_OF_ROWS

_DRIFTS_NAMED = 3

TRAIN = Gate(
    "train",
    (
        RAN_TO_ITS_END,
        expect(
            "expect_column_values_to_not_be_null",
            column="method",
            says="a model could be fitted",
            effect="set_aside",
            message="{fit_error}",
        ),
        expect(
            "expect_column_values_to_be_between",
            column="kept_share",
            min_value=1 / 3,
            says="alarms and labels leave at least a third of the window's rows",
            effect="set_aside",
            message="Only {kept_share:.0%} of the window is free of alarms and fault labels. "
            "If an alarm was harmless, label the period as normal.",
        ),
        expect(
            "expect_column_values_to_be_between",
            column="size_ratio",
            min_value=LEAST_SHARE_OF_ROWS,
            says="it has at least a fifth as many rows as the model in service",
            effect="set_aside",
            message="It has only {size_ratio:.0%} as many training rows as the model in service.",
        ),
        expect(
            "expect_column_values_to_be_between",
            column="excess_flag_rate",
            max_value=0.05,
            says="it flags not many more held-out rows than the model in service",
            effect="set_aside",
            message="It flags {held_out_flag_rate:.1%} of held-out rows; the model in service "
            "flags {incumbent_flag_rate:.1%}.",
        ),
        expect(
            "expect_column_values_to_be_between",
            column="detection_ratio",
            min_value=0.5,
            says="it finds at least half as many planted steps as the model in service",
            effect="set_aside",
            message="It finds {held_out_detection_rate:.0%} of the steps planted in held-out "
            "rows; the model in service finds {incumbent_detection_rate:.0%}.",
        ),
        expect(
            "expect_column_values_to_be_in_set",
            column="drifted_tags",
            value_set=[0],
            says="no tag has drifted from the baseline",
            effect="warn",
            message="{drift}",
        ),
        expect(
            "expect_column_values_to_be_null",
            column="in_alarm_since",
            says="no alarm has lasted until adopt_after",
            effect="warn",
            message="{alarm} has lasted since {in_alarm_since}, so this candidate takes it as "
            "the new normal. If it is a real fault, label it as one.",
        ),
    ),
)


WINDOW = Gate(
    "train",
    (
        expect(
            "expect_column_values_to_be_null",
            column="shortage",
            says="the window has something new to learn",
            effect="warn",
            message="There was no retraining at {when}, as {shortage}.",
        ),
    ),
)
DECISIONS = Gate(
    "train",
    (
        expect(
            "expect_column_values_to_be_null",
            column="obstacle",
            says="the model that was approved or pinned is still the same",
            effect="warn",
            message="The {decision} of {subject} no longer applies: {obstacle}. "
            "Choose again with plantwatch models.",
        ),
    ),
)


@dataclass(frozen=True)
class Attempt:
    """A candidate, with the monitor that it is for and why it was trained."""

    run: MonitorRun
    cause: str
    candidate: Candidate
    baseline_to: datetime | None  # The end of the window that drift is measured against.

    @property
    def model_id(self) -> str:
        """The candidate's id."""
        return stable_id(self.run.name, self.run.now)


def check_candidates(attempts: Sequence[Attempt]) -> list[CheckRecord]:
    """The checks of the prefilter, partition and training gates on these candidates."""
    fits = [(each, model.report) for each in attempts if (model := each.candidate.model)]
    subjects = [Subject(a.model_id, _facts(a), a.run.name, a.run.now) for a in attempts]
    return [
        *check_tags([(each.run, report) for each, report in fits]),
        *check_states([(each.run, report, each.candidate.kept_by_state) for each, report in fits]),
        *TRAIN.check(subjects),
    ]


def _facts(attempt: Attempt) -> dict[str, Any]:
    run, candidate, model = attempt.run, attempt.candidate, attempt.candidate.model
    facts: dict[str, Any] = {"error": candidate.error}
    if candidate.error:
        return facts
    if model or candidate.fit_error:
        facts |= {"method": model and model.method, "fit_error": candidate.fit_error}
    if run.model or not model:  # Any first model is better than none.
        facts["kept_share"] = candidate.kept_share
    if not model:
        return facts
    # A plant that now seldom runs will never have more rows, and must not stay in alarm for that.
    is_overdue = attempt.cause == "adoption" and is_period_overdue(run)
    if run.model and attempt.cause != "manual" and not is_overdue:
        facts["size_ratio"] = model.training_rows / run.model.training_rows
    if rates := candidate.comparison:
        facts |= vars(rates)
        if rates.held_out_flag_rate is not None and rates.incumbent_flag_rate is not None:
            facts["excess_flag_rate"] = rates.held_out_flag_rate - 2 * rates.incumbent_flag_rate
        found, incumbent_found = rates.held_out_detection_rate, rates.incumbent_detection_rate
        if found is not None and incumbent_found is not None and incumbent_found >= 0.5:
            facts["detection_ratio"] = found / incumbent_found
    if attempt.baseline_to:
        facts["drifted_tags"] = len(candidate.drifts)
        facts["drift"] = _drifts_in_words(run, candidate, attempt.baseline_to)
    if lost := [
        c for c in run.cursor.cases if not c.verdict and set(run.new_normal) & set(c.weights)
    ]:
        began = run.timeline.row_of_stamp(lost[-1].spells[-1].started_at)
        tags = listed([tag_name(tag, run.tags) for tag in run.new_normal])
        facts |= {"in_alarm_since": run.local_time(began), "alarm": f"The change in {tags}"}
    elif attempt.cause == "adoption" and (period := run.cursor.alarm_period):
        facts |= {"in_alarm_since": run.local_time(period[0]), "alarm": "The alarm"}
    return facts


def _drifts_in_words(run: MonitorRun, candidate: Candidate, baseline_to: datetime) -> str:
    named = [
        actual_beside_expected(drift.tag, drift.actual, drift.expected, run.tags)
        for drift in candidate.drifts[:_DRIFTS_NAMED]
    ]
    others = len(candidate.drifts) - len(named)
    since = local_time(baseline_to, run.selection.timezone)
    return f"Slow drift since {since}: {'; '.join(named)}{f'; {others} more' if others else ''}."
