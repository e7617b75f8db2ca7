"""The lines above a table: labelled values, and lists that name the columns one to a line."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import dropwhile, islice, pairwise, takewhile

from ....models.names import tidy_name
from ..table import CellRow
from ..vocabulary import COLUMN_LISTS, COLUMN_WORDS, SLOT_WORDS, is_time_name, is_unit, squashed

_LONGEST_LABEL = 5  # Words.
_LONGEST_LINE = 300
_NUMBERED = re.compile(r"\W*([^\W\d]*) ?#?(\d+) ?[:=.)\] -] ?(\S.*)")
# A channel's range, rate or type of input.
_SETTING = re.compile(
    r"(?i)[-+±\d.,\s]+(?:to[-+\d.,\s]+)?[^\W\d]{1,7}|on|off|dc|ac|rtd|pt ?100+|(?:tc|type)[ _-]?\w?"
)
_LAS_CURVE = re.compile(r"([^.#][^.]*?) ?\.(\S*).*")


def line_of(cells: Sequence[str]) -> str:
    """A row as one line of text, whatever it was split at."""
    return " ".join(filter(None, cells))[:_LONGEST_LINE]


def labelled_values(
    rows: Sequence[list[str]], labels: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Each label, as written, that is one of `labels`, with what may be its value. Last row first.

    A value may stand after `:` or `=`, in the next cell, or in the cell below. The same label can
    come with several candidates, so take the first that makes sense.
    """
    for cells, below in reversed(list(pairwise([*rows, []]))):
        filled, line = list(filter(None, cells)), line_of(cells)
        marks = islice(re.finditer(r"\s*[:=;,]\s*|\s+", line), _LONGEST_LABEL)
        pairs = [(line[: mark.start()], line[mark.end() :]) for mark in marks][::-1]
        pairs += zip(filled[::2], filled[1::2], strict=False)
        pieces = (piece for cell in filled for piece in re.split(r"[;,|] ?", cell))
        pairs += [(m[1], m[2]) for piece in pieces if (m := re.match(r"(.+?)[:=](.+)", piece))]
        if len(filled) > 2 and len(cells) == len(below) and not re.search(r"\b\d", line):
            pairs += zip(cells, below, strict=True)
        for label, value in pairs:
            if squashed(label) in labels and (value := tidy_name(value).strip("\"':= ")):
                yield label, value


def listed_columns(rows: Sequence[CellRow], width: int, anchor: int) -> list[tuple[str, str]]:
    """The name and unit of each of `width` columns, if the rows list them; else nothing.

    `anchor` is the column of stamps, which a list of channels may leave out.
    """
    lines = [line_of(row.cells) for row in rows]
    for entries in (_las_curves(lines), _numbered(lines), *_under_a_heading(rows, lines)):
        missing = width - len(entries)
        is_timed = any(is_time_name(name) for name, _ in entries)
        if entries and (not missing or (0 < missing <= anchor + 2 and not is_timed)):
            return [("", "")] * missing + entries
    return []


def names_in_a_key(rows: Sequence[list[str]], names: Sequence[str]) -> dict[int, str]:
    """For columns such as `Point_1`, the names that lines such as `Point_1: Supply` give them."""
    slots = {squashed(name): column for column, name in enumerate(names) if is_slot_name(name)}
    found: dict[int, str] = {}
    for cells in rows if slots else ():
        filled = list(filter(None, cells))
        entries = [re.split(r"\s*[:=]\s*|\s+-\s+", cell, maxsplit=1) for cell in filled]
        if not all(len(entry) == 2 and entry[1] for entry in entries):
            entries = [[*filter(None, entries[0]), *(c for c in filled[1:] if c not in ":=")]]
        for label, name in (entry[:2] for entry in entries if len(entry) > 1):
            is_name = (
                re.search(r"[^\W\d_]", name) and not is_unit(name) and not _SETTING.fullmatch(name)
            )
            if squashed(label) in slots and is_name and not is_slot_name(name):
                found.setdefault(slots[squashed(label)], tidy_name(name))
    # Lines that say the same of two columns give their settings, and not their names.
    return found if len(set(found.values())) == len(found) else {}


def is_slot_name(name: str) -> bool:
    """Whether a name only numbers its column, as `Point_1` and `CH02` do."""
    key = squashed(name)
    return key[-1:].isdigit() and key.rstrip("0123456789") in SLOT_WORDS


def _las_curves(lines: list[str]) -> list[tuple[str, str]]:
    """The `~Curve` section of a well log has a line `NAME.unit : description` for each column."""
    section = dropwhile(lambda line: not re.match(r"(?i)~(c|log_def)", line), lines)
    curves = takewhile(lambda line: not line.startswith("~"), islice(section, 1, None))
    return [(m[1], m[2].rstrip(":")) for line in curves if (m := _LAS_CURVE.fullmatch(line))]


def _numbered(lines: list[str]) -> list[tuple[str, str]]:
    """`Column 1: Time`, `# name 0 = timeS`: the last run that counts up."""
    entries: list[str] = []
    last = None
    for found in filter(None, map(_NUMBERED.fullmatch, lines)):
        if found[1] and squashed(found[1]) not in COLUMN_WORDS:
            continue
        if last is None or int(found[2]) != last + 1:
            entries = []
        entries.append(found[3])
        last = int(found[2])
    return [_name_and_unit(entry) for entry in entries] if len(entries) > 1 else []


def _under_a_heading(rows: Sequence[CellRow], lines: list[str]) -> Iterator[list[tuple[str, str]]]:
    for index, line in enumerate(lines):
        label, _, rest = line.partition(":")
        if squashed(label.replace("[", "").replace("]", "")) not in COLUMN_LISTS:
            continue
        if rest.strip():
            cells = [cell.rpartition(":")[2].strip() for cell in rows[index].cells]
            names = [
                name
                for cell in cells[bool(label == rows[index].cells[0]) :]
                for name in re.split("[,;]", cell)
            ]
            yield [_name_and_unit(name) for name in names if re.search(r"\w", name)]
            continue
        entries = []
        for below in range(index + 1, len(rows)):
            is_heading = re.fullmatch(r"\W*(\[.*\]|.*:|(?i:data|end.*))?\W*", lines[below])
            if is_heading or rows[below].line > rows[below - 1].line + 1:
                break
            entries.append(_name_and_unit(lines[below]))
        yield entries


def _name_and_unit(entry: str) -> tuple[str, str]:
    """Of `t090C: Temperature [ITS-90, deg C]`, `Flow (m3/h)` or `Flow m3/h`."""
    name = re.split(r" ?[:=(\[]| - ", entry.lstrip("#*;%!/- "))[0].strip()
    if bracket := re.search(r"[(\[](?:[^)\]]*, ?)?([^)\],]+)[)\]]", entry):
        return name, bracket[1]
    first, _, last = name.rpartition(" ")
    return (first, last) if first and len(last) > 1 and is_unit(last) else (name, "")
