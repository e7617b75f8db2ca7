"""Which tags `init` takes for inputs and counters, and what comes of it."""

import numpy as np
import pandas as pd
import pytest
from exports import write
from sites import query, write_export

from plantwatch.app.init.proposal import propose
from plantwatch.config import load_site
from plantwatch.config.source import ReadOptions
from plantwatch.flows.chain import catch_up

TIMES = pd.date_range("2024-03-01", periods=8 * 144, freq="10min", name="time")
DAILY = -np.cos(2 * np.pi * np.arange(len(TIMES)) / 144)
STEPS = np.repeat([60.0, 65, 62, 70], len(TIMES) // 4)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(TIMES))


VALUES = {
    "plain": lambda seed: 50 + noise(seed),
    "outdoor": lambda seed: 10 + 5 * DAILY + noise(seed),
    "gusty": lambda seed: np.abs(6 + 3 * noise(seed)),
    "sunlight": lambda seed: (800 * DAILY).clip(0) * (1 + noise(seed) / 20),
    "steps": lambda seed: STEPS + seed / 100,
}


def roles_of(folder, columns):
    export = write(folder, pd.DataFrame(columns, TIMES).round(2).to_csv())
    proposal = propose(folder, [str(export)], ReadOptions())
    return {role.tag: role.watched_as for role in proposal.roles}


def inputs_among(folder, names, values):
    columns = {name: VALUES[values](seed) for seed, name in enumerate(names)}
    return [role == "input" for role in roles_of(folder, columns).values()]


def test_a_name_that_can_only_mean_an_input_is_enough(tmp_path):
    names = """wind_speed WindSpeed2 WTG01.Windgeschwindigkeit vitesse_du_vent velocidad_viento
        Außentemperatur OutdoorTemp T_amb AHU1_Outside_Air_Temp température_extérieure OAT
        buitentemperatuur GHI Globalstrahlung solar_radiation Rain_mm Niederschlag outdoor_rh
        Luftdruck baro atmospheric_pressure sun_altitude SolarZenith Sonnenhöhe unit_load_mw load
        supply_temp_setpoint Vorlauf_Soll consigne_depart Set-Point Nacelle_Wind_Speed
        Inverter1.irradiance Boiler2_OutdoorTemp""".split()  # noqa: SIM905
    found = inputs_among(tmp_path, names, "plain")
    assert [name for name, is_input in zip(names, found, strict=True) if not is_input] == []


@pytest.mark.parametrize("values", ["plain", "outdoor", "gusty"])
def test_the_plants_own_sensors_are_no_inputs(tmp_path, values):
    names = """temp water_temp nacelle_temp room_temp Raumtemperatur nacelle_ambient_temp air_temp
        outdoor_coil_temp cabinet_ambient gen_wind_temp winding_temp wind_turbine_speed wind_power
        vent_speed room_humidity humidity motor_load load_cell drain_flow grain_temp train_speed
        rainwater_tank_level SpCond duct_sp setpoint_error ref_temp solar_collector_temp rad_temp
        outside_air_flow outside_air_damper pressure last_value tank_elevation
        uv_irradiance""".split()  # noqa: SIM905
    found = inputs_among(tmp_path, names, values)
    assert [name for name, is_input in zip(names, found, strict=True) if is_input] == []


@pytest.mark.parametrize(
    ("name", "values"),
    [("WS_80m", "gusty"), ("T_ext", "outdoor"), ("POA", "sunlight"), ("TIC101.SP", "steps")],
)
def test_a_short_name_needs_values_that_agree(tmp_path, name, values):
    assert inputs_among(tmp_path, [name], values) + inputs_among(tmp_path, [name], "plain") == [
        1,
        0,
    ]


def test_air_is_outdoors_only_beside_a_weather_station(tmp_path):
    names = ["AirTC_Avg", "RH", "wind_speed"]
    assert inputs_among(tmp_path, names, "outdoor") == [True] * 3
    assert inputs_among(tmp_path, names[:2], "outdoor") == [False] * 2


def test_a_unit_of_irradiance_needs_no_name(tmp_path):
    assert inputs_among(tmp_path, ["ch1 [W/m²]", "ch2 [kW]"], "sunlight") == [True, False]


def test_a_nameless_set_point_is_known_by_the_tag_that_follows_it(tmp_path):
    slow = 20 + np.linspace(0, 9, len(TIMES)) + noise(1) / 100
    columns = {"w": STEPS + 0.5, "x": STEPS + 0.5 + noise() / 4, "y": slow, "z": slow.round()}
    assert [tag for tag, role in roles_of(tmp_path, columns).items() if role == "input"] == ["w"]


def test_a_running_total_of_rain_is_left_out(tmp_path):
    total = np.cumsum(noise().clip(0))
    roles = roles_of(tmp_path, {"rain_total": total, "flow_total": 2 * total})
    assert roles == {"rain_total": None, "flow_total": "counter"}


@pytest.mark.parametrize("is_reset_daily", [False, True])
def test_a_lone_counter_alarms_only_on_its_rate(tmp_path, command, quick_gates, is_reset_daily):
    rate = pd.Series(60 + noise() + 40 * (TIMES >= "2024-03-07 12:00"), TIMES)
    total = rate.groupby(TIMES.day * is_reset_daily).cumsum() / 6
    write_export(tmp_path, "meter.csv", total.round(3).to_frame("volume [m3]"))
    assert "counter, as it counts upwards" in command("init", tmp_path, tmp_path / "data")[1]
    assert "# It counts upwards" in (tmp_path / "site.toml").read_text()
    assert catch_up(load_site(tmp_path)).exit_status == 0
    (alarm,) = query(tmp_path, "FROM alarms").itertuples()
    assert alarm.started_at >= pd.Timestamp("2024-03-07 12:00", tz="UTC")
    assert (alarm.actual, alarm.expected) == pytest.approx((100, 60), abs=5)
    assert (" rate " in alarm.summary, "m3/h" in alarm.summary) == (True, True)


def test_a_fleet_shares_the_roles_that_its_sites_have(tmp_path, command):
    for seed, name in enumerate(("north", "south")):
        columns = {"wind_speed": VALUES["gusty"](seed), "oil": VALUES["plain"](seed)}
        columns |= {"energy": np.cumsum(columns["oil"])} if seed else {}
        write_export(tmp_path, f"{name}.csv", pd.DataFrame(columns, TIMES).round(2))
    fleet = tmp_path / "farm"
    out = command("init", fleet, tmp_path / "data", "--fleet")[1]
    assert "\nRole of wind_speed: input, as its name says that it is the wind speed" in out
    assert "south: Role of energy: counter" in out
    assert "is the wind speed" in (fleet / "fleet.toml").read_text()
    north, south = (
        {t: s.role for t, s in load_site(fleet / n).tags.items()} for n in ("north", "south")
    )
    assert (north, south) == ({"wind_speed": "input"}, {"wind_speed": "input", "energy": "counter"})
