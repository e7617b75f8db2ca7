"""Matches a monitor's settings to the tags that the exports hold."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import Self

from ...config import Site
from ...config.monitor import MonitorSettings
from ...config.tag import Tag
from ...models.errors import SettingsError, suggest
from ...models.expressions import Expression, check_types, compile_expression
from ...models.names import tag_key
from ...storage.schema.data_tables import TagRecord


@dataclass(frozen=True)
class Selection:
    """What one monitor takes from the grid."""

    watched: tuple[str, ...]
    named: frozenset[str]  # The watched tags that site.toml spells out, unlike a glob's.
    state_tags: tuple[str, ...]
    states: dict[str, Expression]
    when: Expression | None
    regressors: tuple[Expression, ...]
    timezone: str
    # For a state tag that a glob found later than the others, from when models are trained with it.
    joins_at: Mapping[str, datetime] = field(default_factory=dict)
    # The process limits that it keeps an eye on, as (below, above), infinite where there is none.
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    least_deviation: Mapping[str, float] = field(default_factory=dict)
    inputs: tuple[str, ...] = ()  # The watched tags with `role = "input"`.
    counters: tuple[str, ...] = ()  # Those with `role = "counter"`, which are watched as rates.

    def for_model(self, trained_to: datetime | None) -> Self:
        """With the state tags of a model that was trained up to this time; None for no model."""
        late = {tag for tag, at in self.joins_at.items() if not trained_to or trained_to < at}
        return replace(self, state_tags=tuple(t for t in self.state_tags if t not in late))

    @property
    def expressions(self) -> list[Expression]:
        """Its conditions and regressors."""
        return [*self.states.values(), *self.regressors, *filter(None, [self.when])]

    @property
    def tags(self) -> list[str]:
        """Every tag that its results depend on."""
        in_expressions = [tag for expression in self.expressions for tag in expression.tags]
        return list(dict.fromkeys([*self.watched, *self.state_tags, *in_expressions, *self.limits]))


def select(site: Site, monitor: str, tags: Sequence[TagRecord]) -> Selection:
    """Resolve a monitor's names, globs and expressions against rows of the `tags` table."""
    settings = site.monitors[monitor]
    known = sorted(row.tag for row in tags)
    text_tags, sections = [row.tag for row in tags if row.is_text], tag_settings(site)

    def compiled(key: str, text: str, *, is_condition: bool = True) -> Expression:
        with _under(f"monitors.{monitor}.{key}"):
            expression = compile_expression(text, known, is_condition=is_condition)
            check_types(expression, text_tags)
            return expression

    states = {name: compiled(f"states.{name}", text) for name, text in settings.states.items()}
    when = compiled("when", settings.when) if settings.when else None
    regressors = [compiled("regressors", text, is_condition=False) for text in settings.regressors]
    with _under(f"monitors.{monitor}.state_tags"):
        state_tags = _matching_all(settings.state_tags, known)

    angles = {tag_key(name) for name, tag in site.tags.items() if tag.aggregate == "angle"}
    explanatory = {tag for regressor in regressors for tag in regressor.tags}
    is_mode = {row.tag: row.is_text if settings.judges_tags else row.is_state for row in tags}
    not_continuous = {tag for tag in known if is_mode[tag] or tag_key(tag) in angles}
    spelt_out = {tag_key(name) for name in settings.tags or ()}
    named = {tag for tag in known if tag_key(tag) in spelt_out} - explanatory
    with _under(f"monitors.{monitor}.except_tags"):
        excepted = _matching_all(settings.except_tags, known)
    passed_over = (not_continuous | explanatory | {*state_tags, *excepted}) - named
    with _under(f"monitors.{monitor}.tags"):
        if words := sorted(named.intersection(text_tags)):
            raise SettingsError(f'"{words[0]}" holds words. Use it in state_tags instead.')
        matched = _matching_all(settings.tags or ("*",), known)
        watched = tuple(tag for tag in matched if tag not in passed_over)
        if not watched:
            raise SettingsError("no continuous tag is left to watch. Name the tags.")
    roles = {tag: sections[tag_key(tag)].role for tag in known}
    for row in tags:
        if roles[row.tag] == "counter" and row.is_state:
            with _under(f"tags.{row.tag}"):
                raise SettingsError("it holds words or on/off, so is no counter. Remove the role.")
    return Selection(
        *(watched, frozenset(named), tuple(state_tags), states, when, tuple(regressors)),
        site.timezone,
        _late_state_tags(settings, [row for row in tags if row.tag in state_tags]),
        process_limits(site, monitor, [tag for tag in known if tag not in text_tags]),
        {tag: least for tag in watched if (least := sections[tag_key(tag)].least_deviation)},
        inputs=tuple(tag for tag in watched if roles[tag] == "input"),
        counters=tuple(tag for tag in watched if roles[tag] == "counter"),
    )


