"""Regresses each tag on the few terms that bear on it, by forward selection."""

from collections.abc import Iterator

import numpy as np

from .series import filled
from .terms import squared
from .tuning import TUNING

ROWS_PER_TERM = 20  # Fewer training rows cannot tell a term's weight.

# In a larger plant each tag chooses among its closest few, so that cost grows with the tags.
_SMALL_PLANT, _CANDIDATES, _TAGS_AT_ONCE = 64, 16, 10


def fit_regressions(
    terms: np.ndarray, calendar: np.ndarray, is_input: np.ndarray, most_terms: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit each tag to the other tags' `terms`, which are (kinds, tags, rows), and the `calendar`.

    Only tags that are marked `is_input` may predict. There is one fit without each fold of the
    rows, and then one on all. Returns the terms chosen and their weights, both (fits, tags,
    terms), and the intercepts, which are (fits, tags).
    """
    (kinds, tags, _), shape = terms.shape, (TUNING.folds + 1, terms.shape[1], TUNING.most_terms)
    chosen, weights, intercepts = np.zeros(shape, dtype=int), np.zeros(shape), np.zeros(shape[:2])
    for targets, near in _neighbourhoods(terms[0]):
        own = np.concatenate([*_completed(terms[:, near]), calendar, np.ones_like(calendar[:1])])
        owners = np.r_[np.tile(near, kinds), np.full(len(calendar), -1)]
        is_allowed = (owners != targets[:, None]) & (is_input[owners] | (owners < 0))
        # Of terms that do about as well, the straight line is the one to extrapolate by.
        favour = np.where(np.arange(len(owners)) < len(near), 1, 1 - TUNING.cost_of_a_term)
        fits = _fit_targets(own, np.searchsorted(near, targets), is_allowed * favour, most_terms)
        slopes, intercepts[:, targets] = fits[..., :-1], fits[..., -1]
        used = np.argsort(slopes == 0, kind="stable")[..., : TUNING.most_terms]
        in_plant = np.add.outer(tags * np.arange(kinds), near)
        chosen[:, targets] = np.r_[in_plant.ravel(), kinds * tags + np.arange(len(calendar))][used]
        weights[:, targets] = np.take_along_axis(slopes, used, axis=2)
    return chosen, weights, intercepts


def _neighbourhoods(z: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of tags, each with the sorted tags that it may be predicted from, itself included."""
    every = np.arange(len(z))
    if len(z) <= _SMALL_PLANT:
        yield every, every
        return
    shapes = filled(z).astype(np.float32)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-9
    for targets in np.split(every, every[_TAGS_AT_ONCE::_TAGS_AT_ONCE]):
        distance = -np.abs(shapes[targets] @ shapes.T)
        yield targets, np.union1d(targets, np.argsort(distance, kind="stable")[:, :_CANDIDATES])


def _completed(terms: np.ndarray) -> np.ndarray:
    """`terms` with each hole filled by what the other tags imply."""
    is_missing = np.isnan(terms[0])
    if not is_missing.any():
        return terms
    z = filled(terms[0])
    for _ in range(2):  # Holes weaken the first covariance; the second sees them filled.
        precision = np.linalg.inv(z @ z.T / z.shape[1] + TUNING.least_error * np.eye(len(z)))
        for tag in np.tile(np.flatnonzero(is_missing.any(axis=1)), 2):
            implied = z[tag] - precision[tag] @ z / precision[tag, tag]
            np.copyto(z[tag], implied, where=is_missing[tag])
    terms = np.where(is_missing, z, terms)
    np.copyto(terms[1], squared(z), where=is_missing)
    return terms


def _fit_targets(
    terms: np.ndarray, targets: np.ndarray, favour: np.ndarray, steps: int
) -> np.ndarray:
    """(fits, targets, terms): slopes of the rows `targets` of `terms`, whose last is a constant.

    Each target keeps as many terms as predict the held-out folds best. `favour` weighs each
    term's gain for each target, and is 0 for a term that it may not use.
    """
    products = np.array([fold @ fold.T for fold in np.array_split(terms, TUNING.folds, axis=1)])
    total = products.sum(axis=0)
    paths = np.array([_path(p, targets, favour, steps) for p in (*(total - products), total)])
    errors = np.zeros((steps + 1, len(targets)))
    for path, unseen in zip(paths, products, strict=False):
        misses = path - np.eye(len(total))[targets]
        errors += np.sqrt(np.vecdot(misses @ unseen, misses) / max(unseen[-1, -1], 1) + 1e-4)
    best = (errors * (1 + TUNING.cost_of_a_term * np.arange(steps + 1))[:, None]).argmin(axis=0)
    return paths[:, best, np.arange(len(targets))]


def _path(products: np.ndarray, targets: np.ndarray, favour: np.ndarray, steps: int) -> np.ndarray:
    """Forward selection by Gram-Schmidt: (steps + 1, targets, slopes and then the intercept)."""
    products = products / max(products[-1, -1], 1)
    mean, each = products[-1, :-1], np.arange(len(targets))
    covariance = products[:-1, :-1] - np.outer(mean, mean)
    gram = covariance + TUNING.ridge * np.eye(len(mean))
    # For each target: its covariance with each term, and each term's variance, given those chosen.
    cross, variance = covariance[targets], np.tile(np.diag(gram), (len(targets), 1))
    loadings, bases = np.zeros((2, len(targets), steps, len(mean)))
    slopes, favour = np.zeros((steps + 1, *cross.shape)), favour.copy()
    for step in range(steps):
        variance = np.maximum(variance, TUNING.ridge)
        gains = cross**2 / variance * favour
        # Of twins take the first, whatever the rounding.
        best = (gains >= gains.max(axis=1, keepdims=True) * (1 - 1e-6)).argmax(axis=1)
        unit = ((gains[each, best] > 1e-9) / np.sqrt(variance[each, best]))[:, None]
        overlap = loadings[each, :step, best][:, None, :]
        loadings[:, step] = (gram[best] - (overlap @ loadings[:, :step])[:, 0]) * unit
        bases[each, step, best], favour[each, best] = 1.0, 0.0
        bases[:, step] = (bases[:, step] - (overlap @ bases[:, :step])[:, 0]) * unit
        slope = cross[each, best][:, None] * unit
        slopes[step + 1] = slopes[step] + slope * bases[:, step]
        cross -= slope * loadings[:, step]
        variance -= loadings[:, step] ** 2
    return np.concatenate([slopes, (mean[targets] - slopes @ mean)[..., None]], axis=2)
