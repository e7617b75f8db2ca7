"""What every route needs: the site's view, a rendered page, a form's fields."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import parse_qs, parse_qsl, quote, urlencode, urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from ...models.errors import SettingsError
from ..view import View, open_view
from .assets import STATIC
from .rendering import address, render
from .words import EFFECTS_OF_VERDICTS

LONGEST_NOTE = 2_000

_LARGEST_FORM = 200_000
_NO_NAME = "someone unnamed"  # Not the server's account, which made no entry.
_CONFIRMATIONS = {
    **EFFECTS_OF_VERDICTS,
    "written": "Entered.",
    "acknowledged": "Acknowledged.",
    "shelved": "Shelved. It sends no messages until the shelf ends.",
    "unshelved": "Taken off the shelf.",
    "marked": "Marked. The next run retrains whatever depends on it.",
    "unmarked": "The mark is removed.",
    "labelled": "Labelled. The next run retrains whatever depends on it.",
    "unlabelled": "The label is removed.",
    "saved": "Saved in site.toml. Alarms follow it from the next run.",
    "decided": "Entered. It takes effect with the next run.",
}


def _view(request: Request) -> Iterator[View]:
    with open_view(request.app.state.paths.root) as view:
        yield view


SiteView = Annotated[View, Depends(_view)]


def own_path(request: Request) -> str:
    """The request's path as a link, with any prefix under which the console is mounted."""
    return quote(request.scope["path"])


def root_of(request: Request) -> str:
    """The prefix under which the console is mounted, as the start of a link; empty for none."""
    return quote(request.scope.get("root_path", ""))


def page(
    request: Request, view: View | None, template: str, *, status: int = 200, **values: Any
) -> HTMLResponse:
    """The response for a template, given `values` and what every page needs."""
    query = [pair for pair in request.query_params.multi_items() if pair[0] != "done"]
    root = root_of(request)
    common = {
        "view": view,
        "here": f"{own_path(request)}?{urlencode(query)}".removesuffix("?"),
        "token": request.app.state.guard.token,
        "user": request.state.user or "",
        "root": root,
        "address": lambda path, **items: address(root + path, **items),
        "static": root + STATIC,
        "notices": getattr(request.state, "notices", ()),  # From the fleet, if there is one.
        "longest_note": LONGEST_NOTE,
        "confirmation": _CONFIRMATIONS.get(request.query_params.get("done", "")),
    }
    return HTMLResponse(render(template, **common, **values), status)


@dataclass(frozen=True)
class Form:
    """A form that one of the console's own pages sent."""

    fields: dict[str, list[str]]
    user: str | None
    root: str  # The overview's path.

    def __getitem__(self, name: str) -> str:
        return self.exact(name).strip()

    def exact(self, name: str) -> str:
        """With its outer spaces, which may be part of a name."""
        return self.fields.get(name, [""])[-1]

    @property
    def signature(self) -> dict[str, str | None]:
        """`note` and `author`, as the journal's entries take them."""
        note, author = self["note"].replace("\r\n", "\n"), self.user or self["author"]
        if max(len(note), len(author)) > LONGEST_NOTE:
            raise SettingsError(f"A note holds {LONGEST_NOTE:,} characters at the most.")
        return {"note": note or None, "author": author or _NO_NAME}

    def done(self, what: str) -> RedirectResponse:
        """Back to the page that sent it, which can only be one of ours."""
        back = urlsplit("/" + (self["back"] or self.root).lstrip("/\\ \t\r\n"))
        query = [
            *(pair for pair in parse_qsl(back.query, True) if pair[0] != "done"),
            ("done", what),
        ]
        return RedirectResponse(f"{back.path}?{urlencode(query)}", 303)


async def _form(request: Request) -> Form:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LARGEST_FORM:
            raise HTTPException(413, "The entry is too large.")
    root = root_of(request) + "/"
    form = Form(
        parse_qs(body.decode(errors="replace"), keep_blank_values=True), request.state.user, root
    )
    if not request.app.state.guard.has_token(form["token"]):
        raise HTTPException(
            403, "Nothing was entered: the page is older than the console. Reload it and try again."
        )
    return form


OwnForm = Annotated[Form, Depends(_form)]
