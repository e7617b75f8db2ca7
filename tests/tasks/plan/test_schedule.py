"""What is due at a row, and where the next step must stop."""

import pytest
from monitor_runs import (
    AUTO,
    HOTELLING,
    decision,
    label,
    model_id,
    monitor_run,
    tag_alarm,
    whole_alarm,
)

from plantwatch.tasks.plan import Cursor, alarms_due, is_period_overdue

ADOPTING = HOTELLING | {"adopt_after": "30h"}


def in_alarm(row, period, **more):
    return monitor_run(
        ADOPTING, row, trained=48, alarm_period=period, alarms=[whole_alarm(*period)], **more
    )


def stop_in_alarm(run):
    """Where the coming step ends if a tag is in alarm from its start."""
    return min([run.next_stop(), *run.stops_for_new_alarms()])


@pytest.mark.parametrize(
    ("run", "cause", "stop"),
    [
        (monitor_run(row=0), None, 48),
        (monitor_run(row=48), "first", 72),  # Without a model, each day.
        (monitor_run(row=72, trained=48), None, 96),
        (monitor_run(row=96, trained=48), "schedule", 144),
        (monitor_run(row=50, trained=48, decisions=[decision("retrain", 60)]), None, 60),
        (monitor_run(row=60, trained=48, decisions=[decision("retrain", 60)]), "manual", 96),
        (monitor_run(row=50, trained=48, decisions=[decision("pin", 200, 70)]), None, 70),
        (monitor_run(row=70, trained=48, decisions=[decision("pin", 200, 70)]), "manual", 96),
        (monitor_run(row=0, decisions=[decision("pin", 200, 20)]), None, 48),
        # An alarm may begin at once, and must not be carried past its adoption.
        (monitor_run(ADOPTING, 50, trained=48), None, 80),
        (monitor_run(AUTO, 250, trained=240), None, 322),
        (monitor_run({}, 80, trained=72), None, 168),
        (monitor_run({}, 170, trained=168), None, 312),
        (in_alarm(60, [55, 60]), None, 85),
        (in_alarm(85, [55, 85]), "adoption", 96),
        (in_alarm(86, [55, 86]), None, 96),  # Refused at 85, so it waits for the schedule.
        (in_alarm(60, [50, 60], paused=5), None, 85),
        (in_alarm(85, [55, 60]), None, 96),  # Open only because the plant has stopped.
        (in_alarm(85, [50, 85], paused=5), None, 96),
        (in_alarm(96, [50, 96], paused=5), "adoption", 126),
        (in_alarm(85, [55, 85], labels=[label("fault", 80, 90)]), None, 96),
        (in_alarm(85, [55, 85], labels=[label("fault", 56, 70)]), "adoption", 96),
        (in_alarm(85, [55, 85], labels=[label("normal", 80, 90)]), "adoption", 96),
        (monitor_run(ADOPTING, 80, trained=48, alarm_period=[55, 56]), None, 96),
        (monitor_run(AUTO, 250, trained=240, takeover=251), None, 251),
        (monitor_run(AUTO, 251, trained=240, takeover=251), "upgrade", 323),
        (
            monitor_run(AUTO | {"retrain_every": "never"}, 251, trained=240, takeover=251),
            None,
            30_240,
        ),
    ],
)
def test_cause_and_stop(run, cause, stop):
    assert (run.training_cause(), stop_in_alarm(run)) == (cause, stop)
    assert run.is_due == bool(cause)
    assert run.rows_needed()[1] >= min(stop, run.end)


def test_an_adoption_is_overdue_only_after_its_row():
    assert [is_period_overdue(in_alarm(row, [55, row])) for row in (85, 86)] == [False, True]


PRIMED = {"trained": 240, "memory_of": model_id(240)}
STANDING = tag_alarm("a", 250, 335)  # Due at 322, and so on the day that begins at 336.


@pytest.mark.parametrize(
    ("row", "more", "is_ripe", "stop"),
    [
        (300, {}, False, 336),
        (336, {}, True, 360),
        (336, {"scored_to": 336}, True, 360),
        (337, {}, False, 360),
        (336, {"pauses": [[240, 280]]}, False, 360),
        (336, {"pauses": [[200, 260]]}, True, 360),
        (384, {}, False, 408),  # It has been calm, or stopped, for two days.
        (336, {"labels": [label("fault", 250, on_tag="a")]}, False, 360),
        (336, {"labels": [label("fault", 250, on_tag="b")]}, True, 360),
        (336, {"labels": [label("normal", 250, on_tag="a")]}, True, 360),
        (336, {"labels": [label("maintenance", 330)]}, False, 360),
        (336, {"labels": [label("maintenance", 300, 310)]}, True, 360),
    ],
)
def test_an_alarm_on_a_tag_is_adopted_on_the_day_when_it_has_stood_long_enough(
    row, more, is_ripe, stop
):
    closed = tag_alarm("b", 100, 335, is_open=False)
    run = monitor_run(AUTO, row, **PRIMED, alarms=[STANDING, closed], **more)
    assert (alarms_due(run), stop_in_alarm(run)) == ([STANDING] * is_ripe, stop)


def test_an_alarm_that_has_just_gone_quiet_is_adopted_only_if_it_keeps_coming_back():
    def is_ripe(row):
        alarms = [tag_alarm("a", 250, row - 2)]
        return bool(alarms_due(monitor_run(AUTO, row, **PRIMED, alarms=alarms, scored_to=row)))

    assert [is_ripe(row) for row in (336, 360, 384)] == [False, False, True]


def test_nothing_is_adopted_with_adopt_after_never():
    never = {"adopt_after": "never"}
    whole = monitor_run(
        HOTELLING | never, 96, trained=48, alarm_period=[1, 96], alarms=[whole_alarm(1, 96)]
    )
    by_tag = monitor_run(AUTO | never, 336, trained=240, alarms=[STANDING])
    assert (whole.training_cause(), by_tag.training_cause()) == ("schedule", None)
    assert whole.is_in_alarm and by_tag.is_in_alarm and not monitor_run().is_in_alarm


def test_a_step_looks_back_only_to_train_or_to_prime_a_new_model():
    primed = {"trained": 48, "memory_of": model_id(48)}
    runs = (
        monitor_run(row=60, **primed),
        monitor_run(row=96, **primed),
        monitor_run(row=60, trained=48),
    )
    assert [run.rows_needed() for run in runs] == [(60, 96), (48, 144), (12, 96)]


def test_a_cursor_comes_back_from_its_bytes():
    cursor = monitor_run(AUTO, 340, alarms=[STANDING]).cursor
    assert Cursor.from_bytes(cursor.to_bytes()) == cursor and cursor.cases
