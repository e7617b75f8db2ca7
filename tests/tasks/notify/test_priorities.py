"""What is sent for low and high alarms, and when the heartbeat is called."""

from dataclasses import replace
from datetime import timedelta

import pytest
from given_results import Plant, alarm
from mail_boxes import Webhook, listening
from odd_site import episodes_of, in_hours
from sites import day

from plantwatch.storage.schema import result_tables as results
from plantwatch.storage.schema.journal_tables import DELIVERIES
from plantwatch.tasks.operators import acknowledge, shelve

LOST = results.CheckRecord(
    stage="ingest",
    subject="data/*",
    expectation="can be reached",
    is_passed=False,
    effect="set_aside",
    message="The folder data is gone.",
)


@pytest.fixture
def plant(tmp_path, request):
    with listening(Webhook) as hook:
        yield Plant(tmp_path, hook, getattr(request, "param", ""))


only_high = pytest.mark.parametrize("plant", ['least_priority = "high"'], indirect=True)


def test_each_of_several_open_alarms_is_announced_and_again_when_it_rises(plant):
    a, b = alarm("a", 1, "low"), alarm("b", 1.1, "high")
    assert plant.run(1.05, a) == ["alarm on unit, a"]
    assert plant.run(1.2, a, b) == ["alarm on unit, b"]
    assert "High priority: look now." in plant.hook.received[0]["message"]
    acknowledge(plant.journal, episodes_of(plant.site.folder).alarms)
    high = replace(a, priority="high")
    assert plant.run(1.3, high, b) == ["now high priority: alarm on unit, a"]
    rows = len(plant.journal.rows(DELIVERIES))
    assert plant.run(1.4, high, b) == [] and len(plant.journal.rows(DELIVERIES)) == rows


def test_a_rise_is_told_after_the_alarm_or_its_shelf_ends_but_not_for_an_old_alarm(plant):
    a, b, c = alarm("a", 1, "low"), alarm("b", 1, "low"), alarm("c", 1, "low", end=1.1)
    plant.run(2, a, b, c)
    shelved = episodes_of(plant.site.folder).by_id[b.alarm_id]
    shelve(plant.journal, shelved, in_hours(1))
    risen = [replace(each, priority="high") for each in (replace(a, ended_at=day(2.5)), b, c)]
    assert plant.run(3, *risen) == ["now high priority: alarm on unit, a"]
    shelve(plant.journal, shelved, in_hours(0))
    assert plant.run(4, *risen) == ["now high priority: alarm on unit, b"]


@only_high
def test_low_alarms_share_one_digest_a_day(plant):
    a, b, c, d = (alarm(tag, 1 + n / 10, "low") for n, tag in enumerate("abcd"))
    assert plant.run(1.05, a, alarm("z", 1, "high")) == ["alarm on unit, z", "1 low-priority case"]
    assert plant.run(1.4, a, b, c, d) == []
    d = replace(d, priority="high")
    assert plant.run(1.5, a, b, c, d) == ["now high priority: alarm on unit, d"]
    assert plant.run(2.1, a, b, c, d) == ["2 low-priority cases"]
    assert all(f"{tag} is off." in plant.hook.received[0]["message"] for tag in "bc")
    assert plant.run(4, a, b, c, d) == []


@only_high
def test_the_digest_goes_out_the_next_day_though_no_data_has_come(plant):
    a, b = alarm("a", 1, "low"), alarm("b", 1.1, "low")
    plant.run(1.05, a)
    assert plant.run(1.2, a, b) == []
    plant.journal.rewrite(
        DELIVERIES, lambda row: replace(row, entered_at=row.entered_at - timedelta(days=1))
    )
    assert plant.run(1.2, a, b) == ["1 low-priority case"]


def test_a_lost_source_is_announced_once_while_it_lasts(plant):
    assert plant.run(1, checks=[LOST]) == ["1 source failed"]
    assert LOST.message in plant.hook.received[0]["message"]
    assert plant.run(1, checks=[LOST]) == plant.run(2) == []
    assert plant.run(2, checks=[LOST]) == ["1 source failed"]


def test_the_heartbeat_follows_good_runs_only(plant):
    for bad in (
        {"failure": OSError()},
        {"checks": [LOST]},
        {"problem": "Stopped."},
        {"is_backfill": True},
    ):
        plant.run(1, **bad)
    assert plant.hook.called == []
    plant.run(1, alarm("a", 0.5, "high"))
    assert plant.hook.called == ["/s3cret"] and plant.warnings == []
    plant.hook.broken.add("/s3cret")
    plant.run(1)
    assert plant.warnings == ["The heartbeat_url answered with status 503."]
