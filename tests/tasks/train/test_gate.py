"""Each rule of the training gate, just within and just beyond its bound."""

from types import SimpleNamespace

import pytest
from monitor_runs import HOTELLING, monitor_run, whole_alarm

from plantwatch.tasks.common.gates import Subject, failures
from plantwatch.tasks.train.candidate import Candidate
from plantwatch.tasks.train.gate import TRAIN, Attempt, _facts
from plantwatch.tasks.train.held_out import Comparison

pytestmark = pytest.mark.usefixtures("quick_gates")

IN_SERVICE = monitor_run(row=96, trained=48)  # Its model has 48 rows.
OVERDUE = monitor_run(
    HOTELLING | {"adopt_after": "30h"},
    96,
    trained=48,
    alarm_period=[50, 96],
    alarms=[whole_alarm(50, 96)],
)


def fitted(rows=48, kept_share=1.0, rates=None):
    model = SimpleNamespace(method="hotelling", training_rows=rows)
    return Candidate(model, kept_share=kept_share, comparison=rates and Comparison(*rates))


@pytest.mark.parametrize(
    ("run", "cause", "candidate", "refusal"),
    [
        (IN_SERVICE, "schedule", fitted(rows=10, kept_share=0.34), None),
        (IN_SERVICE, "schedule", fitted(kept_share=0.33), "Only 33% of the window"),
        (monitor_run(row=48), "first", fitted(kept_share=0.1), None),
        (IN_SERVICE, "schedule", fitted(rows=9), "only 19% as many"),
        (IN_SERVICE, "manual", fitted(rows=9), None),
        (OVERDUE, "adoption", fitted(rows=9), None),
        (IN_SERVICE, "schedule", fitted(rates=(0.089, 0.02, 0.5, 1.0)), None),
        (
            IN_SERVICE,
            "schedule",
            fitted(rates=(0.091, 0.02, 1.0, 1.0)),
            "It flags 9.1% of held-out",
        ),
        (IN_SERVICE, "schedule", fitted(rates=(0.0, 0.0, 0.24, 0.5)), "It finds 24% of the steps"),
        (IN_SERVICE, "schedule", fitted(rates=(0.0, 0.0, 0.1, 0.4)), None),
        (IN_SERVICE, "schedule", Candidate(fit_error="Too few rows."), "Too few rows."),
    ],
)
def test_refusals(run, cause, candidate, refusal):
    checks = TRAIN.check([Subject("it", _facts(Attempt(run, cause, candidate, None)))])
    said = [check.message for check in failures(checks, "set_aside")]
    assert len(said) == 1 and refusal in said[0] if refusal else not said
