"""A fleet's console as a FastAPI application, with each site's own console below it."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from threading import Event, Thread
from typing import Any

from fastapi import FastAPI, HTTPException, Request, Response
from starlette.types import Receive, Scope, Send

from ....config.fleet import SITES_PATH, sites_of
from ....models.errors import PlantwatchError
from ....storage.paths import SitePaths
from ...analysis.fleet.view import FleetReader, FleetView
from .. import assets
from ..guard import Guard
from ..server import FAILURES, create_app, explain
from . import pages

_LOOK_EVERY_SECONDS = 2.0
_RENEW_AFTER = timedelta(minutes=30)
_CONSOLES_KEPT = 32


def create_fleet_app(folder: Path | str, guard: Guard | None = None) -> FastAPI:
    """A fleet's console. It reads every site now, and while it is served each one that changes,
    so that a page need not wait for them."""
    reader, guard = FleetReader(folder), guard or Guard()
    pages.usual_chart(reader, reader.view())
    app = FastAPI(openapi_url=None, lifespan=_kept_up_to_date)
    app.state.reader, app.state.guard = reader, guard
    app.middleware("http")(guard)
    app.include_router(pages.router)
    app.include_router(assets.router)
    app.mount(SITES_PATH + "/{site}", _SiteConsoles(reader, guard))
    for kind in FAILURES:
        app.exception_handler(kind)(_explain)
    return app


class _SiteConsoles:
    """Hands a request to its site's console, which is made when it is first asked for."""

    def __init__(self, reader: FleetReader, guard: Guard) -> None:
        self.reader = reader
        self.console = lru_cache(_CONSOLES_KEPT)(lambda site: create_app(SitePaths(site), guard))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        name, view = scope["path_params"]["site"], self.reader.latest
        known = view.by_name.get(name)
        found = [known.folder] if known else sites_of(self.reader.folder)
        if (site := next((site for site in found if site.name == name), None)) is None:
            raise HTTPException(404)
        page = scope["path"].removeprefix(scope["root_path"])
        scope.setdefault("state", {})["notices"] = _notices(view, name, page)
        await self.console(site)(scope, receive, send)


def _notices(view: FleetView, site: str, page: str) -> list[tuple[str, str]]:
    """The shared causes behind the overview, an alarm or a case: words and a link."""
    return [
        (view.in_words(cause), pages.cause_path(view, cause, site))
        for cause in view.causes
        if any(
            page in (f"/alarms/{alarm.alarm_id}", f"/cases/{alarm.case_id}")
            or (page == "/" and alarm.is_open and cause.is_open)
            for alarm in cause.alarms
            if alarm.site == site
        )
    ]


@asynccontextmanager
async def _kept_up_to_date(app: FastAPI) -> AsyncIterator[None]:
    reader, stop = app.state.reader, Event()

    def keep_reading() -> None:
        shown = reader.latest
        while not stop.wait(_LOOK_EVERY_SECONDS):
            with suppress(PlantwatchError, OSError):  # The next page will say what is wrong.
                if (view := reader.view(_RENEW_AFTER)) is not shown:
                    pages.usual_chart(reader, shown := view)

    thread = Thread(target=keep_reading, daemon=True)
    thread.start()
    yield
    stop.set()
    thread.join()


def _explain(request: Request, error: Any) -> Response:
    return explain(request, error, fleet=request.app.state.reader.latest)
