"""Tells exports of several like machines from versions of one, and finds where they name each."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ...config.source import ReadOptions
from ...models.names import tag_key
from ...sources.exports.times.dates import parse_stamp
from ...sources.profile import Coverage
from ...sources.tag_names import CORRECTION_IN_NAME, DATE_IN_NAME, machine_in_path
from ...storage.series import DAY
from ..source_flags import open_as_flagged

_VERSION = re.compile(
    r"(?i)(?<![a-z])(?:copy|kopie|copie|v\d|rev\d*|new|neu|old|alt|final|raw|clean(?:ed)?|fixed|"
    r"edited|validated|backup|korrigiert|corrige)(?![a-z\d])"
)
_PAIRS_COMPARED = 20
_NEIGHBOURS = 3
_TAGS_COMPARED = 20
_READINGS_COMPARED = 2_000
_DEEPEST_FOLDER = 4


@dataclass(frozen=True)
class SurveyedFile:
    """What reading one export has shown."""

    coverage: Coverage
    machines: list[str]  # Those that are kept apart in it already.
    machine_column: str | None
    identity: dict[str, str]  # Such as a serial number, by its column or label.
    is_mostly_rejected: bool


def find_machines(
    files: Mapping[Path, SurveyedFile], options: Mapping[Path, ReadOptions]
) -> tuple[dict[Path, str], tuple[Path, Path] | None]:
    """The `machine_from` of each file that needs one; and two files that still overlap, if any.

    Files are of different machines if they give the same tags other values at the same times.
    """
    sources: dict[Path, str] = {}
    unsettled = None
    for group in _sharing_tags(files):
        pairs = list(_overlapping(group, files))
        suspects = (pair for pair in pairs if _names_differ(*pair, files) or _label(*pair, files))
        for one, other in islice(suspects, _PAIRS_COMPARED):
            differ = _values_differ(one, other, files, options)
            if differ and (found := _machine_sources(one, other, group, files)):
                sources |= found
                unsettled = None if unsettled and unsettled[0] in found else unsettled
                break
            unsettled = unsettled or (one, other)
    return sources, unsettled


def guess_machine_from(files: Mapping[Path, SurveyedFile]) -> str | None:
    """For files that are known to be of several machines, where they name them; None if nowhere."""
    group = max(_sharing_tags(files), key=len, default=[])
    for other in group[1:]:
        if _names_differ(group[0], other, files) or _label(group[0], other, files):
            return next(iter(_machine_sources(group[0], other, group, files).values()), None)
    return None


def _sharing_tags(files: Mapping[Path, SurveyedFile]) -> list[list[Path]]:
    """Groups of files that are linked by tags, each in order of time."""
    groups: list[frozenset[str]] = []
    for keys in sorted({file.coverage.keys for file in files.values()} - {frozenset()}, key=sorted):
        groups = [g for g in groups if not g & keys] + [
            keys.union(*(g for g in groups if g & keys))
        ]
    ordered = sorted(files, key=lambda path: (files[path].coverage[:2], path))
    return [[path for path in ordered if files[path].coverage.keys & keys] for keys in groups]


def _overlapping(
    ordered: Sequence[Path], files: Mapping[Path, SurveyedFile]
) -> Iterator[tuple[Path, Path]]:
    for place, one in enumerate(ordered):
        for other in ordered[place + 1 : place + 1 + _NEIGHBOURS]:
            ours, theirs = files[one].coverage, files[other].coverage
            shared = min(ours.last, theirs.last) - theirs.first
            shorter = min(ours.last - ours.first, theirs.last - theirs.first)
            if 2 * shared > shorter and ours.keys & theirs.keys:
                yield one, other


def _names_differ(one: Path, other: Path, files: Mapping[Path, SurveyedFile]) -> bool:
    """In more than a date, or a word such as `corrected`."""

    def bare(path: Path) -> str:
        name = _without_dates(path.with_suffix("").as_posix(), files[path].coverage, "")
        name = _VERSION.sub("", CORRECTION_IN_NAME.sub("", name))
        return re.sub(r"[\W_]", "", name).casefold()

    return bare(one) != bare(other)


def _without_dates(name: str, coverage: Coverage, mark: str) -> str:
    """A serial number can look like a date, but hardly like one near the file's readings."""

    def replaced(found: re.Match[str]) -> str:
        year = re.search(r"20[0-4]\d", found[0])
        stamp = parse_stamp(f"{year and year[0]}-07-01", lambda: "day first")
        is_near = stamp and coverage.first - 366 * DAY < stamp[0] < coverage.last + 3 * 366 * DAY
        is_serial = re.fullmatch(r"\d{8}(2[4-9]|[3-9]\d)\d*", found[0])
        return mark if is_near and not is_serial else found[0]

    return DATE_IN_NAME.sub(replaced, name)


