"""Prefect is kept from the plant's proxy; what Plantwatch sends for its user is not."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from urllib.request import getproxies

from .shared_block import shared_by_threads

_USERS_OWN: dict[str, str | None] = {}  # The variables that were changed, as they were.


def reach_directly(*hosts: str) -> None:
    """Exempt these hosts from the proxy, except within `users_network`.

    `*` among other hosts makes httpx, and so Prefect, ignore every proxy, even a SOCKS one that
    it would refuse to start with.
    """
    proxies = getproxies()
    exempt = [host for host in proxies.pop("no", "").split(",") if host]
    if proxies and exempt != ["*"]:
        # Proxies from the system's settings count only while no such variable is set.
        wanted = {f"{scheme}_proxy": address for scheme, address in proxies.items()}
        wanted["no_proxy"] = ",".join(dict.fromkeys([*exempt, *hosts]))
        for name, value in _set(wanted).items():
            _USERS_OWN.setdefault(name, value)


@shared_by_threads
@contextmanager
def users_network() -> Iterator[None]:
    """Within the block, the user's own proxy and bypass list hold, and the system's certificate
    authorities are trusted, as a plant's own is installed there."""
    import truststore

    ours = _set(_USERS_OWN)
    truststore.inject_into_ssl()
    try:
        yield
    finally:
        truststore.extract_from_ssl()
        _set(ours)


def users_environment() -> dict[str, str]:
    """The environment variables with the user's own proxy settings, for a child process."""
    restored = {name.upper() if os.name == "nt" else name: old for name, old in _USERS_OWN.items()}
    return {name: value for name, value in {**os.environ, **restored}.items() if value is not None}


def _set(variables: Mapping[str, str | None]) -> dict[str, str | None]:
    """Returns what they were. None is unset."""
    before = {name: os.environ.pop(name, None) for name in variables}
    os.environ.update({name: value for name, value in variables.items() if value is not None})
    return before
