"""Cells to values: numbers, switches, modes, and the words that mean a value is missing."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa

from ....models.names import tag_key, tidy_name
from ...readings import Readings
from ..table import distinct
from ..vocabulary import MISSING_OR_MODE, SWITCH_WORDS, TRUE_OR_FALSE, means_missing, squashed
from .numbers import parse_number, read_numbers
from .units import UnitCells

_MOST_NUMBERED_MODES = 12
_ENOUGH_CHANGES = 20

TagKind = Literal["numbers", "switch", "modes"]


class WordKind(Enum):
    """What a cell that holds no number means."""

    EMPTY = auto()
    MISSING = auto()
    MISSING_OR_MODE = auto()
    SWITCH = auto()
    MODE = auto()


_MODES = (WordKind.MISSING_OR_MODE, WordKind.SWITCH, WordKind.MODE)


@dataclass(frozen=True)
class Cells:
    """A column's numbers, and for the other cells their place in `words`."""

    numbers: np.ndarray
    codes: np.ndarray | None = None  # -1 for a number; None if all are numbers.
    words: Sequence[tuple[str, WordKind]] = ()
    units: UnitCells | None = None  # Where cells have their own.

    def __getitem__(self, rows: np.ndarray | slice) -> "Cells":
        units = self.units and self.units.of(rows)
        if self.codes is None or (codes := self.codes[rows]).max(initial=-1) < 0:
            return Cells(self.numbers[rows], units=units)
        used, codes = np.unique(np.append(codes, -1), return_inverse=True)
        return Cells(
            self.numbers[rows], codes[:-1] - 1, [self.words[code] for code in used[1:]], units
        )

    def each(self, by_word: Sequence[object], for_numbers: object, dtype: type) -> np.ndarray:
        """One item for each cell, given one for each word."""
        codes = np.full(len(self.numbers), -1) if self.codes is None else self.codes
        return np.array([*by_word, for_numbers], dtype=dtype)[codes]


def _mode_key(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".")


class CellReader:
    """Tells numbers from words. `missing` lists placeholders; `decimal` gives the file's mark."""

    def __init__(
        self, missing: Sequence[float | str], decimal: Callable[[], str], *, is_strict: bool
    ) -> None:
        numbers = [parse_number(item) if isinstance(item, str) else item for item in missing]
        self._sentinels = [number for number in numbers if number is not None]
        self._missing_words = {tag_key(item) for item in missing if isinstance(item, str)}
        self._decimal = decimal
        self._is_strict = is_strict

    def read(self, column: pa.Array) -> Cells:
        """The numbers and classified words of a column of cells."""
        numbers, units = read_numbers(column, self._decimal, is_strict=self._is_strict)
        is_word = ~np.isfinite(numbers)
        if self._sentinels:
            is_word |= np.isin(numbers, self._sentinels)
        if not is_word.any():
            return Cells(numbers, units=units)
        texts, places = distinct(column.filter(is_word))
        if pa.types.is_floating(column.type):  # Parquet's NaN is CSV's empty cell.
            texts = ["" if text == "nan" else text for text in texts]
        codes = np.full(len(numbers), -1)
        codes[is_word] = places
        words = [(text, self._classify(text)) for text in map(tidy_name, texts)]
        return Cells(np.where(is_word, np.nan, numbers), codes, words, units)

    def _classify(self, text: str) -> WordKind:
        key = text.casefold()
        if not key:
            return WordKind.EMPTY
        if key in self._missing_words or means_missing(text) or parse_number(text) is not None:
            return WordKind.MISSING
        if key in SWITCH_WORDS:
            return WordKind.SWITCH
        return WordKind.MISSING_OR_MODE if squashed(text) in MISSING_OR_MODE else WordKind.MODE


@dataclass
class _CellTally:
    """What a tag's cells have shown so far."""

    numbers: int = 0
    values: set[float] = field(default_factory=set)
    modes: int = 0
    mode_words: set[str] = field(default_factory=set)  # Up to two.
    switches: set[str] = field(default_factory=set)
    changes: int = 0

    def add(self, cells: Cells) -> "_CellTally":
        numbers = cells.numbers[~np.isnan(cells.numbers)]
        self.numbers += len(numbers)
        if not self._is_measured:
            self.values.update(np.unique(numbers)[: _MOST_NUMBERED_MODES + 1].tolist())
        is_mode = cells.each([word is WordKind.MODE for _, word in cells.words], False, bool)
        self.modes += int(is_mode.sum())
        if len(self.mode_words) < 2:
            self.mode_words |= {
                _mode_key(text) for text, word in cells.words if word is WordKind.MODE
            }
        self.switches |= {text.casefold() for text, word in cells.words if word is WordKind.SWITCH}
        if cells.codes is not None:
            self.changes += int(np.count_nonzero(np.diff(cells.codes[is_mode])))
        return self

    @property
    def _is_measured(self) -> bool:
        return len(self.values) > _MOST_NUMBERED_MODES or any(value % 1 for value in self.values)

    @property
    def _is_true_or_false(self) -> bool:
        return bool(self.switches) and self.switches <= TRUE_OR_FALSE.keys()

    @property
    def is_clear(self) -> bool:
        """Whether the rest of the file can hardly change the kind."""
        is_cycling = not self.numbers and self.changes >= _ENOUGH_CHANGES
        return self._is_measured or self._is_true_or_false or is_cycling

    @property
    def kind(self) -> TagKind:
        if self._is_measured or (
            len(self.mode_words) == 1 and len(self.values) > 1 and not self.switches
        ):
            return "numbers"
        if self.modes > self.numbers and not self._is_true_or_false:
            return "modes"
        return "switch" if self.switches and self.values <= {0, 1} else "numbers"


