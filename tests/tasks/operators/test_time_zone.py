"""Correcting a site's time zone, against a site that had the right one from the start."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from odd_site import alarms_as_handled, episodes_of, in_hours
from sites import MONITOR, assert_same_tables, make_site, query, simulate, tables

from plantwatch.flows import chain
from plantwatch.models.errors import PlantwatchError
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.tasks.operators import acknowledge, shelve

pytestmark = pytest.mark.usefixtures("quick_gates")
# The clocks go forward on 31 March, an hour of which the plant's own clock never shows.
DATA = simulate(10, interval="20min", fault=(7.5, 7.7)).shift(freq="26D")
LOCAL = DATA.tz_convert("Europe/Berlin").tz_localize(None)
ENTRIES = {
    "labels": "label_id, started_at, ended_at, alarm_id, labelled_at",
    "case_entries": "case_id, case_started_at, case_seen_until",
    "acknowledgements": "alarm_id, alarm_started_at, alarm_seen_until, data_until",
    "shelves": "alarm_id, alarm_started_at, alarm_seen_until",
    "decisions": "action, model_id, effective_at",
}


def in_zone(folder, zone, frame=None):
    return make_site(folder, frame, f'[site]\ntimezone = "{zone}"\n{MONITOR}')


def with_entries(folder, zone, command, frame=LOCAL):
    site, journal = in_zone(folder, zone, frame), Journal(SitePaths(folder))
    chain.catch_up(site)
    alarm = [alarm for alarm in episodes_of(folder).alarms if alarm.monitor][-1]
    acknowledge(journal, [alarm])
    shelve(journal, alarm, in_hours(1))
    model = query(folder, "FROM models WHERE active_from IS NOT NULL ORDER BY trained_to").model_id
    for words in (
        ("label", folder, "fault", "--alarm", alarm.alarm_id),
        ("case", folder, alarm.case_id, "--owner", "Ana"),
        ("label", folder, "maintenance", "--from", "2024-03-30T10:00", "--to", "2024-04-01T10:00"),
        ("models", folder, "pin", model.iloc[0]),
    ):
        assert command(*words)[0] == 0
    return site


def entries(folder):
    return {
        name: query(folder, f"SELECT {c} FROM {name} ORDER BY ALL") for name, c in ENTRIES.items()
    }


def test_entries_follow_their_readings_once_though_a_run_fails(tmp_path, command, monkeypatch):
    wrong, right = tmp_path / "wrong", tmp_path / "right"
    with_entries(wrong, "UTC", command)
    site = with_entries(right, "Europe/Berlin", command)
    corrected = in_zone(wrong, "Europe/Berlin")
    for folder in (wrong, right):  # Typed in the corrected zone, before any run.
        command("label", folder, "normal", "--from", "2024-03-28T10:00", "--to", "2024-03-28T11:00")
    with monkeypatch.context() as patch, pytest.raises(PlantwatchError):
        patch.setattr(chain, "publish", None)
        chain.catch_up(corrected)
    for each in (corrected, corrected, site):
        chain.catch_up(each)

    assert_same_tables(entries(wrong), entries(right))
    assert_same_tables(*(tables(each, ["models", "alarms", "cases"]) for each in (wrong, right)))
    assert query(wrong, "FROM monitors").is_pinned.item()
    (alarm,) = [each for each in alarms_as_handled(wrong) if each.labels]
    assert alarm.shelf and alarm.verdict == "fault" and alarm.acknowledgements
    assert alarm.case.case.owner == "Ana"
    start = alarm.alarm.started_at.astimezone(ZoneInfo("Europe/Berlin")).replace(tzinfo=None)
    assert timedelta(0) <= start - LOCAL.index[int(7.5 * 72)] <= timedelta(hours=1)


def test_entries_stay_where_stamps_state_their_offset(tmp_path, command):
    chain.catch_up(with_entries(tmp_path, "UTC", command, DATA))
    before = entries(tmp_path)
    chain.catch_up(in_zone(tmp_path, "Europe/Berlin"))
    assert_same_tables(entries(tmp_path), before)
