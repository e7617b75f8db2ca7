import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from plantwatch.models import make_monitor


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_tag_that_dulls_the_watch_on_all_others_is_named(seed):
    random = np.random.default_rng(seed)

    def slow(phi, tags):
        noise = random.normal(size=(12_000, tags))
        return lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise, axis=0)

    plant = pd.DataFrame(slow(0.95, 2) @ random.uniform(0.5, 1.5, (2, 7)) + 0.3 * slow(0.5, 7))
    wet = plant.assign(rain=np.maximum(slow(0.98, 1)[:, 0] - 1.8, 0))
    assert '"rain" has the largest' in " ".join(make_monitor().fit(wet[:10_080]).report.notes)
    assert not make_monitor().fit(plant[:10_080]).report.notes
