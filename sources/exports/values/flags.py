"""Quality flags. Systems disagree on their codes: 0 is bad in OPC DA and good in OPC UA."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from ..errors import ReadError, how_to_set
from ..table import distinct
from ..vocabulary import (
    ALARM_LEVELS,
    CODE_AFFIXES,
    DOUBT_AFFIXES,
    DOUBT_COLUMNS,
    FLAG_AFFIXES,
    FLAG_COLUMNS,
    GOOD_FLAGS,
    GOOD_QUALIFIERS,
    HARMLESS_STATUS_BITS,
    MISSING_OR_MODE,
    NULL_WORDS,
    STATUS_AFFIXES,
    SWITCH_WORDS,
    VALID_AFFIXES,
    means_missing,
    squashed,
    words_of,
)

_OPC_GOOD = range(192, 220)
_OTHER_GOOD_CODES = {"100", "128"}  # Per cent good, and PROFIBUS.
_CLEAR_MAJORITY = 0.75
_MOST_CODES = 12
_TRUTH = {"0": 0, "1": 1, **SWITCH_WORDS}
_NO_REMARK = ("-", "--", "n/a", "#n/a")  # As blank, unless other rows say "Good".
_QUALIFIER_ROLES = ("cd", "qualifier", "qualifiers")
AFFIXES = FLAG_COLUMNS | CODE_AFFIXES | FLAG_AFFIXES | STATUS_AFFIXES | VALID_AFFIXES


def _spelling(flag: str) -> str:
    flag = flag.strip().casefold().removesuffix(".0")
    flag = re.sub(r"^<(-?\d)>.*", r"\1", flag)  # As in `<0> (CSM)`.
    if flag in NULL_WORDS:
        return ""
    if found := re.fullmatch(r"\{(.*)\}(?: ?@ ?\w+)?", flag):  # Niagara's set of status bits.
        flag = found[1] if set(words_of(found[1])) - HARMLESS_STATUS_BITS else "ok"
        return f"{{{flag}}}"
    try:
        return str(int(flag, 16)) if flag.startswith("0x") else flag
    except ValueError:
        return flag


def _is_plainly_good(flag: str) -> bool:
    if flag.isdecimal():
        return int(flag) in _OPC_GOOD
    return next(iter(words_of(flag)), "") in GOOD_FLAGS


def _is_plainly_bad(flag: str) -> bool:
    return bool(words_of(flag)) and (means_missing(flag) or squashed(flag) in MISSING_OR_MODE)


def _remarks(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if _spelling(cell) not in ("", *_NO_REMARK)]


def looks_like_flags(cells: Sequence[str], *, with_codes: bool) -> bool:
    """Whether cells are quality flags rather than a sensor's or a machine's own states."""
    if cells and not (cells := _remarks(cells)):
        return with_codes
    flags = set(map(_spelling, cells))
    if flags and "{ok}" in flags and all(flag.startswith("{") for flag in flags):
        return True
    if flags and all(flag.isdecimal() for flag in flags):
        return ("192" in flags and len(flags) < 8) or (with_codes and flags <= {"0", "1", "100"})
    is_telling = any(flag.startswith(("good", "bad", "uncertain")) for flag in flags)
    known = sum(_is_plainly_good(flag) or _is_plainly_bad(flag) for flag in map(_spelling, cells))
    return (is_telling or with_codes) and 2 * known > len(cells)


def could_be_flags(cells: Sequence[str], rows: int, role: str, *, is_habit: bool) -> bool:
    """Whether the filled cells of a column's first `rows` qualify the tag that its name points to.

    `role` is the affix in the name. `is_habit` says that other tags have such a column too.
    """
    if cells and not (cells := _remarks(cells)):
        return role in CODE_AFFIXES | FLAG_AFFIXES | STATUS_AFFIXES  # NULL from end to end.
    flags = Counter(map(_spelling, cells))
    if role in VALID_AFFIXES | DOUBT_AFFIXES:
        return bool(flags) and flags.keys() <= _TRUTH.keys()
    if role not in CODE_AFFIXES | FLAG_AFFIXES | STATUS_AFFIXES:
        return False
    if looks_like_flags(cells, with_codes=role in CODE_AFFIXES):
        return True
    if len(flags) > _MOST_CODES or any(re.search(r"\d[.,]\d", flag) for flag in flags):
        return False
    is_rare = 2 * len(cells) < rows
    is_worded = any(map(_is_plainly_good, flags))
    is_coded = 4 * max(flags["0"], flags["1"]) >= 3 * len(cells) > 0
    if role in CODE_AFFIXES:
        is_qualified = role in _QUALIFIER_ROLES and any(map(_is_approved, flags))
        is_lettered = any(flag.isalpha() and len(flag) <= 3 for flag in flags)
        return is_rare or is_worded or is_coded or is_qualified or (is_habit and is_lettered)
    # A machine's own status must not hide its readings just when it runs, or is in alarm.
    if flags.keys() & (ALARM_LEVELS | SWITCH_WORDS.keys()):
        return False
    faults = [flag for flag in flags if not _is_plainly_good(flag)]
    is_faults = all(
        _is_plainly_bad(flag) or (len(flag) == 1 and not flag.isdigit()) for flag in faults
    )
    if role in FLAG_AFFIXES:
        if is_habit and (is_rare or is_worded or (is_coded and flags["0"] > flags["1"])):
            return True
        return bool(flags) and is_faults and (is_rare or is_worded)
    return is_faults and ((is_rare and (is_habit or bool(flags))) or (is_worded and is_habit))


def role_of(column_name: str) -> str:
    """The word of a flag column's name that says what kind it is."""
    words = [word.rstrip("0123456789") for word in words_of(column_name)]
    return next((word for word in reversed(words) if word in AFFIXES), "".join(words[-1:]))


