"""Working in blocks of tags, in pieces of rows and in single precision changes no result."""

import numpy as np
import pandas as pd
import pytest

from plantwatch.models import make_monitor
from plantwatch.models.auto import blocks
from plantwatch.models.engine import pieces


def results(tags):
    random = np.random.default_rng(0)
    factors = random.normal(size=(2_400, 3)).cumsum(axis=0) / 30 + random.normal(size=(2_400, 3))
    values = factors @ random.normal(size=(3, tags)) + random.normal(0, 0.3, (2_400, tags))
    values[random.random(values.shape) < 0.002] = np.nan
    values[300, 2], values[2_200:, 1] = 80, values[2_200:, 1] + 6
    frame = pd.DataFrame(values, pd.date_range("2024", periods=2_400, freq="10min"))
    states = pd.Series(np.arange(2_400) // 50 % 2, frame.index)
    monitor = make_monitor().fit(frame[:2_000], states[:2_000])
    memory = monitor.take_over(frame[:2_000], states[:2_000])
    judged = monitor.advance(frame[2_000:], states[2_000:], memory).tags
    assert judged.is_alarm[-1, 1]
    return judged.ratio, judged.expected, monitor.sensitivity["step"]


@pytest.mark.parametrize("tags", [7, 70])
@pytest.mark.parametrize(("most_in_full", "tolerance"), [(10**9, 1e-9), (0, 1e-4)])
def test_a_large_plant_is_judged_as_a_small_one(monkeypatch, tags, most_in_full, tolerance):
    monkeypatch.setattr(blocks, "_CELLS_AT_ONCE", 10**9)
    at_once = results(tags)
    monkeypatch.setattr(blocks, "_CELLS_AT_ONCE", 6_000)
    monkeypatch.setattr(blocks, "_MOST_CELLS_IN_FULL", most_in_full)
    monkeypatch.setattr(pieces, "_CELLS_A_PIECE", 300 * tags)
    for found, wanted in zip(results(tags), at_once, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=tolerance, atol=tolerance)
