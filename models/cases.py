"""Joins alarms into cases, and follows each case until its tags are back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from .alarms import WHOLE, Alarm, Episode
from .changes import Change
from .packing import storable

AlarmKey = tuple[int, str]
RECOVERED, REPAIRED, ACCEPTED, UNMEASURABLE = "recovered", "repaired", "accepted", "unmeasurable"


@storable
@dataclass(frozen=True)
class Spell:
    """A time for which one channel of a case was off: a tag, or WHOLE. Times are microseconds."""

    channel: str
    since: int  # when the change seems to have begun
    started_at: int
    last_at: int  # its latest row in alarm or off
    is_on: bool = True  # whether it was off on the latest scored row
    is_current: bool = True  # whether further rows on which the channel is off belong to it
    weight: float = 0.0  # how long and how far it has been off
    is_learnt: bool = False  # whether a model may learn it as normal


@storable
@dataclass(frozen=True)
class Case:
    """The alarms of one problem, each as it last stood, and the spells of its tags."""

    alarms: tuple[Alarm, ...]
    spells: tuple[Spell, ...] = ()
    verdict: str | None = None  # REPAIRED or ACCEPTED, while that holds
    verdict_at: int | None = None
    grace: int = 0  # scored rows that a repaired tag still has to come back
    adopted_at: int | None = None  # when an alarm of it was last adopted
    shifted: tuple[str, ...] = ()  # tags whose offset was accepted as their new level
    sizes: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # step and spread

    @property
    def key(self) -> AlarmKey:
        """That of its first alarm."""
        return self.alarms[0].key

    @property
    def is_whole(self) -> bool:
        """Whether it is about a monitor as a whole, and so has no offset of a tag."""
        return self.alarms[0].is_whole

    @property
    def last_at(self) -> int:
        """Its latest row in alarm or off."""
        return max(each.last_at for each in (*self.spells, *self.alarms))

    @property
    def is_active(self) -> bool:
        """Whether an alarm of it is open or a tag of it is off, whatever people have said."""
        return bool(self.off) or any(alarm.is_open for alarm in self.alarms)

    @property
    def outcome(self) -> str | None:
        """How it ended; None while it is open."""
        if self.verdict or self.is_active:
            return self.verdict
        latest = max(self.spells, key=lambda spell: (spell.last_at, spell.is_learnt))
        return UNMEASURABLE if latest.is_learnt else RECOVERED

    @property
    def weights(self) -> dict[str, float]:
        """By tag, how long and how far it has been off; the most first."""
        if self.is_whole:
            pairs = [(t, e.blame) for alarm in self.alarms for t, e in alarm.evidence.items()]
        else:
            pairs = [(spell.channel, spell.weight) for spell in self.spells]
        sums = {tag: sum(w for _, w in own) for tag, own in groupby(sorted(pairs), lambda p: p[0])}
        return {tag: sums[tag] for tag in sorted(sums, key=lambda t: (-round(sums[t], 6), t))}

    def changes_of(self, tag: str) -> np.ndarray:
        """How many of the tag's rows in alarm showed each `Change`."""
        own = [e.changes for alarm in self.alarms for e in alarm.episodes if e.channel == tag]
        return np.sum([(0,) * len(Change), *own], axis=0)

    @property
    def off(self) -> list[str]:
        """Its channels that are off now."""
        return [spell.channel for spell in self.spells if spell.is_on]

    def with_spells(self, channels: Iterable[str], **changes: bool) -> "Case":
        """With these fields changed in the current spells of these channels."""
        channels = set(channels)
        spells = (
            replace(spell, **changes) if spell.is_current and spell.channel in channels else spell
            for spell in self.spells
        )
        return replace(self, spells=tuple(spells))

    def ending(self, channels: Iterable[str], *, is_learnt: bool = False) -> "Case":
        """With the current spells of these channels ended."""
        learnt = {"is_learnt": True} if is_learnt else {}
        return self.with_spells(channels, is_on=False, is_current=False, **learnt)


@dataclass(frozen=True)
class CaseRows:
    """A piece of rows as cases see it. The mappings hold the channels that are off in it."""

    times: np.ndarray
    is_scored: np.ndarray
    is_off: Mapping[str, np.ndarray]  # in alarm, or not yet back
    ratio: Mapping[str, np.ndarray]  # to the limit


