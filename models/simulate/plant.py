"""A simulated wastewater works: two basins aerated in turn, a membrane, and three loggers."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from scipy.signal import lfilter

DAYS = 45
_MINUTES_A_DAY = 1_440
_TICKS_A_MINUTE = 12  # The blowers' logger writes every 5 s.
_DROPOUT = (17.25, 17.5)  # All in days from the start.
_DRIFT = (20.0, 26.0)
_CLOGGING = (29.0, float("inf"))
_FOULING = (43.375, float("inf"))


@dataclass(frozen=True)
class Planted:
    """Something that goes wrong at a known time. `ended_at` is None if it is never mended."""

    description: str
    kind: str  # Of the alarm that it should raise.
    tag: str
    started_at: datetime
    ended_at: datetime | None


@dataclass(frozen=True)
class Plant:
    """Each logger's readings by its name, and the faults that they hold."""

    loggers: dict[str, pd.DataFrame]
    planted: list[Planted]


def simulate_plant(start: datetime, *, seed: int = 0, has_faults: bool = True) -> Plant:
    """`DAYS` of readings from midnight `start`. The values depend on the seed alone."""
    noise = _Noise(np.random.default_rng(seed), DAYS * _MINUTES_A_DAY)
    day = np.arange(noise.minutes) / _MINUTES_A_DAY
    phase = _aeration_phases(noise)
    inflow = 120 + 32 * _daily(day, peak=0.45) + 12 * _daily(2 * day, peak=0.7) + noise.slow(7, 90)
    load = _lagged(inflow / 120 + noise.slow(0.04, 240), 45)
    air = [(phase == basin) * (520 + 260 * load + noise.slow(9, 20)) for basin in (1, 2)]

    def during(span: tuple[float, float]) -> np.ndarray:
        return has_faults & (day >= span[0]) & (day < span[1])

    extra_pressure = 1.6 * during(_FOULING) * (phase == 2)
    basins = _basins(noise, inflow, load, air)
    basins["ras_ph"] -= 0.06 * (day - _DRIFT[0]) * during(_DRIFT)
    basins["membrane_pressure"] += 0.25 * (day - _CLOGGING[0]) * during(_CLOGGING)
    loggers = {
        "blowers": _stamped(_blowers(noise, air, extra_pressure), start, "5s").round(1),
        "basins": _stamped(basins, start, "1min").round(3)[~during(_DROPOUT)],
        "analysers": _stamped(_analysers(noise, day, load), start, "1min").round(2)[::10],
    }
    return Plant(loggers, _planted(start) if has_faults else [])


def _planted(start: datetime) -> list[Planted]:
    def times(span: tuple[float, float]) -> tuple[datetime, datetime | None]:
        first, last = span
        return start + timedelta(first), start + timedelta(last) if last < DAYS else None

    return [
        Planted("The basins' logger drops out", "sensor", "influent_flow", *times(_DROPOUT)),
        Planted("RAS pH drifts down by 0.06 a day", "process", "ras_ph", *times(_DRIFT)),
        Planted(
            "The membrane clogs: its pressure rises by 0.25 kPa a day",
            "process",
            "membrane_pressure",
            *times(_CLOGGING),
        ),
        Planted(
            "Diffusers foul: 3% more pressure, only while blower 2 runs",
            "process",
            "air_pressure",
            *times(_FOULING),
        ),
    ]


@dataclass(frozen=True)
class _Noise:
    random: np.random.Generator
    minutes: int

    def white(self, deviation: float, per_minute: int = 1) -> np.ndarray:
        return self.random.normal(0, deviation, self.minutes * per_minute)

    def slow(self, deviation: float, minutes: float) -> np.ndarray:
        """AR(1) noise with this time constant."""
        phi = np.exp(-1 / minutes)
        return lfilter([np.sqrt(1 - phi**2)], [1, -phi], self.white(deviation))


def _aeration_phases(noise: _Noise) -> np.ndarray:
    """For each minute the basin being aerated, 1 or 2, or 0 in the pause between."""
    cycles = noise.minutes // 80 + 1
    lengths = noise.random.integers([35, 8, 35, 8], [50, 14, 50, 14], (cycles, 4))
    return np.repeat(np.tile([1, 0, 2, 0], cycles), lengths.ravel())[: noise.minutes]


def _blowers(noise: _Noise, air: list[np.ndarray], extra_pressure: np.ndarray) -> pd.DataFrame:
    total = air[0] + air[1]
    # The pipe to basin 2 is longer, so a fault there hides within blower 1's range.
    pressure = 41 + 1.6e-5 * air[0] ** 2 + 2.0e-5 * air[1] ** 2 + noise.slow(0.15, 60)
    pressure += extra_pressure

    def logged(minutes: np.ndarray, deviation: float) -> np.ndarray:
        return np.repeat(minutes, _TICKS_A_MINUTE) + noise.white(deviation, _TICKS_A_MINUTE)

    return pd.DataFrame(
        {
            "blower_1_flow": np.abs(logged(air[0], 4)),
            "blower_2_flow": np.abs(logged(air[1], 4)),
            "air_pressure": logged(pressure, 0.4),
            "blower_power": logged(2 + 0.028 * total + noise.slow(0.12, 30), 0.3),
        }
    )


def _basins(
    noise: _Noise, inflow: np.ndarray, load: np.ndarray, air: list[np.ndarray]
) -> pd.DataFrame:
    permeate = _lagged(inflow, 30) + noise.slow(1.5, 10)
    oxygen = [0.2 + _lagged(flow, 6) / (390 * load) + noise.slow(0.03, 8) for flow in air]
    return pd.DataFrame(
        {
            "influent_flow": inflow + noise.white(1.5),
            "basin_1_do": oxygen[0] + noise.white(0.02),
            "basin_2_do": oxygen[1] + noise.white(0.02),
            "basin_level": 4.5 + 0.004 * (permeate - 120) + noise.white(0.01),
            "ras_flow": 0.8 * _lagged(inflow, 10) + noise.white(1.2),
            "ras_ph": 7.45 - 0.3 * load + noise.slow(0.012, 120) + noise.white(0.008),
            "permeate_flow": permeate + noise.white(1.0),
            "membrane_pressure": 4 + 0.13 * permeate + noise.slow(0.2, 200) + noise.white(0.15),
        }
    )


def _analysers(noise: _Noise, day: np.ndarray, load: np.ndarray) -> pd.DataFrame:
    warmth = 0.6 * _daily(day, peak=0.68) + noise.slow(0.2, 600)
    ammonia = 0.9 * _lagged(load, 120) ** 2 + noise.slow(0.05, 90)
    return pd.DataFrame(
        {
            "water_temp": 16 + warmth + noise.white(0.03),
            "mlss": 8_200 - 500 * (load - 1) + noise.slow(60, 400) + noise.white(25),
            "effluent_ammonia": ammonia + noise.white(0.02),
        }
    )


def _daily(day: np.ndarray, *, peak: float) -> np.ndarray:
    return np.cos(2 * np.pi * (day - peak))


def _lagged(values: np.ndarray, minutes: float) -> np.ndarray:
    """The response of a first-order system that starts at rest on the first value."""
    keep = np.exp(-1 / minutes)
    return values[0] + lfilter([1 - keep], [1, -keep], values - values[0])


def _stamped(frame: pd.DataFrame, start: datetime, spacing: str) -> pd.DataFrame:
    return frame.set_axis(pd.date_range(start, periods=len(frame), freq=spacing, name="time"))
