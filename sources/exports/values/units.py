"""Keeps each tag in one unit. Pint is loaded only when two units really differ."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ....models.names import tag_key
from ..vocabulary import NO_UNIT, UNIT_SPELLINGS

_FACTOR = re.compile(r"([^\W\d_]+|%|‰)\^?(-?[1-4])?")
# Gauge pressure, normal volume and speed of rotation convert only among themselves.
_DEFINITIONS = (
    "gauge = [gauge]",
    "normal = [normal]",
    "turns = [turns]",
    "water_metre = 9806.65 * pascal",
)


class Conversion(NamedTuple):
    """From one unit to another: multiply, then add."""

    scale: float = 1.0
    offset: float = 0.0

    def apply(self, values: np.ndarray) -> np.ndarray:
        """The values in the other unit."""
        # 950 / 1000 is 0.95, but 950 * 0.001 is not quite.
        is_fraction = (1 / self.scale).is_integer()
        return (values / (1 / self.scale) if is_fraction else values * self.scale) + self.offset


class UnitCells(NamedTuple):
    """A unit for each row."""

    names: Sequence[str]  # Empty where a row names none.
    codes: np.ndarray

    def of(self, rows: np.ndarray | slice) -> "UnitCells":
        """The units of some rows."""
        return UnitCells(self.names, self.codes[rows])


@lru_cache(maxsize=2**10)
def find_conversion(unit: str, target: str) -> Conversion | None:
    """None if either unit is unknown, or if they measure different things."""
    spellings = _spelt(unit), _spelt(target)
    if spellings[0] == spellings[1] or NO_UNIT & set(spellings):
        return Conversion()
    expressions = list(map(_expression, spellings))
    if all(expressions):
        import pint  # Half a second, which few files need.

        try:
            zero, one = (
                _registry().Quantity(n, expressions[0]).m_as(expressions[1]) for n in (0.0, 1.0)
            )
            return Conversion(float(f"{one - zero:.11g}"), float(f"{zero:.11g}"))
        except (pint.PintError, ValueError, AttributeError):
            pass
    return Conversion() if unit.casefold() == target.casefold() else None


def describe_change(tag: str, unit: str, target: str) -> str | None:
    """What becomes of a tag's readings in another unit than its first; None if it is the same."""
    conversion = find_conversion(unit, target)
    if conversion is None:
        return (
            f'The unit of "{tag}" changes from {target} to {unit}, which cannot be converted, so '
            f"the readings in {unit} are set aside. If the two mean the same, set ignore_units = "
            "true under [[sources]]."
        )
    if conversion == Conversion():
        return None
    return f'The unit of "{tag}" changes: its readings in {unit} are converted to {target}.'


def set_aside_text(unit: str) -> str:
    """The quality of a reading whose unit cannot be converted."""
    return f"other unit: {unit}"


class UnitKeeper:
    """Converts each tag's numbers to the first unit that it came with, or that `known` gives."""

    def __init__(self, notes: list[str], known: dict[str, str]) -> None:
        self._notes = notes
        self.units = dict(known)  # By tag key.

    def convert(
        self, tag: str, numbers: np.ndarray, unit: str | None, cells: UnitCells | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The numbers, and a flag for those set aside. `cells` go before the column's `unit`."""
        groups: list[tuple[str | None, Any]] = [(unit, slice(None))]
        if cells is not None and len(codes := cells.codes[~np.isnan(numbers)]):
            used = dict.fromkeys(map(int, codes[np.flatnonzero(np.diff(codes, prepend=-1))]))
            groups = [(cells.names[code] or unit, cells.codes == code) for code in used]
        flags = None
        for name, rows in groups:
            if not name or name == (target := self.units.setdefault(tag_key(tag), name)):
                continue
            if (note := describe_change(tag, name, target)) is None:
                continue
            self._notes += [] if note in self._notes else [note]
            if conversion := find_conversion(name, target):
                numbers = numbers.copy()
                numbers[rows] = conversion.apply(numbers[rows])
            else:
                flags = np.full(len(numbers), None, object) if flags is None else flags
                flags[rows] = set_aside_text(name)
                flags[np.isnan(numbers)] = None
        return numbers, flags


def _spelt(unit: str) -> str:
    """`m³/hr` and `M3 / h` alike. Case is kept where it tells milli from mega."""
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip("[]() ").replace("μ", "u")
    text = re.sub(r"\s+per\s+", "/", text).replace("**", "").replace("^", "").replace("−", "-")
    if whole := UNIT_SPELLINGS.get(re.sub(r"[\s._()]", "", text).casefold()):
        return whole
    pieces = re.split(r"\s*([/*·])\s*|\s+", text)
    return "".join(
        "*" if piece in (None, "·") else UNIT_SPELLINGS.get(piece.casefold(), piece)
        for piece in pieces
    )


def _expression(spelt: str) -> str | None:
    """For Pint, which would work out any arithmetic in it: only names and small powers pass."""
    pieces = re.split(r"([/*])", spelt)
    for place in range(0, len(pieces), 2):
        if found := _FACTOR.fullmatch(pieces[place].replace("_", "")):
            name = pieces[place].removesuffix(found[2] or "")
            pieces[place] = f"{name}**{found[2]}" if found[2] else name
        elif pieces[place] != "1":
            return None
    return "".join(pieces)


@cache
def _registry() -> Any:
    import pint

    registry = pint.UnitRegistry()
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry
