"""What `init --fleet` proposes: for each machine what `init` would on it alone, written once."""

import glob
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...config.fleet import FLEET_FILE, SITE_NAME, seen_from_a_site
from ...config.source import ReadOptions
from ...models.errors import SettingsError
from ...sources.exports import ReadError
from .machines import guess_machine_from
from .proposal import Proposal, propose_from
from .shared_text import majority, split_shared
from .sources import ExportSurvey, survey_files, survey_machine
from .text import site_toml

Sources = tuple[tuple[str, ReadOptions], ...]

_NOT_IN_A_FOLDER_NAME = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
_RESERVED = re.compile(rf"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|{FLEET_FILE}|site\.toml", re.I)
_LONGEST_NAME = 60
_ABOUT_THE_FLEET = f"""\
# Written by `plantwatch init --fleet`. These settings hold for every site in this folder, unless
# its own site.toml says otherwise. {SITE_NAME} stands for the name of the site's folder.

"""
_ABOUT_A_SITE = f"# Only what is particular to this site. The rest is in ../{FLEET_FILE}.\n\n"


@dataclass(frozen=True)
class FleetProposal:
    """The sites that `init --fleet` writes, by the names of their folders."""

    sites: Mapping[str, Proposal]
    left_out: Mapping[str, str]  # Machines that get no site, with the reason.
    remarks: Sequence[str]  # On the files taken together.

    def texts(self) -> dict[Path, str]:
        """The text of each file, by its path within the fleet's folder."""
        templates = {name: _as_template(site.sources, name) for name, site in self.sites.items()}
        usual, texts = majority(list(templates.values())), {}
        for name, site in self.sites.items():
            own = ((seen_from_a_site(files), options) for files, options in site.sources.items())
            sources = dict(usual if usual and templates[name] == usual else own)
            texts[name] = site_toml(replace(site, sources=sources))
        shared, rest = split_shared(texts)
        sites = {Path(name, "site.toml"): _ABOUT_A_SITE + text for name, text in rest.items()}
        return {Path(FLEET_FILE): _ABOUT_THE_FLEET + shared, **sites}


def propose_fleet(fleet: Path, given: Sequence[str], options: ReadOptions) -> FleetProposal:
    """Settings for the folder `fleet`, from the files, folders or globs `given`."""
    survey = _survey_machines(given, options)
    sites, left_out = {}, {}
    for machine, name in _folder_names(survey.machines).items():
        try:
            own = propose_from(survey_machine(survey, machine), fleet, given, options)
            sites[name] = replace(own, name=machine)
        except (SettingsError, ReadError) as error:
            left_out[machine] = str(error)
    if not sites:
        raise SettingsError(next(iter(left_out.values())))
    unread = [f"Not read: {reason.splitlines()[0]}" for reason in survey.unread.values()]
    return FleetProposal(sites, left_out, unread)


def _survey_machines(given: Sequence[str], options: ReadOptions) -> ExportSurvey:
    if options.machine:
        raise SettingsError("--machine reads one machine, and --fleet all. Give one of the two.")
    survey = survey_files(given, options)
    # Machines whose exports cover different periods cannot be told apart by their values.
    if not (survey.machines or options.machine_from) and (
        where := guess_machine_from(survey.files)
    ):
        survey = survey_files(given, options.model_copy(update={"machine_from": where}))
    if not survey.machines:
        raise SettingsError(
            "The exports seem to be of one machine, so leave out --fleet. If they are of several, "
            'say where they name them: --machine-from COLUMN, or such as "{machine}_*.csv".'
        )
    return survey


def _folder_names(machines: Iterable[str]) -> dict[str, str]:
    """Each machine's own name, as far as every system allows it for a folder."""
    names, taken = {}, set()
    for machine in machines:
        plain = _NOT_IN_A_FOLDER_NAME.sub("-", machine)[:_LONGEST_NAME].strip(". ") or "site"
        name = plain = f"site {plain}" if _RESERVED.fullmatch(plain) else plain
        number = 1
        while name.casefold() in taken:
            name = f"{plain} ({(number := number + 1)})"
        names[machine] = name
        taken.add(name.casefold())
    return names


def _as_template(sources: Mapping[str, ReadOptions], name: str) -> Sources:
    """With `{site}` where the site's name last stands as a word in a pattern, or as the machine."""
    last_word = re.compile(rf"(.*)(?<![^\W_]){re.escape(glob.escape(name))}(?![^\W_])")

    def general(files: str, options: ReadOptions) -> tuple[str, ReadOptions]:
        if options.machine:
            files = last_word.sub(lambda found: found[1] + SITE_NAME, files, count=1)
        machine = SITE_NAME if options.machine == name else options.machine
        return files, options.model_copy(update={"machine": machine})

    return tuple(general(files, options) for files, options in sources.items())
