"""Stores models and memories as JSON plus arrays. Nothing is pickled; loading runs no code."""

import dataclasses
import json
import struct
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, overload

import numpy as np

from .errors import PlantwatchError

_MAGIC = b"PWPACK01"
_PREAMBLE = struct.Struct("<8sII")  # magic, length of the JSON, checksum of all that follows
_STORABLE: dict[str, Callable[..., Any]] = {}
_RENAMED: dict[str, dict[str, str]] = {}

T = TypeVar("T", bound=type)
F = TypeVar("F", bound=Callable[..., Any])


@overload
def storable(cls: T, /) -> T: ...
@overload
def storable(*, formerly: str = ..., renamed: dict[str, str] = ...) -> Callable[[T], T]: ...
def storable(cls: Any = None, /, *, formerly: str = "", renamed: Any = None) -> Any:
    """Decorator that lets `pack` store a dataclass. Its name and fields become part of the format.

    `formerly` is the class's old name and `renamed` maps old field names to new, so that what was
    stored under them still loads.
    """
    if cls is None:
        return partial(storable, formerly=formerly, renamed=renamed)
    for name in filter(None, (cls.__name__, formerly)):
        if _STORABLE.get(name, cls).__module__ != cls.__module__:
            raise TypeError(f"two storable classes are called {name}")
        _STORABLE[name], _RENAMED[name] = cls, renamed or {}
    return cls


def reads(name: str) -> Callable[[F], F]:
    """Decorator for a function that turns the fields of the former class `name` into today's."""

    def register(function: F) -> F:
        _STORABLE[name], _RENAMED[name] = function, {}
        return function

    return register


def pack(tree: Any) -> bytes:
    """Any nest of dict, list, tuple, str, number, None, bytes, array and storable dataclass.

    Equal trees give equal bytes.
    """
    payload = bytearray()
    header = json.dumps(_encode(tree, payload), separators=(",", ":")).encode()
    checksum = zlib.crc32(payload, zlib.crc32(header))
    return _PREAMBLE.pack(_MAGIC, len(header), checksum) + header + payload


def unpack(blob: bytes) -> Any:
    """The tree that `pack` stored in `blob`; PlantwatchError if it is damaged or foreign."""
    if len(blob) < _PREAMBLE.size:
        raise _unreadable("it is cut off")
    magic, length, checksum = _PREAMBLE.unpack_from(blob)
    body = memoryview(blob)[_PREAMBLE.size :]
    if magic != _MAGIC:
        raise _unreadable("this version of Plantwatch did not write it")
    if zlib.crc32(body) != checksum:
        raise _unreadable("it is damaged")
    try:
        return _decode(json.loads(bytes(body[:length])), body[length:])
    except (KeyError, TypeError, ValueError):
        raise _unreadable("another version of Plantwatch wrote it") from None


def _unreadable(cause: str) -> PlantwatchError:
    return PlantwatchError(f"A stored model cannot be read: {cause}. Train it again.")


def _encode(node: Any, payload: bytearray) -> Any:
    if isinstance(node, np.generic):
        node = node.item()
    if node is None or isinstance(node, str | int | float):
        return node
    if isinstance(node, list):
        return [_encode(item, payload) for item in node]
    if isinstance(node, tuple):
        return {"tuple": _encode(list(node), payload)}
    if isinstance(node, dict):
        return {"dict": [[_encode(key, payload), _encode(node[key], payload)] for key in node]}
    if isinstance(node, bytes):
        payload += node
        return {"bytes": [len(payload) - len(node), len(payload)]}
    if isinstance(node, np.ndarray) and not node.dtype.hasobject:
        return {"array": [node.dtype.str, node.shape, _encode(node.tobytes(), payload)]}
    if _STORABLE.get(type(node).__name__) is type(node):
        names = [field.name for field in dataclasses.fields(node)]  # pyright: ignore
        fields = {name: _encode(getattr(node, name), payload) for name in names}
        return {"object": [type(node).__name__, fields]}
    raise TypeError(f"cannot pack {type(node).__name__}")


def _decode(node: Any, payload: memoryview) -> Any:
    match node:
        case list():
            return [_decode(item, payload) for item in node]
        case {"tuple": items}:
            return tuple(_decode(items, payload))
        case {"dict": pairs}:
            return dict(_decode(pairs, payload))
        case {"bytes": [start, stop]}:
            return bytes(payload[start:stop])
        case {"array": [dtype, shape, {"bytes": [start, stop]}]}:
            return np.frombuffer(payload[start:stop], dtype).reshape(shape).copy()
        case {"object": [name, fields]}:
            named: dict[Any, Any] = {
                _RENAMED[name].get(key, key): item for key, item in fields.items()
            }
            return _STORABLE[name](**{key: _decode(item, payload) for key, item in named.items()})
    return node
