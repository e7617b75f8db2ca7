"""The console as a FastAPI application."""

from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from starlette.exceptions import HTTPException

from ...models.errors import PlantwatchError, SettingsError
from ...storage.paths import SitePaths
from ...storage.snapshot.published import NotPublishedError
from ...tasks.common.health import latest_run
from ..view import NotFoundError
from . import (
    alarm_list,
    assets,
    cases,
    chart_api,
    data_health,
    entries,
    explorer,
    handover,
    model_history,
    overview,
    probes,
    review,
    tags,
)
from .guard import Guard
from .web import page

FAILURES = (PlantwatchError, HTTPException, RequestValidationError)


def create_app(paths: SitePaths, guard: Guard | None = None) -> FastAPI:
    """A site's console. Each request opens the latest snapshot, so runs are never held up.

    It can be mounted under any prefix.
    """
    app = FastAPI(openapi_url=None)  # Its documentation pages would load scripts from a CDN.
    app.state.paths, app.state.guard = paths, guard or Guard()
    app.middleware("http")(app.state.guard)
    pages = (overview, explorer, alarm_list, review, handover, tags, data_health, model_history)
    for routes in (*pages, cases, chart_api, probes, entries, assets):
        app.include_router(routes.router)
    app.exception_handler(NotPublishedError)(_not_published)
    for kind in FAILURES:
        app.exception_handler(kind)(explain)
    return app


def _is_for_a_program(request: Request) -> bool:
    path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
    return path.startswith(("/api/", "/metrics"))


def _not_published(request: Request, error: Any) -> Response:
    if request.method != "GET" or _is_for_a_program(request):
        return explain(request, error)
    paths = request.app.state.paths
    return page(request, None, "unpublished.html", run=latest_run(paths), folder=paths.root)


def explain(request: Request, error: Any, **values: Any) -> Response:
    """The response to one of `FAILURES`. `values` go to its page."""
    if isinstance(error, HTTPException):
        status = error.status_code
        message = "There is no such page." if status == 404 else error.detail
    elif isinstance(error, RequestValidationError):
        problem = error.errors()[0]
        status, message = 400, f"In the address, {problem['loc'][-1]}: {problem['msg']}."
    elif isinstance(error, SettingsError):
        status, message = 404 if isinstance(error, NotFoundError) else 400, str(error)
    else:
        status, message = 503, str(error)
    if _is_for_a_program(request):
        return PlainTextResponse(message, status)
    return page(request, None, "problem.html", status=status, message=message, **values)
