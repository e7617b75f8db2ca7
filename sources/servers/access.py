"""What it takes to reach a server: drivers, logins and files. No secret gets into a message."""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from urllib.parse import quote, unquote, urlsplit

import truststore

from ...config.live_source import LiveSource
from ...models.errors import PlantwatchError, SettingsError
from .protocol import SilenceError, SourceError


def require(module: str, extra: str) -> ModuleType:
    """A driver's module. Without it, raises SettingsError with the line that installs `extra`."""
    try:
        return import_module(module)
    except ImportError:
        raise SettingsError(
            f'the driver {module} is not installed. Run: pip install "plantwatch[{extra}]"'
        ) from None


def secret(variable: str | None) -> str | None:
    """What the environment variable of this name holds; None if no name is given."""
    if variable and variable not in os.environ:
        # A name that is not in capitals may be the password itself.
        named = variable if variable.isupper() else "that password_env or token_env names"
        raise SettingsError(f"the environment variable {named} is not set.")
    return os.environ[variable] if variable else None


def user_of(source: LiveSource) -> str | None:
    """The `user` setting, or else the one in the address."""
    return source.user or unquote(urlsplit(source.url).username or "") or None


def existing_file(folder: Path, key: str, name: str) -> Path:
    """The file that a setting names, relative to the site's `folder`."""
    if not (path := folder / Path(name).expanduser()).is_file():
        raise SettingsError(f"{key}: {path} does not exist.")
    return path


@contextmanager
def without_secrets(source: LiveSource) -> Iterator[None]:
    """Whatever a driver raises becomes one of our errors, with the cause and without a secret."""
    try:
        yield
        return
    except MemoryError:
        raise
    except Exception as error:
        is_ours = isinstance(error, PlantwatchError)
        foreign = SilenceError if isinstance(error, TimeoutError) else SourceError
        kind, cause = type(error) if is_ours else foreign, _cause(error)
    for variable in filter(None, (source.password_env, source.token_env)):
        hidden = os.environ.get(variable, "")
        for spelling in filter(None, (hidden, quote(hidden, safe=""), repr(hidden)[1:-1])):
            cause = cause.replace(spelling, "***")
    # Raised out here, it has no other error as its context for a log to show.
    raise kind(cause if is_ours else _on_one_line(cause))


def _on_one_line(text: str) -> str:
    lines = (" ".join(line.split()) for line in text[:500].splitlines() if line.strip())
    return " ".join(line if line.endswith((".", "?", "!", ":")) else f"{line}." for line in lines)


def _cause(error: BaseException) -> str:
    error = getattr(error, "orig", None) or error  # SQLAlchemy adds the whole statement.
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if isinstance(error, OSError) and error.strerror:
        is_plain = isinstance(error, ConnectionError) and error.errno
        return os.strerror(error.errno or 0) if is_plain else error.strerror
    match error.args:
        case (int(), str() | bytes() as text) | ((int(), bytes() as text),):
            return text.decode(errors="replace") if isinstance(text, bytes) else text
    return str(error) or type(error).__name__


def trusted_authorities(source: LiveSource, folder: Path) -> ssl.SSLContext:
    """For TLS: the system's authorities, the plant's own among them, and `server_certificate`."""
    trusted = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if name := source.server_certificate:
        content = existing_file(folder, "server_certificate", name).read_bytes()
        trusted.load_verify_locations(cadata=content.decode() if b"-----" in content else content)
    return trusted
