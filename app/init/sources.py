"""Reads the files given to `init`, and finds patterns that will also catch tomorrow's export."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

from ...config.live_source import LiveSource, kind_of_url
from ...config.source import ReadOptions
from ...models.errors import SettingsError
from ...sources.exports import ReadError
from ...sources.exports.errors import DateOrderError, NotATableError
from ...sources.exports.folders import first_line, is_clutter
from ...sources.profile import Coverage, TagProfile, add_profiles
from ...sources.strays import FAR_APART, PartSummary, without_strays
from ...sources.tag_names import DATE_IN_NAME
from ...tasks.common.progress import progress
from ...tasks.common.wording import listed
from ..source_flags import open_as_flagged
from .machines import SurveyedFile, find_machines

_OWN_FILES = ("site.toml", "fleet.toml", "results.duckdb")
_ENDING = re.compile(r"(?i)(?:\.[a-z]\w{0,6})?(?:\.(?:gz|bz2|xz))?$")


_MOST_MACHINES_NAMED = 6
_MOST_STEPS_UP = 2


@dataclass
class ExportSurvey:
    """What the files given to `init` hold, and how each was read."""

    options: dict[Path, ReadOptions] = field(default_factory=dict)  # Of each file that was read.
    unread: dict[Path, str] = field(default_factory=dict)
    profiles: dict[str, TagProfile] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[Path]] = field(default_factory=lambda: defaultdict(list))
    uses_given_zone: bool = False
    good_flags: dict[Path, set[str]] = field(default_factory=dict)  # Of the files that have flags.
    decimals: dict[Path, str] = field(default_factory=dict)  # Of those that took it from others.
    files: dict[Path, SurveyedFile] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # On the files taken together.
    servers: dict[str, LiveSource] = field(default_factory=dict)  # That were read too, by name.

    @property
    def machines(self) -> dict[str, list[Path]]:
        """The files of each machine, by the name that the exports give it. Empty for one plant."""
        found = defaultdict(list)
        for path, file in self.files.items():
            for name in file.machines:
                found[name].append(path)
        return dict(sorted(found.items())) if len(found) > 1 else {}


def survey_files(given: Sequence[str], options: ReadOptions) -> ExportSurvey:
    """Read files, folders or globs as the pipeline will, with several machines kept apart.

    A file that is named outright must be readable; others may be passed over.
    """
    if any(map(kind_of_url, given)):
        raise SettingsError("This takes exports, and not the address of a server.")
    named = {_absolute(name) for name in given if _absolute(name).is_file()}
    found: set[Path] = set()
    for name in given:
        if _absolute(name) not in found:
            found |= _expand(name)
    first = _survey(dict.fromkeys(sorted(found), options), named)
    unread = first.unread | _set_aside(first)
    usable = {path: own for path, own in first.options.items() if path not in unread}
    files = {path: first.files[path] for path in usable}
    sources, overlap = ({}, None) if options.machine_from else find_machines(files, usable)
    wanted = _with_shared_keys(usable) | {
        path: usable[path].model_copy(update={"machine_from": where})
        for path, where in sources.items()
    }
    survey = first
    if wanted != first.options or any(file.coverage.has_strays for file in files.values()):
        survey = _survey(wanted, set(), first)
    survey.unread |= unread
    if not survey.profiles:
        raise ReadError(next(iter(survey.unread.values()), f"{min(found)} holds no readings."))
    if overlap:
        survey.remarks.append(
            f"{listed([path.name for path in overlap])} hold the same tags for the same period, "
            "so one overwrites the other. If they are of different machines, add --machine-from."
        )
    if names := list(survey.machines):
        shown = names[:_MOST_MACHINES_NAMED] + ["others"] * (len(names) > _MOST_MACHINES_NAMED)
        survey.remarks.append(
            f"The exports are of {len(names)} machines, {listed(shown)}, which are kept apart by "
            "their tags' names. For a site for each machine, add --fleet."
        )
    return survey


def survey_machine(survey: ExportSurvey, name: str) -> ExportSurvey:
    """One of `survey.machines` alone, under plain tag names, with the files that are of none."""
    wanted = {}
    for path, file in survey.files.items():
        options = survey.options[path]
        if name in file.machines:
            where = options.machine_from or file.machine_column
            keys = options.tag_column
            keys = tuple(key for key in keys if key != where) if isinstance(keys, tuple) else keys
            update = {"machine_from": where, "machine": name, "tag_column": keys or None}
            wanted[path] = options.model_copy(update=update)
        elif not file.machines:
            wanted[path] = options
    return _survey(wanted, set(), survey)


def _survey(
    files: dict[Path, ReadOptions], named: set[Path], earlier: ExportSurvey | None = None
) -> ExportSurvey:
    """`earlier` tells which stamps of each file are strays."""
    survey = ExportSurvey()
    with progress("Reading exports", sum(path.stat().st_size for path in files)) as advance:
        for path, options in files.items():
            try:
                _read(path, options, survey, earlier and earlier.files[path].coverage)
            except DateOrderError:
                raise
            except ReadError as error:
                is_chosen = path in named and len(_family(path, files)) == 1
                if is_chosen and not isinstance(error, NotATableError):  # `dir/*` names notes too.
                    raise
                survey.unread[path] = str(error)
            advance(path.stat().st_size)
    return survey


def _set_aside(survey: ExportSurvey) -> dict[Path, str]:
    """The files that the ingest gate will not use, on which no setting may rest."""
    reasons = {
        path: f"{path}: most of its rows are rejected. See plantwatch inspect."
        for path, file in survey.files.items()
        if file.is_mostly_rejected
    }
    parts = {
        path: PartSummary(own.first, own.last, "", own.readings, 0, 0)
        for path, file in survey.files.items()
        if path not in reasons and (own := file.coverage).readings
    }
    kept = set(without_strays(list(parts.values()), [FAR_APART]))
    far = (path for path, part in parts.items() if part not in kept)
    return reasons | {path: f"{path}: its stamps lie years from the others'." for path in far}


def _with_shared_keys(files: dict[Path, ReadOptions]) -> dict[Path, ReadOptions]:
    """A day on which one device reported names its tags as the days with several do."""
    keyed = {
        path: own.tag_column for path, own in files.items() if isinstance(own.tag_column, tuple)
    }
    keys = {
        first_line(path): keyed[path] for path in sorted(keyed, key=lambda path: len(keyed[path]))
    }
    return {
        path: own.model_copy(update={"tag_column": keys.get(first_line(path), own.tag_column)})
        if keys and all(key.encode() in first_line(path) for key in keys.get(first_line(path), ()))
        else own
        for path, own in files.items()
    }


def _absolute(name: str) -> Path:
    return Path(os.path.normpath(Path(name).expanduser().absolute()))


def _matches(pattern: str) -> set[Path]:
    """The files that the pipeline would take for exports."""
    paths = map(_absolute, glob.glob(pattern, recursive=True))  # noqa: PTH207 (it is absolute)
    return {p for p in paths if p.is_file() and p.name not in _OWN_FILES and not is_clutter(p)}


def _expand(name: str) -> set[Path]:
    """Windows leaves globs to the program. A file brings those that differ from it by a date."""
    path = _absolute(name)
    if path.is_file():
        return {path} | _family(path, _matches(f"{glob.escape(str(path.parent))}/*"))
    pattern = glob.escape(str(path)) if path.is_dir() else str(Path(name).expanduser())
    found = _matches(f"{pattern}/**/*" if path.is_dir() else pattern)
    if not found:
        problem = "holds no files" if path.is_dir() else "does not exist"
        raise SettingsError(f"{name} {problem}. Name exports, or a folder that holds them.")
    return found


def _family(path: Path, among: Iterable[Path]) -> set[Path]:
    name = _dated(path.name, "*")
    return {p for p in among if p.parent == path.parent and _dated(p.name, "*") == name}


@lru_cache(maxsize=2**16)
def _dated(name: str, wildcard: str) -> str:
    return wildcard.join(map(glob.escape, DATE_IN_NAME.split(name)))


def _read(path: Path, options: ReadOptions, survey: ExportSurvey, within: Coverage | None) -> None:
    export = open_as_flagged(path, options)
    coverage = add_profiles(export, survey.profiles, within)
    is_mostly_rejected = export.counts.rows_rejected > export.counts.accepted
    machines = [options.machine] if options.machine else export.machines
    survey.files[path] = SurveyedFile(
        coverage, machines, export.machine_column, export.identity, is_mostly_rejected
    )
    if export.key_columns:  # Tomorrow's file may show only one device.
        options = options.model_copy(update={"tag_column": export.key_columns})
    if export.date_order in ("day first", "month first"):
        # Tomorrow's file may be of the 3rd of April alone.
        options = options.model_copy(update={"day_first": export.date_order == "day first"})
    survey.options[path] = options
    if mark := export.borrowed.get("decimal mark"):
        survey.decimals[path] = mark
    if export.good_flags is not None:
        survey.good_flags[path] = export.good_flags
    survey.left_out |= export.left_out
    survey.uses_given_zone |= export.uses_given_zone
    for note in [*export.notes, *(f"Rows rejected: {c}." for c in export.counts.rejected)]:
        survey.notes[note].append(path)


def propose_sources(
    site: Path, given: Sequence[str], survey: ExportSurvey
) -> dict[str, ReadOptions]:
    """Options by pattern. Patterns are relative to the site if the files lie in or near it."""
    given = [name for name in given if not kind_of_url(name)]
    sources: dict[str, ReadOptions] = {}
    waiting = set(survey.options)
    folders = [_absolute(name) for name in given if _absolute(name).is_dir()]
    globs = [str(_absolute(name)) for name in given if not _absolute(name).exists()]
    matches = cache(_matches)
    for path in sorted(survey.options):
        if path not in waiting:
            continue
        for pattern, tolerated in _patterns(path, site, folders, globs, survey):
            matched = matches(pattern) - tolerated
            if path in matched and (options := _common_options(matched, survey)):
                sources[_shown(pattern, site)] = options
                waiting -= matched
                break
    return sources | survey.servers


def _patterns(
    path: Path, site: Path, folders: list[Path], globs: list[str], survey: ExportSurvey
) -> Iterator[tuple[str, set[Path]]]:
    """From broad to narrow, each with the unreadable files that it may take in."""
    # One bad day must not stop the pattern from catching the next.
    damaged = {other for other in survey.unread if _numbered(other.name) == _numbered(path.name)}
    yield from ((pattern, damaged) for pattern in globs)
    parent = glob.escape(str(path.parent))
    options = survey.options[path]
    if "{machine}" in (template := options.machine_from or ""):
        top = glob.escape(str(path.parents[template.count("/")]))
        tail = template.replace("{machine}", glob.escape(options.machine or "") or "*")
        if options.machine or not template.endswith("*"):
            yield f"{top}/{re.sub(r'[*]+', '*', tail.replace('{date}', '*'))}", damaged
    places = [
        f"{glob.escape(str(folder))}/**"
        for folder in folders
        if folder in path.parents and any(folder in p.parent.parents for p in survey.options)
    ]
    has_neighbours = sum(other.parent == path.parent for other in survey.options) > 1
    # Other files may come to lie beside a lone export, or beside site.toml.
    is_for_exports = path.parent in folders or site in path.parent.parents
    is_for_exports |= has_neighbours and path.parent != site
    for place in [*places, parent]:
        names = ["*" + glob.escape(_ending(path.name))] if is_for_exports or places else []
        if DATE_IN_NAME.search(path.name):
            names += [_dated(path.name, "*"), _dated(path.name, "[0-9]*[0-9]")]
        if is_for_exports or places:
            names.append(_numbered(path.name))
        yield from ((f"{place}/{name}", damaged) for name in names)
    yield f"{parent}/{glob.escape(path.name)}", set()


def _ending(name: str) -> str:
    return _ENDING.findall(name)[0]


def _numbered(name: str) -> str:
    stem = name.removesuffix(_ending(name))
    return "*".join(map(glob.escape, re.split(r"\d+", stem))) + glob.escape(_ending(name))


def _common_options(files: set[Path], survey: ExportSurvey) -> ReadOptions | None:
    """None unless all were read, and can be read alike."""
    if not files <= survey.options.keys():
        return None
    by_order = {survey.options[path].day_first: survey.options[path] for path in files}
    rest = {survey.options[path].model_dump_json(exclude={"day_first"}) for path in files}
    if len(rest) > 1 or (True in by_order and False in by_order):
        return None
    options = by_order.get(True) or by_order.get(False) or by_order[None]
    # The files that showed the decimal mark may be gone by the time that it is needed again.
    marks = {survey.decimals[path] for path in files & survey.decimals.keys()}
    decimal = marks.pop() if len(marks) == 1 else options.decimal
    good = options.good_quality or _opc_codes(files, survey)
    return options.model_copy(update={"good_quality": good, "decimal": decimal})


def _opc_codes(files: set[Path], survey: ExportSurvey) -> tuple[int, ...]:
    """Where 192 is good, a file that is flagged 0 from end to end is bad, but cannot show it."""
    flagged = {path: survey.good_flags[path] for path in files & survey.good_flags.keys()}
    codes = {flag for flags in flagged.values() for flag in flags}
    if not all(map(str.isdecimal, codes)):
        return ()
    headers = {first_line(path) for path, flags in flagged.items() if flags}
    is_one_system = all(first_line(path) in headers for path in flagged)
    return tuple(sorted(map(int, codes))) if is_one_system else ()


def _shown(pattern: str, site: Path) -> str:
    """Relative where the exports lie in or beside the site, so that both can be moved together."""
    path = Path(pattern)
    for steps, folder in enumerate([site, *site.parents][: _MOST_STEPS_UP + 1]):
        prefix = Path(glob.escape(str(folder)))
        if path.is_relative_to(prefix) and (not steps or folder != folder.parent):
            return Path(*[".."] * steps, path.relative_to(prefix)).as_posix()
    return path.as_posix()
