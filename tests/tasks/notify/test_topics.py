"""When a case is news."""

from dataclasses import replace

import pytest
from given_results import Plant, alarm, case
from mail_boxes import Webhook, listening
from odd_site import cases_of, episodes_of, in_hours
from sites import day

from plantwatch.storage.schema.journal_tables import DELIVERIES, Delivery
from plantwatch.storage.schema.result_tables import MonitorRecord
from plantwatch.tasks.common.alarm_history import AlarmReference
from plantwatch.tasks.operators import acknowledge, shelve, write_on_case

A = case("a", 1)
FIRST = alarm("a", 1, "low", case_id=A.case_id)
OVER = replace(FIRST, ended_at=day(2))
NEW, AGAIN = "alarm on unit, a", "open again: alarm on unit, a"
LIMIT = "limit crossed: alarm on unit, a"


@pytest.fixture
def plant(tmp_path):
    with listening(Webhook) as hook:
        yield Plant(tmp_path, hook, "")


def later(start, priority="low", end=None, **more):
    return alarm("a", start, priority, end, case_id=A.case_id, **more)


def worst(plant):
    return cases_of(plant.site.folder)[0]


def write(plant, action):
    write_on_case(plant.journal, worst(plant).case, action=action)


def test_a_further_alarm_and_a_standing_case_are_no_news(plant):
    assert plant.run(1.5, FIRST, cases=[A]) == [NEW]
    assert plant.hook.received[0]["message"].endswith(f"/cases/{A.case_id}")
    acknowledge(plant.journal, [worst(plant).leading_alarm])
    assert plant.run(3.5, OVER, later(3), cases=[A]) == []
    assert not worst(plant).needs_attention
    standing = [replace(A, priority="standing"), case("b", 2, "standing")]
    assert plant.run(20, OVER, later(3, end=4), cases=standing) == []
    assert plant.run(21, OVER, later(3, end=4), later(20.5), cases=[A]) == []


def test_a_confirmed_case_is_announced_when_it_worsens_or_rises_but_not_as_it_wavers(plant):
    plant.run(1.5, FIRST, cases=[A])
    write(plant, "confirm")
    easing, growing = (replace(A, deviation=5.0, deviation_per_day=rate) for rate in (-0.4, 0.4))
    high = replace(growing, priority="high")
    told = [
        [title.partition(":")[0] for title in plant.run(until, OVER, cases=[each])]
        for until, each in [
            *((3, easing), (4, growing), (5, A), (6, growing)),
            *((7, high), (7.5, growing), (8, high), (10, growing), (11, high)),
        ]
    ]
    rise = ["now high priority"]
    assert told == [[], ["worsening"], [], [], rise, [], [], [], rise]


def test_a_case_that_opens_again_is_news_and_needs_attention_however_long_ago_it_ended(plant):
    plant.run(1.5, FIRST, cases=[A])
    acknowledge(plant.journal, [worst(plant).leading_alarm])
    for until in (3, 12):
        assert plant.run(until, OVER, cases=[case("a", 1, end=2)]) == []
    assert plant.run(13, OVER, later(12.5), cases=[A]) == [AGAIN]
    assert worst(plant).needs_attention and worst(plant).opened_at == day(12.5)
    assert plant.run(14, OVER, later(12.5), cases=[A]) == []


def test_a_repair_shows_at_once_and_one_that_failed_is_announced(plant):
    plant.run(3, OVER, cases=[A])
    write(plant, "repaired")
    assert (worst(plant).case.outcome, worst(plant).case.ended_at) == ("repaired", day(3))
    assert plant.run(3, OVER, cases=[A]) == [] and not worst(plant).is_open
    assert plant.run(5, OVER, cases=[A]) == [AGAIN] and worst(plant).needs_attention
    assert plant.run(6, OVER, cases=[A]) == []


