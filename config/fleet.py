"""A fleet is a folder whose sub-folders are sites. Its fleet.toml holds the settings they share."""

import glob
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any
from urllib.parse import quote

from ..models.errors import SettingsError, for_shell

FLEET_FILE = "fleet.toml"
SITE_NAME = "{site}"
SITES_PATH = "/sites"  # Under which the fleet's console has each site's.

# The first rule that holds names the state, so two lists of rules cannot be mixed.
_TAKEN_WHOLE = ("monitors", "states")
_ESCAPES: dict[str, Callable[[str], str]] = {
    "files": glob.escape,
    "query": lambda name: name.replace("'", "''"),
    "urls": quote,
    "heartbeat_url": quote,
}
_MOST_NAMED = 6


def is_fleet(folder: str | Path) -> bool:
    """Whether the folder is no site itself, and holds sites or a fleet.toml."""
    path = _folder(folder)
    if not path.is_dir() or _is_site(path):
        return False
    return (path / FLEET_FILE).is_file() or bool(_members(path))


def sites_of(folder: str | Path) -> list[Path]:
    """A fleet's sites by name, with T2 before T10. Anything else is taken for one site."""
    if not is_fleet(folder):
        return [Path(folder)]
    if sites := _members(_folder(folder)):
        return sites
    raise SettingsError(f"{folder} is a fleet without sites: no sub-folder holds a site.toml.")


def fleet_folder(given: str | Path) -> Path:
    """The absolute folder of a fleet that is given by its folder or its fleet.toml."""
    return _folder(given).resolve()


def site_folder(given: str | Path) -> Path:
    """A site's absolute folder. Links are followed, except one that makes it part of a fleet."""
    path = Path(given).expanduser()
    with suppress(KeyError, OSError):  # Only the shell knows if it came here through a link.
        if not path.parts and Path(os.environ["PWD"]).samefile(path):
            path = Path(os.environ["PWD"])
    if path.is_symlink() and os.path.lexists(path.parent / FLEET_FILE):
        return path.parent.resolve() / path.name
    return path.resolve()


def refuse_fleet(folder: str | Path, command: str) -> None:
    """For a command that works on one site. Raises SettingsError, saying how to name one."""
    if is_fleet(folder):
        sites = sites_of(folder)
        names = [site.name for site in sites[:_MOST_NAMED]] + ["…"] * (len(sites) > _MOST_NAMED)
        raise SettingsError(
            f"{folder} is a fleet, and this command works on one of its sites: {', '.join(names)}."
            f"\nName one, as in: {command} {for_shell(sites[0])}"
        )


def for_site(shared: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """fleet.toml's content as it would stand in the site.toml of the site in `folder`."""
    name = folder.name
    # From a link, ".." leads to the folder above its target.
    fleet = glob.escape(folder.parent.as_posix()) if folder.is_symlink() else ".."

    def filled(value: Any, key: str = "") -> Any:
        if isinstance(value, Mapping):
            return {inner: filled(item, inner) for inner, item in value.items()}
        if isinstance(value, list):
            return [filled(item, key) for item in value]
        if not isinstance(value, str):
            return value
        if key == "console_url":
            return f"{value.rstrip('/')}{SITES_PATH}/{quote(name)}"
        text = seen_from_a_site(value, fleet) if key == "files" else value
        return text.replace(SITE_NAME, _ESCAPES.get(key, str)(name))

    return filled(shared)


def laid_over(shared: Any, own: Any, place: tuple[str, ...] = ()) -> Any:
    """`own` settings, with the `shared` ones that they leave unsaid. Lists are never mixed."""
    if not (isinstance(shared, dict) and isinstance(own, dict)) or place[::2] == _TAKEN_WHOLE:
        return own
    return shared | {key: laid_over(shared.get(key), own[key], (*place, key)) for key in own}


def is_inherited(place: Sequence[Any], shared: Any, own: Any) -> bool:
    """Whether all that stands at `place`, a path of keys, comes from the `shared` settings."""
    for key in place:
        if not (isinstance(shared, dict) and isinstance(own, dict) and key in shared):
            return False
        if key not in own:
            return True
        shared, own = shared[key], own[key]
    return False


def seen_from_a_site(pattern: str, fleet: str = "..") -> str:
    """A `files` pattern that starts from the fleet's folder, as it reads from a site's.

    `fleet` is the way from the site's folder to the fleet's.
    """
    is_absolute = PurePosixPath(pattern).is_absolute() or PureWindowsPath(pattern).anchor
    if is_absolute or pattern.startswith("~"):
        return pattern
    own = f"{SITE_NAME}/"
    return pattern.removeprefix(own) if pattern.startswith(own) else f"{fleet}/{pattern}"


def _folder(given: str | Path) -> Path:
    path = Path(given).expanduser()
    return path.parent if path.name == FLEET_FILE and path.is_file() else path


def _is_site(folder: Path) -> bool:
    try:
        return (folder / "site.toml").is_file() or (folder / "results.duckdb").is_file()
    except PermissionError:  # Such as lost+found.
        return False


def _members(folder: Path) -> list[Path]:
    """A link that leads nowhere counts, so that a site on a disk that is away fails aloud."""
    paths = (path for path in folder.iterdir() if path.name[0] != "." and path.name != FLEET_FILE)
    sites = (path for path in paths if _is_site(path) or _is_broken_link(path))
    return sorted(sites, key=lambda site: (_with_numbers(site.name), site.name))


def _is_broken_link(path: Path) -> bool:
    return path.is_symlink() and not os.path.exists(path)  # noqa: PTH110 (it never raises)


def _with_numbers(name: str) -> list[int | str]:
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
