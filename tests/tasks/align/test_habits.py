"""A plant that rests at the same hours raises one sensor alarm, and another if it does not wake."""

import numpy as np
import pandas as pd
import pytest
from stores import Store, assert_same_history, at, noisy

pytestmark = pytest.mark.usefixtures("quick_gates")

SETTINGS = '[site]\ninterval = "30min"\ntimezone = "Europe/Berlin"'
ZONE = "Europe/Berlin"  # Its clocks change within the five weeks, which begin on a Friday.


def five_weeks():
    return noisy(35 * 48, "abcd", spacing="30min")


def in_daylight(time):
    """Days grow longer, and clouds move each dawn and dusk by up to an hour."""
    days = (time - time[0]).days.to_numpy()
    dawn, dusk = np.random.default_rng(0).uniform(0, 1, (2, 36))[:, days] - days / 30
    return (time.hour >= 7 + dawn) & (time.hour < 17 - dusk)


AWAKE = {
    "by day": in_daylight,
    "day shift": lambda t: (t.hour >= 6) & (t.hour < 18),
    "weekdays": lambda t: t.day_of_week < 5,
    "weekday shift": lambda t: (t.day_of_week < 5) & (t.hour >= 7) & (t.hour < 16),
    "short Fridays": lambda t: (
        (t.day_of_week < 5) & (t.hour >= 7) & (t.hour < 17 - 3 * (t.day_of_week == 4))
    ),
    "six days, two shifts": lambda t: (t.day_of_week < 6) & (t.hour >= 6) & (t.hour < 22),
}


def logged(habit, first_day=0):
    frame = five_weeks()
    return frame[AWAKE[habit](frame.index.tz_convert(ZONE))][at(f"{first_day}D") :]


def alarms_of(folder, frame):
    store = Store(folder, SETTINGS)
    store.run(frame)
    return store.alarms()


@pytest.mark.parametrize("first_day", [0, 3, 6])
@pytest.mark.parametrize("habit", AWAKE)
def test_a_habit_raises_one_alarm(tmp_path, habit, first_day):
    assert len(alarms_of(tmp_path, logged(habit, first_day))) == 1


@pytest.mark.parametrize("fails_at", ["24D 20h", "25D 8h"])  # A Monday night, a Tuesday morning.
@pytest.mark.parametrize("habit", AWAKE)
def test_a_plant_that_does_not_wake_raises_another_that_day(tmp_path, habit, fails_at):
    frame = logged(habit)
    alarms = alarms_of(tmp_path, frame.drop(frame[at(fails_at) : at("27D")].index))
    assert len(alarms) == 2
    assert at(fails_at) < alarms["started_at"][1] < at("25D 22h")


def test_a_plant_that_stays_silent_after_a_weekend_is_missed_on_monday_morning(tmp_path):
    frame = logged("weekday shift")
    alarms = alarms_of(tmp_path, frame.drop(frame[at("24D") : at("25D")].index))
    assert alarms["started_at"][1:].tolist() == [pd.Timestamp("2024-03-25 11:00", tz=ZONE)]


def test_outages_at_odd_hours_are_no_habit(tmp_path):
    frame = five_weeks()
    for start in ("2D 3h", "3D 15h", "8D 3h"):
        frame.loc[at(start) : at(start) + pd.Timedelta("8h"), "a"] = np.nan
    assert len(alarms_of(tmp_path, frame)) == 3


def test_nightly_runs_raise_the_alarms_of_a_backfill(tmp_path):
    frame = logged("weekday shift", 3)
    frame = frame.drop(frame[at("11D") : at("13D")].index)
    whole, nightly = (Store(tmp_path / name, SETTINGS) for name in "ab")
    whole.run(frame)
    final = whole.alarms()
    for day in (5, 10, 11, 14, 35):
        end = nightly.run(frame[: at(f"{day}D 9h")])["all"].end
        assert [*nightly.alarms()["alarm_id"]] == [*final["alarm_id"][final["started_at"] < end]]
    assert_same_history(nightly, whole)


SAMPLED = {
    "daily": lambda days: days,
    "weekdays": lambda days: days[days.day_of_week < 5],
    "three a week": lambda days: days[days.day_of_week.isin([0, 2, 4])],
    "weekly": lambda days: days[::7],
    "some skipped": lambda days: days.delete([5, 12, 13, 20]),
}


def with_samples(pattern, jitter=0):
    frame = five_weeks()
    days = SAMPLED[pattern](frame.index[18::48])
    rng = np.random.default_rng(0)
    days += pd.to_timedelta(30 * rng.integers(-jitter, jitter + 1, len(days)), "min")
    return frame.assign(cod=pd.Series(rng.normal(400, 40, len(days)).round(), days))


@pytest.mark.parametrize("jitter", [0, 4])
@pytest.mark.parametrize("pattern", SAMPLED)
def test_laboratory_samples_are_held_and_raise_no_alarm(tmp_path, pattern, jitter):
    frame, store = with_samples(pattern, jitter), Store(tmp_path, SETTINGS)
    store.run(frame)
    held = store.column("cod").dropna()
    assert store.alarms().empty
    assert (held == frame["cod"].ffill()[held.index]).all()
    assert len(held) > 0.6 * len(frame)


def test_samples_that_stop_are_missed_within_days(tmp_path):
    frame = with_samples("daily")
    frame.loc[at("15D") :, "cod"] = np.nan
    (started,) = alarms_of(tmp_path, frame)["started_at"]
    assert at("18D") < started < at("20D")
