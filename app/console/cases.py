"""The list of cases, and a case's page."""

from collections.abc import Callable
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from ...tasks.common.handled_cases import HandledCase
from .case_chart import case_sketch
from .web import SiteView, page

router = APIRouter()

_PAGE = 50
_POINTS = 650
_SHOWN: dict[str, tuple[str, Callable[[HandledCase], bool]]] = {
    "": ("All", lambda handled: True),
    "open": ("Open", lambda handled: handled.is_open),
    "waiting": ("Not acknowledged", lambda handled: handled.needs_attention),
    "ended": ("Ended", lambda handled: not handled.is_open),
}


@router.get("/cases")
def cases_page(
    request: Request,
    view: SiteView,
    status: Literal["", "open", "waiting", "ended"] = "",
    number: Annotated[int, Query(alias="page", ge=1)] = 1,
) -> Response:
    """A page of the cases, the worst first."""
    found = {key: list(filter(is_shown, view.cases)) for key, (_, is_shown) in _SHOWN.items()}
    pages = max(-(-len(found[status]) // _PAGE), 1)
    number = min(number, pages)
    return page(
        request,
        view,
        "cases.html",
        chosen=status,
        choices=[(key, words, len(found[key])) for key, (words, _) in _SHOWN.items()],
        shown=found[status][(number - 1) * _PAGE : number * _PAGE],
        number=number,
        pages=pages,
    )


@router.get("/cases/{case_id}")
def case_page(request: Request, view: SiteView, case_id: str) -> Response:
    """A case's headline, its tag beside what was expected, its alarms, and people's entries."""
    handled = view.case(case_id)
    sketch = case_sketch(view, handled, _POINTS)
    return page(request, view, "case.html", handled=handled, sketch=sketch)