def test_a_verdict_that_came_during_a_run_does_not_look_overturned(plant, monkeypatch):
    plant.run(3, OVER, cases=[A])
    write(plant, "repaired")
    monkeypatch.setattr("given_results.note_verdicts_read", lambda db, journal: None)
    assert plant.run(4, OVER, cases=[A]) == [] and worst(plant).case.outcome == "repaired"


def test_each_crossed_limit_is_announced_whatever_has_been_entered(plant):
    high = replace(A, priority="high")
    plant.run(1.5, FIRST, cases=[high])
    acknowledge(plant.journal, [replace(worst(plant).leading_alarm, priority="high")])
    write(plant, "confirm")
    shelve(plant.journal, MonitorRecord(monitor="unit", method="auto"), in_hours(1))
    crossed = later(2.5, "high", passed_limit=6.0)
    assert plant.run(3, FIRST, crossed, cases=[high]) == [LIMIT] and worst(plant).needs_attention
    assert plant.run(20, FIRST, crossed, cases=[high]) == []
    twice = replace(crossed, ended_at=day(20)), later(20.5, "high", 20.6, passed_limit=6.0)
    assert plant.run(21, FIRST, *twice, cases=[high]) == [LIMIT]


def test_only_a_shelf_on_its_own_case_holds_a_limit_back_until_it_ends(plant):
    plant.run(1.5, FIRST, cases=[A])
    shelved = worst(plant).leading_alarm
    shelve(plant.journal, shelved, in_hours(1))
    crossed = later(2, "high", passed_limit=6.0)
    assert plant.run(3, FIRST, crossed, cases=[A]) == []
    shelve(plant.journal, shelved, in_hours(0))
    assert plant.run(4, FIRST, crossed, cases=[A]) == [LIMIT]
    shelve(plant.journal, shelved, in_hours(1))
    ended, quiet = case("a", 1, end=2), alarm("a", 20, "low", 21)
    assert plant.run(22, OVER, quiet, cases=[ended]) == []
    assert plant.run(31, OVER, alarm("a", 30, "high", passed_limit=6.0), cases=[ended]) == [LIMIT]


def test_nothing_on_an_accepted_case_silences_the_one_that_follows_it(plant):
    plant.run(2, FIRST, cases=[A])
    acknowledge(plant.journal, [worst(plant).leading_alarm])
    shelve(plant.journal, worst(plant).leading_alarm, in_hours(1))
    write(plant, "accept")
    accepted = case("a", 1, end=2, outcome="accepted")
    assert plant.run(2.5, OVER, alarm("a", 2.01, "low"), cases=[accepted]) == [NEW]
    assert worst(plant).needs_attention and not worst(plant).verdicts


def test_an_upgraded_site_sends_nothing_again_but_still_tells_of_a_rise(plant):
    alarms = alarm("a", 1, "low"), alarm("b", 1, "high", passed_limit=6.0), alarm("c", 1, "low", 2)
    plant.run(3, *alarms)
    plant.journal.remove(DELIVERIES)
    for each in episodes_of(plant.site.folder).alarms:  # As format 2 recorded them.
        plant.journal.add(DELIVERIES, Delivery(status="settled", **vars(AlarmReference.to(each))))
    plant.journal.add(DELIVERIES, Delivery(status="horizon", alarm_seen_until=day(3), body="1"))
    assert plant.run(4, *alarms) == []
    risen = replace(alarms[0], priority="high")
    assert plant.run(5, risen, *alarms[1:]) == ["now high priority: alarm on unit, a"]


def test_what_new_settings_find_in_the_past_is_not_sent_but_what_late_data_shows_is(plant):
    plant.run(10)
    assert plant.run(10, alarm("b", 7, "high", 8)) == ["alarm on unit, b"]
    text = (plant.site.folder / "site.toml").read_text()
    plant.reload(f"{text}\n[tags.a]\nleast_deviation = 0.1")
    assert plant.run(10, alarm("c", 7, "high", 8), alarm("a", 9, "low")) == [NEW]
