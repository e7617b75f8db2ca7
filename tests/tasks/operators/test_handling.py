from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from odd_site import in_hours
from sites import START

from plantwatch.app.analysis.alarm_load import alarm_load
from plantwatch.models.errors import SettingsError
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import LABELS, Acknowledgement
from plantwatch.storage.schema.result_tables import MonitorRecord
from plantwatch.tasks.common.alarm_history import (
    AlarmReference,
    Episodes,
    SeenAlarm,
    SeenCase,
    with_known_end,
)
from plantwatch.tasks.common.case_history import CaseHistory
from plantwatch.tasks.common.handled_cases import handled_cases
from plantwatch.tasks.operators.handling import acknowledge, handled_alarms, mark, shelf_end, shelve


def hour(number):
    return START + timedelta(hours=number)


def alarm(start, end, tag="a", monitor="unit"):
    times = {"started_at": hour(start), "ended_at": hour(end), "seen_until": hour(end)}
    words = {"kind": "process" if monitor else "sensor", "summary": ""}
    return SeenAlarm(
        alarm_id=f"{monitor}-{tag}-{start}", monitor=monitor, top_tags=[tag], **words, **times
    )


def monitor_at(end):
    return MonitorRecord(monitor="unit", method="hotelling", scored_until=hour(end))


@pytest.fixture
def journal(tmp_path):
    return Journal(SitePaths.of(tmp_path))


def standing(journal, *alarms, hours_from_now=0):
    """Each alarm in a case of its own."""
    alarms = [replace(each, case_id=f"case-{each.alarm_id}") for each in alarms]
    shared = ("case_id", "monitor", "kind", "top_tags", "summary", "started_at", "ended_at")
    cases = [
        SeenCase(
            **{name: getattr(each, name) for name in (*shared, "seen_until")},
            since=each.started_at,
            priority=each.priority or "low",
        )
        for each in alarms
    ]
    history = CaseHistory(cases, Episodes(alarms))
    return handled_alarms(
        history.episodes, handled_cases(history, journal, in_hours(hours_from_now))
    )


@pytest.mark.parametrize(
    ("now_there", "acknowledged"),
    [
        ([alarm(10, 12), alarm(12.5, 13)], [True, False]),
        ([alarm(11, 12)], [True]),
        ([alarm(9, 10.5), alarm(11.5, 14)], [True, True]),
        ([alarm(12.5, 13)], [True]),
        ([alarm(12.5, 13, "b")], [False]),
        ([alarm(14, 15)], [False]),
        ([alarm(11, 12, monitor="other")], [False]),
    ],
    ids=["next", "moved", "split", "moved clear", "other tag", "far", "other monitor"],
)
def test_acknowledgement_follows_its_episode_and_no_other(journal, now_there, acknowledged):
    acknowledge(journal, [alarm(10, 12)])
    assert [not each.needs_attention for each in standing(journal, *now_there)] == acknowledged


@pytest.mark.parametrize("start", [10, 10.5], ids=["in place", "moved"])
@pytest.mark.parametrize("is_open", [True, False])
def test_alarms_open_together_in_one_monitor_keep_their_entries_apart(journal, start, is_open):
    own = replace(alarm(10, 12), ended_at=None) if is_open else alarm(10, 12)
    acknowledge(journal, [own])
    shelve(journal, own, in_hours(1))
    mark(journal, standing(journal, own)[0], "fault")
    alarms = alarm(9, 20, "b"), replace(alarm(9.5, 16, "c"), top_tags=["c", "a"]), alarm(start, 13)
    found = [(e.is_acknowledged, bool(e.shelf), e.verdict) for e in standing(journal, *alarms)]
    assert found == [(False, False, None)] * 2 + [(True, True, "fault")]
    assert with_known_end(journal.rows(LABELS)[0], alarms).ended_at == hour(13 if is_open else 12)
    assert standing(journal, alarms[0])[0].needs_attention  # Also when its own is gone.


def test_an_acknowledged_alarm_needs_attention_again_when_it_becomes_high(journal):
    low, high = (replace(alarm(10, 12), priority=priority) for priority in ("low", "high"))
    acknowledge(journal, [low])
    assert [standing(journal, each)[0].needs_attention for each in (low, high)] == [False, True]
    acknowledge(journal, [high])
    assert not standing(journal, high)[0].needs_attention


def test_sensor_alarms_at_the_same_time_are_told_apart(journal):
    acknowledge(journal, [alarm(10, 12, monitor=None)])
    moved = standing(journal, alarm(9, 12, "b", None), alarm(9.5, 12, "a", None))
    assert [each.needs_attention for each in moved] == [True, False]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 20)), min_size=2, unique=True))
