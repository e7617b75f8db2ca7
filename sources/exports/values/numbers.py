"""Numbers with decimal points or commas, thousands marks, and the signs that people type."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import ReadError, how_to_set
from ..table import distinct, matches
from ..vocabulary import is_unit
from .units import UnitCells

_OTHER_MARK = {".": ",", ",": "."}
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = {mark: rf"[+-]?(?:[0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+){_EXPONENT}" for mark in ".,"}
_GROUPED = {
    mark: rf"[+-]?[1-9][0-9]{{0,2}}(?:(?:[{other} '][0-9]{{2}})*[{other} '][0-9]{{3}})+"
    rf"(?:[{mark}][0-9]*)?"
    for mark, other in _OTHER_MARK.items()
}
_READABLE = {mark: f"(?:{_PLAIN[mark]}|{_GROUPED[mark]})" for mark in ".,"}
_IS_READABLE = {mark: re.compile(pattern).fullmatch for mark, pattern in _READABLE.items()}
_EITHER_WAY = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_PADDED_SIGN = r"^([+-]) +"  # Recorders pad numbers to one width between sign and digits.
_TYPOGRAPHY = str.maketrans("−–’", "--'")
_SAMPLE_CELLS = 64


def parse_number(text: str, mark: str = ".", *, is_strict: bool = False) -> float | None:
    """`mark` decides `1,234`. Unless strict, `1,5` and `1.5` are read whatever the mark."""
    text = _bare_number(text)
    for decimal in (mark,) if is_strict else (mark, _OTHER_MARK[mark]):
        if _IS_READABLE[decimal](text):
            digits = re.sub(rf"[{_OTHER_MARK[decimal]} ']", "", text)
            return float(digits.replace(",", "."))
    return None


def _bare_number(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    text = re.sub(r'^="(.*)"$', r"\1", text.strip()).strip("'").removesuffix("%").strip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    if text.endswith("-"):
        return "-" + text[:-1]
    return re.sub(_PADDED_SIGN, r"\1", text)


def read_numbers(
    cells: pa.Array, decimal: Callable[[], str], *, is_strict: bool
) -> tuple[np.ndarray, UnitCells | None]:
    """The numbers, NaN where a cell holds none, and the units of cells such as `12.5 bar`.

    `decimal` gives the file's mark, and is asked only if some cell has one.
    """
    if not pa.types.is_string(cells.type):
        return _as_floats(cells), None
    letters = _bytes_of(cells)
    mark = decimal() if b"." in letters or b"," in letters else "."
    if _OTHER_MARK[mark].encode() not in letters:
        try:
            _with_points(cells[:_SAMPLE_CELLS], mark).cast(pa.float64())  # Failing is slow.
            return _as_floats(_with_points(cells, mark)), None
        except pa.ArrowInvalid:
            pass
    values = np.full(len(cells), np.nan)
    cells = _unpadded(cells)
    is_plain = matches(cells, f"^{_PLAIN[mark]}$")
    plain = cells.filter(is_plain)
    values[is_plain] = _as_floats(_with_points(plain, mark))
    texts, codes = distinct(cells.filter(~is_plain))
    if not is_strict and _OTHER_MARK[mark].encode() in letters:
        mark = _own_mark(cells) or mark
    texts, units = _apart_from_units(texts, np.bincount(codes), len(plain))
    numbers = [parse_number(text, mark, is_strict=is_strict) for text in texts]
    values[~is_plain] = np.array([math.nan if n is None else n for n in numbers])[codes]
    if not any(units):
        return values, None
    names = list(dict.fromkeys(["", *units]))
    places = np.zeros(len(cells), np.int64)
    places[~is_plain] = np.array([names.index(unit) for unit in units])[codes]
    return values, UnitCells(names, places)


def _apart_from_units(
    texts: list[str], counts: np.ndarray, plain: int
) -> tuple[list[str], list[str]]:
    """`12.5 bar` is a number where that is the column's habit. A lone `12.5 L` is a flagged one."""
    found = [re.fullmatch(r"([+-]?\d[\d.,]*)(\s*)([^\d\s.,].*)", text) for text in texts]
    # `2A` and `2B` are stages, but `950W` and `1.2kW` are measured.
    is_measured = any(m and (len(m[3]) > 1 or len(m[1]) > 2) and is_unit(m[3]) for m in found)
    found = [m if m and is_unit(m[3]) and (m[2] or is_measured) else None for m in found]
    with_unit = sum(count for match, count in zip(found, counts, strict=True) if match)
    numbered = sum(count for text, count in zip(texts, counts, strict=True) if text[:1].isdigit())
    is_flag_like = all(len(match[3]) == 1 and match[3] in "HLFCTKM" for match in found if match)
    if 2 * with_unit <= numbered or (plain > with_unit and (is_flag_like or with_unit < 3)):
        return texts, []
    numbers = [match[1] if match else text for match, text in zip(found, texts, strict=True)]
    return numbers, [match[3] if match else "" for match in found]


