"""The whole of site.toml, and reading it."""

import codecs
import tomllib
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PrivateAttr, ValidationError, model_validator

from ..models.errors import SettingsError, for_shell
from .fleet import FLEET_FILE, for_site, is_inherited, laid_over, site_folder
from .live_source import AnySource
from .monitor import MonitorSettings
from .notifications import Notifications
from .schedule import Schedule
from .source import Source
from .tag import Tag, check_aliases
from .values import PositiveDuration, Section, Timezone


class NoSiteError(SettingsError):
    """There is no site.toml: the path is wrong, or the share that holds it is away."""


class SiteSection(Section):
    """[site]"""

    name: str | None = None
    timezone: Timezone = "UTC"
    interval: PositiveDuration | None = None
    stale_after: PositiveDuration = timedelta(hours=36)  # A night's run may come late.


class Site(Section):
    """A site's settings and the folder that they came from."""

    site: SiteSection = SiteSection()
    sources: tuple[AnySource, ...] = Field(min_length=1)
    tags: Annotated[dict[str, Tag], AfterValidator(check_aliases)] = Field(default_factory=dict)
    monitors: dict[str, MonitorSettings] = Field(min_length=1)
    notifications: Notifications = Notifications()
    schedule: Schedule = Schedule()

    _folder: Path = PrivateAttr(default_factory=Path)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unquoted_dots(cls, given: Any) -> Any:
        """TOML reads [tags.T1.power] as a table `power` within a tag `T1`."""
        for section, kind in (("tags", Tag), ("monitors", MonitorSettings)):
            tables = given.get(section) if isinstance(given, dict) else None
            for name, table in tables.items() if isinstance(tables, dict) else ():
                if rest := _inner_name(table, kind):
                    raise SettingsError(
                        f'a name with a dot needs quotes. Write [{section}."{name}.{rest}"].'
                    )
        return given

    @property
    def folder(self) -> Path:
        return self._folder

    @property
    def name(self) -> str:
        return self.site.name or self.folder.name

    @property
    def file_sources(self) -> dict[int, Source]:
        """The sources that are exports and not servers, by their place among all, from 1."""
        return {n: each for n, each in enumerate(self.sources, 1) if isinstance(each, Source)}

    @property
    def timezone(self) -> str:
        return self.site.timezone


def load_site(site: str | Path) -> Site:
    """Read and check the settings of a site, given its folder or its site.toml.

    What that file leaves unsaid is taken from a fleet.toml in the folder above.
    """
    given = Path(site).expanduser()
    path = given if given.is_file() else given / "site.toml"
    if given.is_symlink() and not given.exists():
        raise NoSiteError(f"{given} is a link to {given.readlink()}, which does not exist.")
    if not path.is_file():
        raise NoSiteError(
            f"{path} does not exist. To write one: plantwatch init {for_shell(given)} FILE…"
        )
    folder, own, shared = site_folder(path.parent), _read(path), {}
    if (fleet := folder.parent / FLEET_FILE).is_file():
        shared = for_site(_read(fleet), folder)
    elif fleet.is_symlink():
        raise NoSiteError(f"{fleet} is a link to {fleet.readlink()}, which does not exist.")
    try:
        settings = Site.model_validate(laid_over(shared, own))
    except ValidationError as error:
        problems = (
            f"{fleet if is_inherited(problem['loc'], shared, own) else path}: {_in_words(problem)}"
            for problem in _first_causes(error)
        )
        raise SettingsError("\n".join(problems)) from None
    settings._folder = folder
    return settings


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode_settings(path.read_bytes()))
    except tomllib.TOMLDecodeError as error:
        backslash = "\\" in str(error) or "hex value" in str(error)
        cure = " Write Windows paths with / or in 'single quotes'." if backslash else ""
        raise SettingsError(f"{path} is not valid TOML: {error}.{cure}") from None


def _inner_name(table: Any, kind: type[Section]) -> str | None:
    """The dotted path to a table within `table` that is itself a section of this kind."""
    for key, inner in table.items() if isinstance(table, dict) else ():
        # A monitor has tables of its own, but no key of a tag is one.
        if isinstance(inner, dict) and (kind is Tag or key not in kind.model_fields):
            if rest := _inner_name(inner, kind):
                return f"{key}.{rest}"
            if kind is Tag or inner.keys() & kind.model_fields.keys():
                return key
    return None


def decode_settings(content: bytes) -> str:
    """The text of a settings file: UTF-8, or as Notepad and PowerShell save it."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _first_causes(error: ValidationError) -> list[Any]:
    """Leave out "too short" where it only follows from an item that was itself wrong."""
    problems = error.errors()
    return [problem for problem in problems if problem["type"] != "too_short"] or problems


def _in_words(problem: Any) -> str:
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
    if problem["type"] in ("missing", "too_short") and key in ("sources", "monitors"):
        section = "[[sources]]" if key == "sources" else "[monitors.NAME]"
        return f"at least one {section} section is needed."
    if key == "sources":
        return "write [[sources]], with double brackets."
    if problem["type"] == "missing":
        return f"{key} is needed."
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return f"{key}: {cause}" if key else cause
    return f"{key}: {problem['msg']}, not {problem['input']!r}."