def _label(one: Path, other: Path, files: Mapping[Path, SurveyedFile]) -> str | None:
    """The column or the label above the table by which two files name different machines."""
    ours, theirs = files[one].identity, files[other].identity
    return next((label for label in ours if theirs.get(label, ours[label]) != ours[label]), None)


def _values_differ(
    one: Path, other: Path, files: Mapping[Path, SurveyedFile], options: Mapping[Path, ReadOptions]
) -> bool:
    """In half of the tags that vary. Means over other intervals differ too, but do not count."""
    since = files[other].coverage.first
    keys = sorted(files[one].coverage.keys & files[other].coverage.keys)[:_TAGS_COMPARED]
    units: dict[str, str] = {}
    ours, theirs = (_sample(path, options[path], set(keys), since, units) for path in (one, other))
    is_named = _label(one, other, files) is not None
    verdicts = []
    for key in ours.keys() & theirs.keys():
        (our_ts, our_values), (their_ts, their_values) = ours[key], theirs[key]
        if min(len(our_ts), len(their_ts)) < 2 or not (np.ptp(our_values) or np.ptp(their_values)):
            continue
        steps = sorted(np.median(np.diff(ts)) for ts in (our_ts, their_ts))
        _, here, there = np.intersect1d(our_ts, their_ts, return_indices=True)
        # One export may be rounded more than the other.
        near = 0.02 * min(np.std(our_values), np.std(their_values))
        is_same = np.isclose(our_values[here], their_values[there], rtol=1e-3, atol=near)
        is_moving = (our_values[here] != 0) | (their_values[there] != 0)
        is_alike = is_moving.any() and is_same[is_moving].mean() > 0.5
        verdicts.append(not is_alike and steps[1] <= 1.5 * steps[0])
    return is_named or (bool(verdicts) and 2 * sum(verdicts) > len(verdicts) - (len(verdicts) > 2))


def _sample(
    path: Path, options: ReadOptions, keys: set[str], since: int, units: dict[str, str]
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Some tags' first stamps and values from `since` on, in `units`, to which it adds its own."""
    export = open_as_flagged(path, options)
    export.known_units = dict(units)
    found: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    for readings in export.readings():
        if (key := tag_key(readings.tag)) in keys:
            rows = (readings.ts >= since) & ~np.isnan(readings.value)
            ts, values = found.get(key, (readings.ts[:0], readings.value[:0]))
            ts, places = np.unique(np.append(ts, readings.ts[rows]), return_index=True)
            values = np.append(values, readings.value[rows])[places]
            found[key] = ts[:_READINGS_COMPARED], values[:_READINGS_COMPARED]
    units |= {tag_key(tag): unit for tag, unit in export.units.items()}
    return found


def _machine_sources(
    one: Path, other: Path, group: Sequence[Path], files: Mapping[Path, SurveyedFile]
) -> dict[Path, str]:
    """By what the files say if they do, else by the part of the path that best sorts them."""
    if label := _label(one, other, files):
        return {path: label for path in group if label in files[path].identity}

    def faults(template: str) -> tuple[int, int, int, bool, int]:
        by_machine = defaultdict(list)
        for path in group:
            by_machine[machine_in_path(template, path)].append(path)
        unnamed = by_machine.pop(None, [])
        pairs = (pair for own in by_machine.values() for pair in _overlapping(own, files))
        clashes = sum(_names_differ(*pair, files) for pair in pairs)
        is_bare = not all(re.search(r"[^\W\d]", name) for name in by_machine)
        return len(unnamed), clashes, len(by_machine), is_bare, sum(map(len, by_machine))

    def parts_them(template: str) -> bool:
        return len({machine_in_path(template, path) for path in (one, other)} - {None}) == 2

    templates = (t for path in (one, other) for t in _templates(path, files[path].coverage))
    best = min(filter(parts_them, dict.fromkeys(templates)), key=faults, default=None)
    return {path: best for path in group if best and machine_in_path(best, path)}


def _templates(path: Path, coverage: Coverage) -> Iterator[str]:
    """Each folder above a file, and each run of words in its name, taken for the machine."""
    for depth in range(1, min(_DEEPEST_FOLDER, len(path.parents) - 1) + 1):
        yield "{machine}" + "/*" * depth
    stem, ending = re.findall(r"(?is)^(.*?)((?:\.[a-z]\w{0,6}){0,2})$", path.name)[0]
    stem = _without_dates(stem, coverage, "\0")
    words = [found.span() for found in re.finditer(r"[^\W_]+", stem)]
    for place, (start, _) in enumerate(words):
        for _, end in words[place:]:
            if "\0" in stem[start:end]:
                break
            before, after = (re.sub(r"\d+", "*", side) for side in (stem[:start], stem[end:]))
            for rest in (after + ending, after[:1] + "*" * bool(after) + ending):
                yield f"{before}{{machine}}{rest}".replace("\0", "{date}")
