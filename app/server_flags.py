"""The addresses of servers and their settings, as arguments of `inspect` and `init`."""

import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from ..config.live_source import LiveSource, Preset, keys_of_kind, kind_of_url, split_password
from ..config.source import ReadOptions
from ..models.errors import SettingsError
from ..sources.servers.access import require, without_secrets
from ..sources.servers.protocol import SourceError

PASSWORD_VARIABLE = "HISTORIAN_PASSWORD"
_OWN_KEYS = (
    *("table", "query", "preset", "server", "tags", "since", "user", "password_env", "token_env"),
    *("token_file", "token_url", "token_scope", "topics", "client_id", "rebirth", "listen"),
    *("security", "certificate", "private_key", "server_certificate"),
)
_FILE_KEYS = ("token_file", "certificate", "private_key", "server_certificate")


def add_server_flags(parser: ArgumentParser) -> None:
    """Add a flag for each setting that says what to read from a server, and how to log in."""
    add = parser.add_argument_group("how to read a server").add_argument
    add("--table", metavar="NAME", help="SQL: a table or view (default: the only one)")
    add("--query", metavar="SELECT", help="SQL: in place of a table")
    add("--preset", choices=get_args(Preset), help="SQL: a historian's own tables")
    add("--server", metavar="NAME", help="PI: the data archive (default: the only one)")
    add("--tags", metavar="GLOB", action="append", help='such as "Basin1/*"; repeatable')
    add("--since", metavar="DATE", help="read nothing earlier")
    add("--user", metavar="NAME", help="unless the address names one")
    add("--password-env", metavar="VARIABLE", help="the environment variable with the password")
    add("--token-env", metavar="VARIABLE", help="PI, InfluxDB: the one with a token")
    add("--token-file", metavar="FILE", help="PI, InfluxDB: a token that another program renews")
    add("--token-url", metavar="URL", help="PI: grants tokens to --user and --password-env")
    add("--token-scope", metavar="SCOPE", help="PI: to ask for there")
    add("--topics", metavar="FILTER", action="append", help='MQTT: such as "plant/#"; repeatable')
    add("--client-id", metavar="NAME", help="MQTT: if the broker prescribes one")
    add("--rebirth", action="store_true", help="MQTT: ask Sparkplug nodes for their births")
    add("--listen", metavar="DURATION", help="to a server without a history (default: 10s)")
    add("--security", metavar="MODE", help="OPC UA: none, sign or sign-and-encrypt")
    add("--certificate", metavar="FILE", help="OPC UA, MQTT: our own")
    add("--private-key", metavar="FILE", help="OPC UA, MQTT: that certificate's key")
    add("--server-certificate", metavar="FILE", help="the one to trust")


@contextmanager
def flagged_servers(
    given: Sequence[str], arguments: Namespace, options: ReadOptions
) -> Iterator[list[LiveSource]]:
    """The sources for those of the `given` names that are addresses.

    A password in one is moved, for the length of the block, to the source's `password_env`.
    """
    flags = {key: value for key in _OWN_KEYS if (value := getattr(arguments, key))}
    flags |= {key: str(Path(flags[key]).absolute()) for key in _FILE_KEYS if key in flags}
    kinds = {url: _kind(url, flags) for url in given if kind_of_url(url)}
    if idle := sorted(
        flags.keys() - {key for kind in kinds.values() for key in keys_of_kind(kind)}
    ):
        wanted = "this kind of server" if kinds else "files"
        raise SettingsError(f"--{idle[0].replace('_', '-')} does not apply to {wanted}.")
    settings = options.model_dump(exclude_defaults=True, exclude={"timezone"}) | flags
    with ExitStack() as stack:
        sources = []
        for number, (address, kind) in enumerate(kinds.items(), 1):
            url, password = split_password(address)
            own = {key: value for key, value in settings.items() if key in keys_of_kind(kind)}
            if password:
                usual = PASSWORD_VARIABLE + f"_{number}" * (number > 1)
                stack.enter_context(_holding(own.setdefault("password_env", usual), password))
            sources.append(_source({kind: url, **own}))
        yield sources


def _kind(address: str, flags: dict[str, Any]) -> str:
    """An HTTP address may be PI's or InfluxDB's, so the server is asked."""
    kind, url = str(kind_of_url(address)), split_password(address)[0]
    if kind != "pi" or "piwebapi" in url.lower():
        return kind
    require("httpx", "pi")
    from ..sources.servers.influx.client import is_influx

    trust = {key: value for key, value in flags.items() if key == "server_certificate"}
    source = _source({"influx": url, "timeout": "10s", **trust})
    with suppress(SourceError), without_secrets(source):  # Reading it then tells why it fails.
        return "influx" if is_influx(source, Path.cwd()) else "pi"
    return "influx" if re.search(r":(8086|8181)(/|$)", url) else "pi"


def _source(settings: dict[str, object]) -> LiveSource:
    try:
        return LiveSource.model_validate(settings)
    except ValidationError as error:
        problem = error.errors()[0]
    key = str(next(iter(problem["loc"]), ""))
    where = f"--{key.replace('_', '-')}" if key in _OWN_KEYS else "The server"
    raise SettingsError(f"{where}: {problem['msg'].removeprefix('Value error, ')}")


@contextmanager
def _holding(variable: str, value: str) -> Iterator[None]:
    before = os.environ.get(variable)
    os.environ[variable] = value
    try:
        yield
    finally:
        os.environ.pop(variable)
        os.environ.update({} if before is None else {variable: before})