def follow_cases(
    earlier: Sequence[Case],
    alarms: Sequence[Alarm],
    rows: CaseRows,
    *,
    recurrence: int,
    moves_with: Callable[[str, Sequence[str], int], bool],
) -> list[Case]:
    """The `earlier` cases after these `rows`, in which the `alarms` stood, and then the new ones.

    An alarm joins the case of its tag if that was off at most `recurrence` microseconds before.
    Failing that, it joins an open case if `moves_with(its tag, the case's tags, its start)`.
    In pieces equals at once.
    """
    begins = [
        (e, alarm) for alarm in alarms for e in alarm.episodes if e.started_at >= rows.times[0]
    ]
    latest = {alarm.key: alarm for alarm in alarms}
    cases = [replace(c, alarms=tuple(latest.get(a.key, a) for a in c.alarms)) for c in earlier]
    done = 0
    for episode, alarm in sorted(begins, key=lambda pair: (pair[0].started_at, pair[1].key)):
        row = int(np.searchsorted(rows.times, episode.started_at))
        cases, done = [_advanced(case, rows, slice(done, row)) for case in cases], row
        _place(cases, episode, alarm, recurrence, moves_with)
    return [_advanced(case, rows, slice(done, len(rows.times))) for case in cases]


def _place(
    cases: list[Case],
    episode: Episode,
    alarm: Alarm,
    recurrence: int,
    moves_with: Callable[[str, Sequence[str], int], bool],
) -> None:
    """Put an episode that begins into its case, and with it its alarm."""
    now, live = episode.started_at, [case for case in cases if case.verdict != ACCEPTED]
    own = next((case for case in cases if alarm.key in (a.key for a in case.alarms)), None)
    host = next((case for case in reversed(live) if _recurs(case, episode, recurrence)), None)
    if not (own or host or episode.is_limit or alarm.is_whole):
        following = (c for c in live if c.off and moves_with(episode.channel, c.off, now))
        host = next(following, None)
    if own and host and own is not host and own.key == alarm.key and not own.alarms[1:]:
        # A neighbour was the first to go into alarm, and opened a case that is not its own.
        cases[:] = [case for case in cases if case is not own]
        case = replace(host, alarms=(*host.alarms, alarm), spells=(*host.spells, *own.spells))
    else:
        host = own or host
        case = host or Case(())
        case = case if own else replace(case, alarms=(*case.alarms, alarm))
    if episode.channel not in case.off:
        case = case.ending([episode.channel])
        # What was left to be learnt is not taken back.
        learnt = [s.last_at for s in case.spells if s.is_learnt and s.channel == episode.channel]
        spell = Spell(episode.channel, min(max([episode.since, *learnt]), now), now, now)
        case = replace(case, spells=(*case.spells, spell))
    cases[:] = [case if each is host else each.ending([episode.channel]) for each in cases]
    if not host:
        cases.append(case)


def _recurs(case: Case, episode: Episode, recurrence: int) -> bool:
    """Whether the episode is the same problem again. A tag that only followed is its own."""
    own = [spell for spell in case.spells if spell.channel == episode.channel]
    # A monitor that is judged as a whole only guesses at the tag, which is weaker evidence.
    within = recurrence // 4 if episode.channel == WHOLE else recurrence
    if not own or not (own[-1].is_on or episode.started_at - own[-1].last_at <= within):
        return False
    weights = case.weights
    if episode.channel == WHOLE or episode.is_limit:
        return episode.first_tag == next(iter(weights), WHOLE)
    return own[-1].is_on or 2 * weights[episode.channel] >= max(weights.values())


def _advanced(case: Case, rows: CaseRows, part: slice) -> Case:
    """The case after a `part` of the rows in which no episode begins."""
    scored = np.flatnonzero(rows.is_scored[part]) + part.start
    spells = tuple(_lengthened(s, rows, scored) if s.is_current else s for s in case.spells)
    case = replace(case, spells=spells)
    if case.verdict == REPAIRED:
        checked = rows.times[scored[case.grace :]]
        if len(checked) and any(spell.last_at >= checked[0] for spell in spells):
            return replace(case, verdict=None, verdict_at=None, grace=0)
        return replace(case, grace=max(case.grace - len(scored), 0))
    return case


def _lengthened(spell: Spell, rows: CaseRows, scored: np.ndarray) -> Spell:
    if not len(scored):
        return spell
    is_off = rows.is_off.get(spell.channel)
    if is_off is None or not len(off := scored[is_off[scored]]):
        return replace(spell, is_on=False)
    return replace(
        spell,
        last_at=int(rows.times[off[-1]]),
        is_on=bool(off[-1] == scored[-1]),
        weight=spell.weight + float(np.log1p(np.fmax(rows.ratio[spell.channel][off], 1)).sum()),
    )