def test_search_finds_the_overlaps_that_comparing_all_pairs_finds(spans):
    gone, *others = (
        replace(alarm(start, start + length), alarm_id=f"{start} {length}")
        for start, length in spans
    )
    others.sort(key=lambda each: each.started_at)
    overlapping = [
        each
        for each in others
        if each.started_at < gone.ended_at and gone.started_at < each.ended_at
    ]
    entry = Acknowledgement(**vars(AlarmReference.to(gone)) | {"alarm_tag": None})
    assert Episodes(others).meant_by(entry) == overlapping


def test_shelf_covers_recurrences_of_the_same_tag_until_it_ends(journal):
    alarms = alarm(1, 2), alarm(5, 6), alarm(8, 9, "b"), alarm(11, 12), alarm(13, 14, monitor="x")
    shelve(journal, alarms[1], in_hours(8))
    shelved = [bool(each.shelf) for each in standing(journal, *alarms)]
    assert shelved == [False, True, False, True, False]
    assert not any(each.shelf for each in standing(journal, *alarms, hours_from_now=9))


def test_latest_shelf_counts_but_a_short_one_leaves_the_monitors_shelf_alone(journal):
    one = alarm(1, 2)
    shelve(journal, one, in_hours(8))
    shelve(journal, one, in_hours(1))
    assert not standing(journal, one, hours_from_now=2)[0].shelf
    shelve(journal, monitor_at(0), in_hours(8))
    shelve(journal, one, in_hours(1))
    assert standing(journal, one, hours_from_now=2)[0].shelf


def test_monitors_shelf_leaves_its_past_alarms_as_they_were(journal):
    shelve(journal, monitor_at(6), in_hours(8))
    alarms = standing(journal, alarm(1, 2), alarm(5, 6), alarm(8, 9, "b"))
    assert [bool(each.shelf) for each in alarms] == [False, True, True]


def test_shelf_ends_after_a_duration_or_at_a_local_time():
    assert shelf_end("8h", "Asia/Tokyo", START) == hour(8)
    assert shelf_end("2024-03-02 09:00", "Asia/Tokyo", START) == hour(24)
    assert shelf_end("2024-03-02T00:00Z", "Asia/Tokyo", START) == hour(24)
    for text, cause in {
        "2024-01-01": "future",
        "0h": "future",
        "2y": "duration",
        "99w": "year",
    }.items():
        with pytest.raises(SettingsError, match=cause):
            shelf_end(text, "UTC", START)


def test_marking_a_moved_alarm_replaces_its_old_label(journal):
    mark(journal, standing(journal, alarm(10, 12))[0], "fault")
    (moved,) = standing(journal, alarm(9, 12))
    assert moved.verdict == "fault"
    mark(journal, moved, "normal")
    assert [(row.kind, row.started_at) for row in journal.rows(LABELS)] == [("normal", hour(9))]
    mark(journal, standing(journal, alarm(9, 12))[0], None)
    assert journal.rows(LABELS) == []


@pytest.mark.parametrize(("start", "end"), [(9, 20), (10.5, 20), (15.9, 20), (16, 10 + 1 / 3600)])
def test_label_on_an_open_alarm_shows_on_and_ends_with_the_same_moved_alarm(journal, start, end):
    mark(journal, standing(journal, replace(alarm(10, 11), ended_at=None))[0], "fault")
    alarms = alarm(5, 8), alarm(start, 20)
    assert with_known_end(journal.rows(LABELS)[0], alarms).ended_at == hour(end)
    assert [bool(each.verdict) for each in standing(journal, *alarms)] == [False, end == 20]


def test_load_counts_local_days_chatter_and_standing_alarms():
    chatter = [alarm(start, start + 1) for start in (8, 20, 31)]
    spaced = [alarm(start, start + 1, "b") for start in (10, 22, 34)]
    long, exactly_a_day = alarm(-30, 9, "c"), alarm(40, 64, "d")
    alarms = sorted([*chatter, *spaced, long, exactly_a_day], key=lambda each: each.started_at)
    load = alarm_load(alarms, hour(7), datetime(2024, 3, 4, 7, tzinfo=UTC), "America/Denver")
    # The alarm that was already open counts on the first day, as the list shows it too.
    assert load.per_day == {date(2024, 3, 1): 5, date(2024, 3, 2): 3, date(2024, 3, 3): 0}
    assert load.chattering == [("a", 3)]
    assert load.standing == [long]
