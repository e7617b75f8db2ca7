import numpy as np

from plantwatch.sources.earliest import Earliest


def test_the_sample_depends_on_neither_order_nor_later_readings():
    random = np.random.default_rng(0)
    ts = random.choice(5_000, 1_000, replace=False)
    expected = [ts[ts // 10 == step].min() for step in np.unique(ts // 10)[:50]]
    for given in (ts, np.sort(ts), np.sort(ts)[::-1], ts[ts < 2_000]):
        sample = Earliest(step=10, size=50)
        for piece in np.array_split(given, 30):
            sample.add(piece, piece / 2)
        assert (sample.ts.tolist(), (2 * sample.values).tolist()) == (expected, expected)
