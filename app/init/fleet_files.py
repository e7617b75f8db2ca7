"""Writes a fleet's settings, and says what was written."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...config.fleet import FLEET_FILE
from ...config.source import ReadOptions
from ...config.values import format_duration
from ...models.errors import SettingsError, for_shell
from ...tasks.common.wording import counted, listed, rough_duration
from ..output import format_table
from .fleet import FleetProposal, propose_fleet
from .text import grouped_by_reason

_MOST_NAMED = 6


def write_fleet(folder: Path, given: Sequence[str], options: ReadOptions, *, force: bool) -> int:
    """Write fleet.toml and each machine's site.toml, or nothing. Returns the exit status."""
    if (folder / "site.toml").exists() or (folder / "results.duckdb").exists():
        raise SettingsError(f"{folder} is a site. Name another folder for the fleet.")
    # A new fleet.toml would also change the sites that are there already.
    found = [*folder.glob(FLEET_FILE), *sorted(folder.glob("*/site.toml"))]
    if found and not force:
        raise SettingsError(f"{found[0]} exists. To replace the fleet's settings, add --force.")
    proposal = propose_fleet(Path(os.path.normpath(folder.absolute())), given, options)
    texts = {folder / path: text for path, text in proposal.texts().items()}
    for path in texts:
        path.parent.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_bytes(text.encode())
    print(f"Wrote {folder / FLEET_FILE} and {counted(len(proposal.sites), 'site')}.\n")
    print("\n".join(_summary(proposal)))
    print(f"\nNext: plantwatch run {for_shell(folder)}")
    return 0


def _summary(fleet: FleetProposal) -> Iterator[str]:
    rows = [
        (
            name,
            rough_duration(site.history),
            format_duration(site.interval),
            len(site.watched),
            listed([f"while {x.stops.when}" if x.stops else "in stops too" for x in site.monitors]),
        )
        for name, site in fleet.sites.items()
    ]
    yield format_table(("Site", "Data", "Grid", "Tags", "Watched"), rows)
    said = defaultdict(list)
    for name, site in fleet.sites.items():
        roles = [f"Role of {line}" for line in grouped_by_reason(site.given_roles)]
        left_out = [f"Left out {line}" for line in grouped_by_reason(site.left_out)]
        for remark in (*roles, *left_out, *site.remarks):
            said[remark].append(name)
    yield from [""] * bool(said or fleet.remarks or fleet.left_out)
    for remark, names in said.items():
        who = listed(names) if len(names) <= _MOST_NAMED else counted(len(names), "site")
        yield remark if len(names) == len(fleet.sites) else f"{who}: {remark}"
    yield from fleet.remarks
    yield from (f"{machine} gets no site. {why}" for machine, why in fleet.left_out.items())