def find_decimal_mark(
    blocks: Iterable[Sequence[pa.Array]],
    separator: str | None,
    notes: list[str],
    mark_of_others: Callable[[], str | None] = lambda: None,
) -> str:
    """The mark of a file, from the first block of columns in which any number shows it.

    `mark_of_others` is asked if all its numbers could be read either way.
    """
    doubtful: dict[str, str] = {}
    is_beside_hundreds = False
    for block in blocks:
        columns = [column for column in block if pa.types.is_string(column.type)]
        if mark := shown_decimal_mark(columns):
            return mark
        for column in map(_unpadded, columns):
            if len(found := column.filter(matches(column, _EITHER_WAY))):
                example = found[0].as_py()
                doubtful.setdefault(example[-4], example)
                is_beside_hundreds |= bool(matches(column, "^[+-]?[1-9][0-9][0-9]$").any())
    if not doubtful or (separator == "," and "." in doubtful):
        return "."
    mark, example = doubtful.popitem()
    if shown := mark_of_others():
        notes.append(f'"{shown}" is read as the decimal mark, as in other files like it.')
        return shown
    # 998 beside 1.002 looks like thousands. Otherwise go by custom, where there is one.
    if doubtful or is_beside_hundreds or (mark == "," and separator != ";"):
        raise ReadError(
            f'in numbers such as {example}, "{mark}" could be the decimal mark or a thousands mark.'
            + how_to_set("decimal", '"." or ","')
        )
    notes.append(
        f'Numbers such as {example} are read with "{mark}" as the decimal mark. '
        f'If it marks thousands, set decimal = "{_OTHER_MARK[mark]}".'
    )
    return mark


def shown_decimal_mark(block: Sequence[pa.Array]) -> str | None:
    """The mark that the numbers in some columns show; None if all could be read either way."""
    if not (columns := [column for column in block if pa.types.is_string(column.type)]):
        return None
    sample = pa.concat_arrays([column[:_SAMPLE_CELLS] for column in columns])
    return _own_mark(sample) or _own_mark(pa.concat_arrays(columns))


def _own_mark(cells: pa.Array) -> str | None:
    """The mark that most cells show, of those that can be read in only one way."""
    letters = _bytes_of(cells)
    if b"." not in letters and b"," not in letters:
        return None
    if not letters.isascii():
        cells = pc.replace_substring_regex(pc.utf8_trim_whitespace(cells), "[\u00a0\u202f’−]", "")
    cells = _unpadded(cells)
    point, comma = (
        matches(
            cells,
            rf"^\(?{_READABLE[mark]}[)-]?(?: ?[%°].*| \pL.*|[\pL]{{1,4}}[23]?(?:/\pL+)?)?$",
        )
        for mark in ".,"
    )
    lead = int(point.sum()) - int(comma.sum())
    return "." if lead > 0 else "," if lead < 0 else None


def _unpadded(cells: pa.Array) -> pa.Array:
    cells, letters = pc.ascii_trim_whitespace(cells), _bytes_of(cells)
    is_padded = b"- " in letters or b"+ " in letters
    return pc.replace_substring_regex(cells, _PADDED_SIGN, r"\1") if is_padded else cells


def _bytes_of(cells: pa.Array) -> bytes:
    _, offsets, data = cells.buffers()
    if data is None or not len(cells):
        return b""
    bounds = np.frombuffer(offsets, np.int32)
    return data[bounds[cells.offset] : bounds[cells.offset + len(cells)]].to_pybytes()


def _with_points(cells: pa.Array, mark: str) -> pa.Array:
    return cells if mark == "." else pc.replace_substring(cells, ",", ".")


def _as_floats(cells: pa.Array) -> np.ndarray:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
