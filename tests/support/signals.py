"""Small seeded frames for the tests of the methods."""

import numpy as np
import pandas as pd


def minutes(values, columns=None):
    """A frame with a row a minute, and tags a, b, c … unless they are named."""
    values = np.asarray(values, dtype=float).reshape(len(values), -1)
    index = pd.date_range("2024-01-01", periods=len(values), freq="min", tz="UTC")
    return pd.DataFrame(values, index, columns or list("abcdefghijklmnop"[: values.shape[1]]))


def correlated(rows, tags=4, *, seed=0, noise=0.5):
    """Independent normal rows whose tags share one factor, in units that differ by tag."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(rows, 1)) + noise * generator.normal(size=(rows, tags))
    return minutes(x * np.arange(1, tags + 1) + 10 * np.arange(tags))


def standardised(new, train):
    return ((new - train.mean()) / train.std()).to_numpy()
