"""The three-state process and its nine faults (Odom 2018, doi:10.1002/asmb.2333)."""

import math
from itertools import accumulate

import numpy as np
import pandas as pd

from ..errors import SettingsError

FAULTS = ("1A", "1B", "1C", "2A", "2B", "2C", "3A", "3B", "3C")
ROWS = 10_080
TRAINING_ROWS = 7_560
FAULT_START = 8_500  # the first faulty row, counting from 1
_MINUTES_IN_STATE = 60
_ROTATIONS = np.array(
    [
        np.eye(3),
        [[0, 0.25, -1.73205], [0, 0.43301, 1], [1, 0, 0]],
        [[0, 0.0866, -0.375], [-0.25, 0, 0], [0, 0.05, 0.64952]],
    ]
)


def three_state(fault: str | None = None, *, seed: int = 0) -> tuple[pd.DataFrame, pd.Series]:
    """A week of minutes of x, y and z, and the state (1, 2 or 3) of each.

    One seed gives the same rows before `FAULT_START` whatever the fault.
    """
    if fault is not None and fault not in FAULTS:
        raise SettingsError(f'"{fault}" is not a fault. Choose from {", ".join(FAULTS)}.')
    generator = np.random.default_rng(seed)
    s = np.arange(1, ROWS + 1)
    is_faulty, d = s >= FAULT_START, np.maximum(s - FAULT_START, 0)
    progress = d / (ROWS - FAULT_START)
    state = (s - 1) // _MINUTES_IN_STATE % 3 + 1

    shocks = generator.normal(0.25125, math.sqrt(0.07255), ROWS).tolist()
    e = np.array(list(accumulate(shocks, lambda last, shock: 0.75 * last + 0.25 * shock)))
    t = e - np.cos(2 * np.pi * s / ROWS)
    t = 0.01 + 1.99 * (t - t.min()) / np.ptp(t)
    noise = generator.normal(0, 0.1, (ROWS, 3))

    if fault == "3A":
        t = t * (1 + 5 * progress)
    t_of_z = np.where(is_faulty, np.log(t), t) if fault == "3B" else t
    values = np.column_stack([t, t**2 - 3 * t, -(t_of_z**3) + 3 * t_of_z**2]) + noise
    before_rotation = {
        "1A": np.outer(is_faulty, [2, 2, 2]),
        "1B": np.outer(is_faulty, [2, 0, 0]),
        "2A": np.outer(d / 1000, [1, 1, 1]),
        "2B": np.outer(d / 1000, [0, 1, 1]),
    }
    after_rotation = {
        "1C": np.outer(is_faulty & (state == 3), [0.5, 0, 0.5]),
        "2C": np.outer((state == 2) * -1.5 * progress, [0, 1, 0]),
        "3C": np.outer((is_faulty & (state == 2)) * (2 * noise[:, 1] - 0.25), [0, 1, 0]),
    }
    values += before_rotation.get(fault or "", 0)
    values = np.einsum("ri,rij->rj", values, _ROTATIONS[state - 1])
    values += after_rotation.get(fault or "", 0)

    index = pd.date_range("2024-01-01", periods=ROWS, freq="min", name="time")
    return pd.DataFrame(values, index, ["x", "y", "z"]), pd.Series(state, index, name="state")
