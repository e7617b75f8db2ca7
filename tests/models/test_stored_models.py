"""format-1-models.npz holds a model of each method as format 1 stored it, and its scores then."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from plantwatch.models import load_monitor

with np.load(Path(__file__).with_name("format-1-models.npz")) as file:
    STORED = dict(file)


@pytest.mark.parametrize("method", [name for name in STORED if f"{name} index" in STORED])
def test_a_model_of_format_1_scores_as_it_did(method):
    if method == "vine-density":
        pytest.importorskip("pyvinecopulib")
    index = pd.date_range("2024-01-01 10:00", periods=300, freq="min")
    rows = pd.DataFrame(STORED["rows"], index, list("abcd"))
    scores = load_monitor(STORED[method].tobytes()).score(rows, STORED["states"])
    assert scores["fault_index"].count() > 50
    np.testing.assert_allclose(scores["fault_index"], STORED[f"{method} index"], rtol=1e-7)


def test_a_default_model_of_format_2_keeps_its_expected_values_and_much_the_same_alarms():
    """format-2-model.npz holds one, rows with a gross and a small fault, and its results then."""
    with np.load(Path(__file__).with_name("format-2-model.npz")) as stored:
        index = pd.date_range("2024-02-12", periods=len(stored["rows"]), freq="30min")
        rows = pd.DataFrame(stored["rows"], index, list("abcde"))
        monitor = load_monitor(stored["model"].tobytes())
        tags = load_monitor(monitor.to_bytes()).advance(rows).tags
        assert np.quantile(
            np.abs(tags.expected - stored["expected"]), [0.5, 0.95]
        ) == pytest.approx([0, 0], abs=0.06)
        # Format 2 let the small fault's alarm lapse for 40 rows, which it no longer does.
        assert (tags.is_alarm == stored["is_alarm"]).mean(axis=0).min() > 0.9
        assert tags.is_alarm[stored["is_alarm"]].mean() > 0.95
        assert stored["is_alarm"].any(axis=0).tolist() == tags.is_alarm.any(axis=0).tolist()
