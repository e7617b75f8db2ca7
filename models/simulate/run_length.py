"""Mean run lengths of a chart from simulated runs, with confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..errors import SettingsError


@dataclass(frozen=True)
class RunLength:
    """Rows up to and including the first flag."""

    mean: float
    low: float
    high: float
    silent_share: float  # of the runs, which ended without a flag


def estimate_run_length(flags: np.ndarray, confidence: float = 0.95) -> RunLength:
    """From the flags of independent runs, shaped (runs, rows).

    The mean is rows watched over flags raised. So a run that ends without a flag counts as a
    geometric tail would, and does not pull the mean down to its own length.
    """
    flags = np.asarray(flags, dtype=bool)
    if flags.ndim != 2 or len(flags) < 2 or not flags.size:
        raise SettingsError("flags must have a row for each of two or more runs.")
    has_flag = flags.any(axis=1)
    watched = np.where(has_flag, flags.argmax(axis=1) + 1, flags.shape[1])
    if not has_flag.any():
        return RunLength(math.inf, flags.size / -math.log(1 - confidence), math.inf, 1.0)
    mean, runs = float(watched.sum() / has_flag.sum()), len(flags)
    # The standard error of a ratio, taken on the log scale since run lengths are skewed.
    error = (watched - mean * has_flag).std(ddof=1) / (watched.mean() * math.sqrt(runs))
    factor = math.exp(scipy.special.stdtrit(runs - 1, (1 + confidence) / 2) * error)
    return RunLength(mean, max(mean / factor, 1.0), mean * factor, 1 - float(has_flag.mean()))
