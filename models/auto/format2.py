"""Reads the default monitor's models as format 2 stored them, and gives them today's form.

Such a model keeps its expected values and its limits. It has none on jumps or on power.
"""

from types import SimpleNamespace as Fields
from typing import Any

import numpy as np

from ..packing import reads
from .corrections import Corrections
from .expectation import Predictions
from .lasting import BANDS
from .limits import TagLimits
from .method import AutoModel
from .normal import Normal
from .predictor import TagRegression
from .terms import TermSet
from .tuning import TUNING

for _name in ("Predictor", "NormalBehaviour", "QuickLimits", "LastingLimits", "OlderModel"):
    reads(_name)(lambda **fields: Fields(**fields))


@reads("PerTag")
def _model(**fields: Any) -> AutoModel:
    old = Fields(**fields)
    predictors, scale, count = old.normal.predictors, old.normal.scale, len(old.tags)
    expectation = Predictions(
        TermSet((), old.normal.has_clock, False, "UTC"),
        tuple(map(_regression, predictors)),
        old.quick.errors,
        old.normal.average_error,
        np.full(count, TUNING.doubt),
        lag=np.zeros(count),
    )
    limits = TagLimits(
        row=old.quick.level,
        average=old.quick.shift,
        noise=np.sqrt(old.quick.noise)[:, None],
        **{
            name: getattr(old.lasting, name)[None, :, None]
            for name in ("hours", "offset", "change")
        },
        jump=np.full((1, count, 1), np.inf),
        excess=np.full((BANDS, count, 1), np.inf),
        lack=np.full((BANDS, count, 1), np.inf),
        wander=old.quick.errors.min(axis=1),
        step=old.steps / scale.spread,
    )
    never = np.zeros(count, dtype=bool)
    normal = Normal(
        *(old.tags, old.step, old.consecutive, scale, expectation, old.quick.forecast, limits),
        *(old.stillness, never, never, old.steps, old.step_reasons),
    )
    drifts = zip(old.tags, old.drift * scale.spread, normal.is_predicted, strict=True)
    learnt = {tag: np.array([[old.trained_to, drift]]) for tag, drift, counts in drifts if counts}
    is_pooled = tuple(predictor.is_rare for predictor in predictors)
    return AutoModel(normal, Corrections(learnt, {}), old.state_names, is_pooled)


def _regression(old: Fields) -> TagRegression:
    room = np.maximum(2 * (old.high - old.low), 1.0)
    bounds = np.array([old.low - room, old.high + room])
    return TagRegression(2, old.chosen, old.weights, old.intercept, old.low, old.high, bounds)