class TagReader:
    """Gives each tag one kind for a whole table.

    `every_cell` is asked only when in doubt. It may pass over the tags that its argument accepts.
    """

    def __init__(
        self, every_cell: Callable[[Callable[[str], bool]], Iterable[tuple[str, Cells]]]
    ) -> None:
        self._every_cell = every_cell
        self._kinds: dict[str, TagKind] = {}
        self._spellings: dict[tuple[str, str], str] = {}

    def readings(
        self, tag: str, ts: np.ndarray, cells: Cells, bad_flags: np.ndarray | None
    ) -> Readings:
        """The readings among some cells; an empty cell is none, unless its flag is bad."""
        kind = self._kind(tag, cells)
        if cells.codes is None and bad_flags is None and kind != "modes":
            return Readings(tag, ts, cells.numbers, is_state=kind == "switch")
        value = cells.numbers
        # In another file, a tag that is only On and Off here may also be Auto.
        is_worded = kind == "switch" and any(
            word is WordKind.SWITCH and text.casefold() not in TRUE_OR_FALSE
            for text, word in cells.words
        )
        text = self._modes(tag, cells) if kind == "modes" or is_worded else None
        if kind == "modes":
            value = np.full(len(ts), np.nan)
        elif kind == "switch":
            states = [SWITCH_WORDS.get(text.casefold(), np.nan) for text, _ in cells.words]
            value = np.fmax(value, cells.each(states, np.nan, float))
        usable = {"numbers": (), "switch": (WordKind.SWITCH,), "modes": _MODES}[kind]
        bad_words = [None if word in usable else text or None for text, word in cells.words]
        is_bad = cells.each([word is not None for word in bad_words], False, bool)
        quality = cells.each(bad_words, None, object)
        # `Shutdown` is a mode if the tag has modes in other files, so it keeps its text.
        is_wordless = is_bad.copy()
        if kind != "modes" and any(word is WordKind.MISSING_OR_MODE for _, word in cells.words):
            doubtful = [word is WordKind.MISSING_OR_MODE for _, word in cells.words]
            is_doubtful = cells.each(doubtful, False, bool)
            text = np.where(is_doubtful, quality, np.array(text, object))
            is_wordless &= ~is_doubtful
        if bad_flags is not None:
            is_flagged = bad_flags.astype(bool) & ~is_bad
            quality[is_flagged] = bad_flags[is_flagged]
            is_bad |= is_flagged
            is_wordless |= bad_flags.astype(bool)
            value = np.where(is_bad, np.nan, value)
        is_kept = is_bad | cells.each(
            [word is not WordKind.EMPTY for _, word in cells.words], True, bool
        )
        rows = slice(None) if is_kept.all() else is_kept
        return Readings(
            tag,
            ts if is_kept.all() else ts[rows],
            value[rows],
            pa.array(quality[rows], pa.string()) if is_bad.any() else None,
            None if text is None else pa.array(text[rows], pa.string(), mask=is_wordless[rows]),
            is_state=kind != "numbers",
        )

    def _modes(self, tag: str, cells: Cells) -> np.ndarray:
        """Each cell's mode, spelt as it first was."""
        spelt = [
            self._spellings.setdefault((tag, _mode_key(text)), text) for text, _ in cells.words
        ]
        modes = cells.each(spelt, None, object)
        is_number = ~np.isnan(cells.numbers)
        modes[is_number] = [f"{number:.15g}" for number in cells.numbers[is_number]]
        return modes

    def _kind(self, tag: str, cells: Cells) -> TagKind:
        if tag not in self._kinds:
            if any(word in _MODES for _, word in cells.words):
                tally = _CellTally().add(cells)
                self._kinds[tag] = (
                    tally if tally.is_clear else self._whole_table.get(tag, tally)
                ).kind
            elif not np.isnan(cells.numbers).all():
                self._kinds[tag] = "numbers"
        return self._kinds.get(tag, "numbers")

    @cached_property
    def _whole_table(self) -> dict[str, _CellTally]:
        tallies: dict[str, _CellTally] = {}
        for tag, cells in self._every_cell(lambda tag: tag in tallies and tallies[tag].is_clear):
            tallies.setdefault(tag, _CellTally()).add(cells)
        return tallies
