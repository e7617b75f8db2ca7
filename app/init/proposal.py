"""What `init` proposes: sources, grid, tags to watch, stops and states.

Every rule is drawn from the earliest readings that show it, so later data does not change it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...config.live_source import LiveSource
from ...config.source import ReadOptions
from ...models.errors import SettingsError
from ...models.names import tag_key
from ...sources.profile import TagProfile, safe_sentinels
from ...storage.series import MICROSECOND, to_moment
from ...tasks.common.wording import counted, listed
from .monitors import ProposedMonitor, propose_monitors
from .servers import survey_sources
from .sources import ExportSurvey, propose_sources
from .tags import TagRole, assign_roles

_GRIDS = [
    *(timedelta(seconds=count) for count in (1, 2, 5, 10, 15, 30)),
    *(timedelta(minutes=count) for count in (1, 2, 5, 10, 15, 30)),
    *(timedelta(hours=count) for count in (1, 2, 3, 4, 6, 8, 12, 24, 168)),
]
_WEEK = timedelta(days=7)
_DAY = timedelta(days=1) // MICROSECOND
# Over weeks, a finer grid costs much time and finds little more.
_FINEST_GRID = timedelta(minutes=1)
# Exports shorter than this are a recording, such as a test run, rather than a plant's history.
_SHORTEST_HISTORY = timedelta(hours=12)
_FEWEST_RECORDED, _ROWS_WANTED = 60, 300


@dataclass(frozen=True)
class Proposal:
    """The settings that `init` writes, and what it found on the way."""

    name: str
    timezone: str
    sources: dict[str, ReadOptions]
    interval: timedelta
    train_window: timedelta | None  # Only for a short recording.
    start: datetime | None  # Where the earliest readings are too sparse to train on.
    roles: list[TagRole]
    monitors: list[ProposedMonitor]
    unread_columns: dict[str, str]  # with the reason
    remarks: list[str]
    files: int
    history: timedelta

    @property
    def watched(self) -> list[TagRole]:
        """The tags that the monitors will watch."""
        return [role for monitor in self.monitors for role in monitor.watched]

    @property
    def given_roles(self) -> dict[str, str]:
        """For each watched tag that has a `role`, that role and why."""
        return {r.tag: f"{r.watched_as}, as {r.evidence}" for r in self.watched if r.watched_as}

    @property
    def left_out(self) -> dict[str, str]:
        """Why each tag or column is put to no use."""
        tags = {tag: why for monitor in self.monitors for tag, why in monitor.left_out.items()}
        return tags | self.unread_columns


def propose(
    site: Path, given: Sequence[str], options: ReadOptions, servers: Sequence[LiveSource] = ()
) -> Proposal:
    """Settings for the folder `site`, from the files, folders or globs `given`, and `servers`."""
    return propose_from(survey_sources(site, given, options, servers), site, given, options)


def propose_from(
    survey: ExportSurvey, site: Path, given: Sequence[str], options: ReadOptions
) -> Proposal:
    """As `propose`, from what has been read of the files already."""
    profiles = list(survey.profiles.values())
    roles = assign_roles(profiles)
    varying = [role.profile for role in roles if role.is_lively]
    if not any(profile.spacing for profile in varying):
        causes = "".join(f'\n  "{r.tag}" {r.reason or "never changes"}' for r in roles[:10])
        raise SettingsError(
            f"No tag has numbers that vary, so there is nothing to watch.{causes}\n"
            "Export a longer period, or see how a file is read: plantwatch inspect FILE"
        )
    start = _start_of_steady_data(varying)
    # The pipeline may drop a stray stamp, and then knows no tag that has nothing else.
    roles = [role for role in roles if role.profile.last >= start]
    history = (max(profile.last for profile in varying) - start) * MICROSECOND
    interval = _usual_spacing([p for p in varying if p.spacing and not p.is_state] or varying)
    window = _window_of_a_recording(history, interval)
    interval = interval if window else max(interval, _FINEST_GRID)
    sentinels = [] if options.keep_placeholders else safe_sentinels(profiles)
    sources = {
        pattern: source.model_copy(
            update={"timezone": None, "missing_values": (*source.missing_values, *sentinels)}
        )
        for pattern, source in propose_sources(site, given, survey).items()
    }
    columns = {n: why for n, why in survey.left_out.items() if tag_key(n) not in survey.profiles}
    return Proposal(
        name=site.name,
        timezone=options.timezone or "UTC",
        sources=sources,
        interval=interval,
        train_window=window,
        start=to_moment(start) if start - min(p.first for p in profiles) > _DAY else None,
        roles=roles,
        monitors=propose_monitors(roles, survey.machines, start, interval, window),
        unread_columns=columns,
        remarks=_remarks(survey, options, sentinels),
        files=len(survey.options),
        history=history + interval,
    )


def _start_of_steady_data(varying: Sequence[TagProfile]) -> int:
    """Past a few early readings that a long gap parts from the rest; in microseconds."""
    stamps = np.sort(np.concatenate([profile.first_weeks.ts for profile in varying]))
    steps = np.diff(np.unique(stamps))
    longest_gap = max(_WEEK / MICROSECOND, 20 * np.median(steps) if len(steps) else 0)
    early = stamps[: len(stamps) // 10 + 1]
    return int(early[np.diff(early, prepend=early[0]) > longest_gap].max(initial=stamps[0]))


def _usual_spacing(varying: Sequence[TagProfile]) -> timedelta:
    timed = sorted((p for p in varying if p.spacing), key=lambda profile: profile.spacing or 0)
    usual = timed[len(timed) // 2]
    spacing = (usual.spacing or 0) * MICROSECOND
    if not spacing.microseconds and np.mean(usual.steps == usual.spacing) > 0.5:
        return spacing
    return next((grid for grid in _GRIDS if grid >= 0.9 * spacing), _GRIDS[-1])


def _window_of_a_recording(history: timedelta, interval: timedelta) -> timedelta | None:
    """About half of it, so that the rest can be scored; None for a plant's history."""
    rows = history // interval + 1
    if history >= _SHORTEST_HISTORY or rows < _FEWEST_RECORDED:
        return None
    return min(max(rows // 2, _ROWS_WANTED), rows * 2 // 3) * interval


def _remarks(survey: ExportSurvey, options: ReadOptions, sentinels: list[float]) -> list[str]:
    remarks = [
        f"Not read: {reason.splitlines()[0].split('. ')[0]}" for reason in survey.unread.values()
    ]
    remarks += survey.remarks
    for note, paths in survey.notes.items():
        others = f" and {counted(len(paths) - 1, 'other file')}" if len(paths) > 1 else ""
        remarks.append(f"{paths[0].name}{others}: {note}")
    if sentinels:
        values = listed([f"{value:g}" for value in sentinels])
        remarks.append(f"{values}: far from all other values, so listed in missing_values.")
    if survey.uses_given_zone and not options.timezone:
        remarks.append("The stamps name no time zone. If they are not UTC, set timezone in [site].")
    return remarks