def _is_approved(flag: str) -> bool:
    return bool(flag) and set(re.split(r"[\s:,]+", flag.strip("[]"))) <= GOOD_QUALIFIERS


class FlagReader:
    """Judges a table's flag columns of one `role`.

    `good` is the setting, and `legend` the good codes by the file's own word. `every_flag` is asked
    only about codes that need it.
    """

    def __init__(
        self,
        role: str,
        good: Sequence[str | int],
        legend: frozenset[str],
        every_flag: Callable[[], Iterable[pa.Array]],
        notes: list[str],
    ) -> None:
        self._stated = {_spelling(str(flag)) for flag in good}
        self._every_flag = every_flag
        self._notes = notes
        self._role = role
        self._legend = legend
        self.plainly_good: set[str] = set()  # The flags seen so far that mean good anywhere.

    def read(self, cells: pa.Array, column_name: str) -> np.ndarray | None:
        """The flag's text where it is bad, else None; None if all are good."""
        texts, codes = distinct(cells)
        flags = [_spelling(text) for text in texts]
        self.plainly_good.update(filter(_is_plainly_good, flags))
        bad = [
            None if self._is_good(flag) else text for flag, text in zip(flags, texts, strict=True)
        ]
        if self._role in DOUBT_COLUMNS:  # "True" says less than "Questionable".
            bad = [text and column_name for text in bad]
        return np.array(bad, dtype=object)[codes] if any(bad) else None

    def _is_good(self, flag: str) -> bool:
        role, is_set = self._role, _TRUTH.get(flag)
        is_verdict = is_set is not None and role in DOUBT_COLUMNS | GOOD_FLAGS | VALID_AFFIXES
        # The codes that are set for `Quality` say nothing of a `Questionable` beside it.
        if not flag or (self._stated and not is_verdict):
            return not flag or flag in self._stated
        if is_verdict or flag in SWITCH_WORDS:
            return bool(is_set) != (role in DOUBT_COLUMNS or role.startswith("flag"))
        if _is_plainly_good(flag) or flag in self._legend:
            return True
        if flag in _NO_REMARK:
            return not any(map(_is_plainly_good, self._counts))
        if role in _QUALIFIER_ROLES and not flag.isdecimal():
            return _is_approved(flag)
        return not (_is_plainly_bad(flag) or self.plainly_good) and flag in self._good_codes

    @cached_property
    def _counts(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for cells in self._every_flag():
            texts, codes = distinct(cells)
            for text, count in zip(texts, np.bincount(codes).tolist(), strict=True):
                counts[_spelling(text)] += count
        return counts

    @cached_property
    def _good_codes(self) -> set[str]:
        counts = self._counts.copy()
        counts[""] += sum(counts.pop(flag, 0) for flag in _NO_REMARK)
        if any(map(_is_plainly_good, counts)) or self._legend & counts.keys():
            return set()
        good = _OTHER_GOOD_CODES & set(counts)
        if not good and counts[""] > counts.total() / 2:
            return {"0"}
        zeros, ones = counts["0"], counts["1"]
        if not good and max(zeros, ones) >= _CLEAR_MAJORITY * (zeros + ones) > 0:
            good = {"0" if zeros > ones else "1"}
        if not good and (zeros or counts[""] < counts.total() / 10):
            examples = ", ".join(flag for flag, _ in counts.most_common(4) if flag)
            raise ReadError(
                f"it is not clear which of its quality flags ({examples}) mean good."
                + how_to_set("good_quality", '["…"]')
            )
        if good:
            self._notes.append(
                f"Quality {' or '.join(sorted(good))} is taken as good and any other as bad. "
                "If that is wrong, set good_quality."
            )
        return good
