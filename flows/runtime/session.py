"""Gets Prefect ready in this process: quiet, and pointed at a server that answers."""

import atexit
import gc
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from typing import Any
from urllib.parse import urlsplit
from urllib.request import proxy_bypass

from ...models.errors import SettingsError
from ...tasks.common.network import reach_directly, users_network
from ...tasks.common.process_end import leave_without_waiting
from ...tasks.common.stage import recorded
from . import environment
from .private_server import PrivateServer, Records, ServerError
from .process_settings import tune_process

_PATIENCE_SECONDS = 60.0
_TEMPORARY_PATIENCE_SECONDS = 2.0  # Nobody looks at records that are not kept.
_CURE = (
    "Start it, or correct PREFECT_API_URL in the environment or in the Prefect profile. "
    "Without that setting Plantwatch needs no server."
)


@cache
def boot(records: Records | None) -> PrivateServer | None:
    """Start the private server in the background, unless the environment names another.

    It lasts as long as the process. To learn whether a profile names a server takes the import
    of Prefect, which is time that the private one has better spent booting.
    """
    tune_process()
    environment.keep_prefect_quiet()
    reach_directly("127.0.0.1", "localhost")
    environment.provide_a_home()
    if os.environ.get("PREFECT_API_URL"):
        return None
    server = PrivateServer(records)
    atexit.register(server.stop)
    return server


@contextmanager
def prefect_session(
    *modules: str, records: Records | None = None
) -> Iterator[PrivateServer | None]:
    """Flows called in the block use the configured server, or the private one that it yields.

    `modules` are imported while the server boots. A private server without `records` keeps no task
    runs, so stages do not spend their time on reporting to it.
    """
    server = boot(records)
    # A service manager's stop is to be as orderly as Ctrl-C.
    with (
        on_signal(signal.SIGTERM, signal.default_int_handler),
        warnings.catch_warnings(),
        environment.readable_working_folder(),
    ):
        warnings.filterwarnings("ignore", module=r"(prefect|distributed|dask)(\.|$)")
        address = _configured_address()
        if address and server:
            server.stop()
        if address or not server:
            server = None
            _heed_bypass_list(address)
            _check_server(address)
        else:
            reach_directly("*")
        _import_quickly(*modules)

        import httpx
        from prefect import settings

        from .pruning import start_pruning

        own = server.client_settings() if server else {}
        try:
            with (
                settings.temporary_settings({getattr(settings, k): v for k, v in own.items()}),
                recorded(server is None or records is not None),
            ):
                if server and records:
                    start_pruning()
                    where = f"{server.address}/ (its password is in {server.password_file})"
                    print(f"Prefect's page: {where}", file=sys.stderr, flush=True)
                yield server
        except httpx.HTTPError as error:
            raise ServerError(
                f"{_named(address)} stopped answering: {error}\n"
                "The run may have finished all the same; `plantwatch status` tells."
            ) from error
        finally:
            _send_what_is_queued(server)


@contextmanager
def on_signal(number: signal.Signals, handler: Any) -> Iterator[None]:
    """Handle a signal this way within the block, if this is the thread that may."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, earlier)


def _import_quickly(*modules: str) -> None:
    """Imports make little garbage, and looking for it costs a second here and another at exit."""
    gc.disable()
    try:
        for module in modules:
            import_module(module, __package__)
    finally:
        gc.freeze()
        gc.enable()


def _configured_address() -> str | None:
    try:
        _import_quickly("prefect.main")
    except ValueError as error:
        raise SettingsError(f"Prefect cannot use its settings: {error}") from error
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def _heed_bypass_list(address: str | None) -> None:
    """httpx takes the system's proxy, but not the system's list of hosts that need none."""
    with suppress(ValueError, OSError):
        host = urlsplit(address or "").hostname or ""
        with users_network():
            is_direct = proxy_bypass(host)
        if is_direct:
            reach_directly(host)


def _check_server(address: str | None) -> None:
    import httpx
    from prefect import get_client

    try:
        client = get_client(sync_client=True, httpx_settings={"timeout": 15})
        with client:
            client.read_flows(limit=1)  # Unlike the health check, this needs the credentials.
    except httpx.HTTPStatusError as error:
        answer = f"{error.response.status_code} {error.response.reason_phrase}"
        raise ServerError(
            f"{_named(address)} answered {answer}.\nCheck PREFECT_API_URL, which ends in /api, "
            "and PREFECT_API_KEY or PREFECT_API_AUTH_STRING."
        ) from error
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, ImportError) as error:
        raise ServerError(f"{_named(address)} cannot be reached: {error}\n{_CURE}") from error


def _send_what_is_queued(server: PrivateServer | None) -> None:
    """Prefect would wait for the rest at exit: for hours, if the server is gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    seconds = _TEMPORARY_PATIENCE_SECONDS if server and not server.records else _PATIENCE_SECONDS
    drained: list[Any] = [worker.drain_all(seconds) for worker in (EventsWorker, APILogWorker)]
    if any(waited.not_done for waited in drained):
        leave_without_waiting(server.stop if server else lambda: None)


def _named(address: str | None) -> str:
    if not address:
        return "Plantwatch's own Prefect server"
    return f"The Prefect server at {re.sub('//[^/]*@', '//', address)}"  # Without a password.
