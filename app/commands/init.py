"""plantwatch init"""

import os
import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...config.fleet import FLEET_FILE
from ...config.live_source import LiveSource
from ...config.monitor import MonitorSettings
from ...config.values import format_duration
from ...models.errors import SettingsError
from ...tasks.common.wording import counted, listed, rough_duration
from ..init.fleet_files import write_fleet
from ..init.proposal import Proposal, propose
from ..init.text import grouped_by_reason, site_toml, stops_in_words
from ..server_flags import add_server_flags, flagged_servers
from ..source_flags import add_source_flags, read_options

_MOST_NAMES_SHOWN = 40


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("site", metavar="SITE", type=Path, help="the folder to write site.toml in")
    parser.add_argument("files", metavar="FILE", nargs="+", help="exports, folders, globs or URLs")
    parser.add_argument("--force", action="store_true", help="replace an existing site.toml")
    parser.add_argument(
        "--fleet", action="store_true", help="write a site for each machine, in sub-folders of SITE"
    )
    add_source_flags(parser)
    add_server_flags(parser)


def run(arguments: Namespace) -> int:
    """Write site.toml from the exports. Returns the exit status."""
    if re.match(r"[\w+.-]{2,}:[/\\]", str(arguments.site)):
        raise SettingsError("Name the site's folder first, then the server.")
    given = arguments.site.expanduser()
    folder = given.parent if given.name == "site.toml" else given
    path = folder / "site.toml"
    if folder.is_file():
        raise SettingsError(f"{folder} is a file. Name the site's folder first, then the exports.")
    if arguments.fleet:
        return write_fleet(folder, arguments.files, read_options(arguments), force=arguments.force)
    if (folder / FLEET_FILE).exists():
        raise SettingsError(f"{folder} is a fleet. Add --fleet, or name a new sub-folder of it.")
    if path.exists() and not arguments.force:
        raise SettingsError(f"{path} exists. To replace it, add --force.")
    site = Path(os.path.normpath(folder.absolute()))
    options = read_options(arguments)
    with flagged_servers(arguments.files, arguments, options) as servers:
        proposal = propose(site, arguments.files, options, servers)
    content = site_toml(proposal).encode()
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    print(f"Wrote {path}.")
    print("\n".join(_summary(proposal)))
    print("\nNext: plantwatch run " + (f'"{folder}"' if " " in str(folder) else str(folder)))
    return 0


def _summary(proposal: Proposal) -> list[str]:
    watched = [role.tag for role in proposal.watched]
    more = len(watched) - _MOST_NAMES_SHOWN
    shown = watched if more <= 0 else [*watched[:_MOST_NAMES_SHOWN], f"{more:,} more"]
    servers = sum(isinstance(source, LiveSource) for source in proposal.sources.values())
    read = [counted(n, what) for n, what in ((proposal.files, "file"), (servers, "server")) if n]
    lines = [
        f"  Read     {listed(read)}, {rough_duration(proposal.history)}",
        f"  Sources  {listed(list(proposal.sources))}",
        f"  Grid     {format_duration(proposal.interval)}",
        f"  Training {_training(proposal)}",
        f"  Watched  {counted(len(watched), 'tag')}: {listed(shown)}",
    ]
    for monitor in proposal.monitors:
        stops, states = monitor.stops, monitor.states
        found = stops_in_words(stops) if stops else "none found, so a stop raises an alarm"
        lines += [f"  Monitor  {monitor.name}"] if len(proposal.monitors) > 1 else []
        lines += [f"  Stops    {found}"]
        lines += [f"           watched only while {stops.when}"] if stops else []
        lines += [f"  States   {listed([*states.state_tags, *states.rules])}"] if states else []
    for heading, reasons in (("Roles", proposal.given_roles), ("Left out", proposal.left_out)):
        if reasons:
            lines += [f"\n{heading}:", *(f"  {line}" for line in grouped_by_reason(reasons))]
    return [*lines, "", *proposal.remarks] if proposal.remarks else lines


def _training(proposal: Proposal) -> str:
    if proposal.train_window:
        return f"on the first {format_duration(proposal.train_window)}"
    settings = MonitorSettings()
    first, full = settings.first_window(proposal.interval), settings.full_window(proposal.interval)
    early = "; so far there is too little to learn from" if proposal.history < first else ""
    return f"on the first {format_duration(first)}, growing to {format_duration(full)}{early}"
