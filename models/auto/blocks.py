"""Works through a training window a few tags at a time, which keeps it in the processor's cache.

It also keeps the memory of a fit to a few copies of the window, however many passes it makes.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

_CELLS_AT_ONCE = 2**18
_MOST_CELLS_IN_FULL = 2**23


def blocks(x: np.ndarray) -> list[slice]:
    """Slices that part the tags of `x`, which is (tags, rows)."""
    tags = max(_CELLS_AT_ONCE // max(x.shape[1], 1), 1)
    return [slice(first, first + tags) for first in range(0, len(x), tags)]


def by_blocks(function: Callable[..., T], x: np.ndarray, *others: Any, **named: Any) -> T:
    """What `function` gives for all tags, if it treats each on its own.

    Arguments and results are arrays by tag, or tuples and dataclasses of them. Tags are the first
    axis, or the middle one of three. Anything else must be the same for all tags.
    """
    results = [
        function(*_part((x, *others), tags), **{k: _part(v, tags) for k, v in named.items()})
        for tags in blocks(x)
    ]
    return joined(results)


def empty_window(shape: tuple[int, ...]) -> np.ndarray:
    """Room for values in spreads. A large one has single precision, which is ample for those."""
    return np.empty(shape, np.float32 if np.prod(shape) > _MOST_CELLS_IN_FULL else float)


def joined(parts: Sequence[Any]) -> Any:
    """The results of the blocks as one."""
    first: Any = parts[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(parts, axis=int(first.ndim == 3))
    if isinstance(first, tuple):
        return tuple(map(joined, zip(*parts, strict=True)))
    names = _fields(first)
    return (
        replace(first, **{n: joined([getattr(p, n) for p in parts]) for n in names})
        if names
        else first
    )


def with_tags_of(own: T, tags: np.ndarray, other: T, others: np.ndarray, *names: str) -> T:
    """`own`, a dataclass of arrays by tag, with the fields `names` of `tags` taken from `other`.

    `others` are the same tags' positions there. Where the states differ, the widest stands for all.
    """
    changed = {}
    for name in names:
        values, given = getattr(own, name).copy(), getattr(other, name)
        by_tag = np.moveaxis(values, int(values.ndim == 3), 0)
        given = np.moveaxis(given, int(given.ndim == 3), 0)[others]
        if given.shape[1:] != by_tag.shape[1:]:
            given = given.max(axis=1, keepdims=True)
        by_tag[tags] = np.where(np.isfinite(given), given, by_tag[tags])
        changed[name] = values
    return replace(own, **changed)  # pyright: ignore[reportArgumentType]


def _part(whole: Any, tags: slice) -> Any:
    if isinstance(whole, np.ndarray):
        part = whole[:, tags] if whole.ndim == 3 else whole[tags]
        return part.astype(float) if part.dtype == np.float32 else part
    if isinstance(whole, tuple):
        return tuple(_part(each, tags) for each in whole)
    names = _fields(whole)
    return replace(whole, **{n: _part(getattr(whole, n), tags) for n in names}) if names else whole


def _fields(thing: Any) -> list[str]:
    return [field.name for field in fields(thing)] if is_dataclass(thing) else []