def process_limits(
    site: Site, monitor: str, known: Sequence[str]
) -> dict[str, tuple[float, float]]:
    """The limits, as (below, above), on those of the `known` tags that are this monitor's to check.

    A limit raises one alarm: in the first monitor that uses its tag, or else in the site's first.
    """
    sections, limits = tag_settings(site), {}
    for tag in known:
        below, above = sections[tag_key(tag)].alarm_below, sections[tag_key(tag)].alarm_above
        if below is None and above is None:
            continue
        users = (n for n, m in site.monitors.items() if tags_needed(m, [tag], but_excepted=True))
        if next(users, next(iter(site.monitors))) == monitor:
            limits[tag] = (
                -math.inf if below is None else below,
                math.inf if above is None else above,
            )
    return limits


def _late_state_tags(settings: MonitorSettings, tags: Sequence[TagRecord]) -> dict[str, datetime]:
    """Rows have no state while a state tag is missing, so one joins once it fills half a window."""
    spelt_out = {tag_key(name) for name in settings.state_tags}
    begins = {row.tag: row.first_reading_at for row in tags}
    earliest = min(filter(None, begins.values()), default=None)
    return {
        tag: moment + settings.first_window() / 2 if moment else datetime.max.replace(tzinfo=UTC)
        for tag, moment in begins.items()
        if moment != earliest and tag_key(tag) not in spelt_out
    }


def tag_settings(site: Site) -> dict[str, Tag]:
    """The [tags] sections by tag key, with the defaults for every other key."""
    return defaultdict(Tag, {tag_key(name): tag for name, tag in site.tags.items()})


def check_tag_sections(site: Site, known: Sequence[str]) -> None:
    """Refuse a [tags.NAME] section for a tag that no export holds."""
    keys = {tag_key(tag) for tag in known}
    for name in site.tags:
        if tag_key(name) not in keys:
            with _under(f"tags.{name}"):
                raise SettingsError(f"no export has this tag.{suggest(name, known)}")


def tags_needed(
    settings: MonitorSettings, known: Sequence[str], *, but_excepted: bool = False
) -> list[str]:
    """The tags that a monitor may use. Names that `select` would refuse are skipped."""
    needed = tags_matching(settings.tags or ("*",), known)
    if but_excepted:
        spelt_out = {tag_key(name) for name in settings.tags or ()}
        excepted = set(tags_matching(settings.except_tags, known))
        needed = [tag for tag in needed if tag not in excepted or tag_key(tag) in spelt_out]
    needed += tags_matching(settings.state_tags, known)
    for text in filter(None, [settings.when, *settings.states.values(), *settings.regressors]):
        with suppress(SettingsError):
            needed.extend(compile_expression(text, known).tags)
    return list(dict.fromkeys(needed))


def tags_matching(patterns: Sequence[str], known: Sequence[str]) -> list[str]:
    """The known tags that these names or globs match; none for a pattern that matches nothing."""
    return [tag for pattern in patterns for tag in _matching(pattern, known)]


def _matching(pattern: str, known: Sequence[str]) -> list[str]:
    """A tag's own name wins over its reading as a glob, as in `flow [m3/h]`."""
    key = tag_key(pattern)
    exact = [tag for tag in known if tag_key(tag) == key]
    return exact or [tag for tag in known if fnmatchcase(tag_key(tag), key)]


def _matching_all(patterns: Sequence[str], known: Sequence[str]) -> list[str]:
    matched = []
    for pattern in patterns:
        if not (found := _matching(pattern, known)):
            raise SettingsError(f'no export has a tag "{pattern}".{suggest(pattern, known)}')
        matched.extend(found)
    return list(dict.fromkeys(matched))


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except SettingsError as error:
        raise SettingsError(f"site.toml: {key}: {error}") from None
