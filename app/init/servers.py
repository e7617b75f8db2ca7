"""Reads the servers given to `init`, as it does exports."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ...config.live_source import LiveSource, kind_of_url
from ...config.source import ReadOptions
from ...sources.exports import ReadError
from ...sources.profile import add_profiles
from ..server_preview import ServerPreview
from .sources import ExportSurvey, survey_files

_SQLITE = "sqlite:///"


def survey_sources(
    site: Path, given: Sequence[str], options: ReadOptions, servers: Sequence[LiveSource]
) -> ExportSurvey:
    """What the files among `given` and the `servers` hold together, for the folder `site`."""
    files = [name for name in given if not (servers and kind_of_url(name))]
    survey = survey_files(files, options) if files else ExportSurvey()
    for server in servers:
        preview, profiles = ServerPreview(server, options.timezone or "UTC"), survey.profiles
        if not add_profiles(preview, profiles).readings:
            raise ReadError(" ".join([f"{preview.name} gives no readings.", *preview.notes]))
        for key, profile in profiles.items():
            profile.description = profile.description or preview.findings.descriptions.get(key)
            profile.is_compressed |= key in preview.findings.compressed
        # A label stands in for the name in messages, so one that tags share would hide which it is.
        uses = Counter(profile.description for profile in profiles.values())
        for profile in (p for p in profiles.values() if p.description and uses[p.description] > 1):
            profile.description = f"{profile.description} ({profile.tag})"
        usual = LiveSource.model_fields["listen"].default  # The site has no use for it.
        source = _seen_from(site, preview.source).model_copy(update={"listen": usual})
        survey.servers[source.name] = source
        survey.left_out |= preview.left_out
        survey.uses_given_zone |= preview.uses_given_zone
        rejected = (f"Rows rejected: {cause}." for cause in preview.counts.rejected)
        survey.remarks += [f"{source.name}: {note}" for note in (*preview.notes, *rejected)]
        if source.password_env:
            survey.remarks.append(
                f"site.toml holds no password. Put it in the environment variable "
                f"{source.password_env} wherever Plantwatch runs."
            )
    return survey


def _seen_from(site: Path, source: LiveSource) -> LiveSource:
    """An SQLite file in or beside the site is named relative to it, so that both can be moved."""
    if not source.url.startswith(_SQLITE):
        return source
    path = Path(os.path.normpath(Path(source.url.removeprefix(_SQLITE)).expanduser().absolute()))
    if path.is_relative_to(site.parent) and site.parent != site.parent.parent:
        path = Path(os.path.relpath(path, site))
    return source.model_copy(update={"sql": _SQLITE + path.as_posix()})
