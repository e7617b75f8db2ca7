"""Tags: how each stands and how well it is watched, and one tag's trend and settings."""

from fastapi import APIRouter, Request, Response

from ...storage.queries.summaries import read_tag_health
from ...storage.schema.views import TagHealth
from ...tasks.common.wording import tag_name
from .explorer import trend_values
from .tag_settings import AMOUNTS, TEXTS, left_out_tags, save_tag_settings
from .web import OwnForm, SiteView, page

router = APIRouter()


@router.get("/tags")
def tags_page(request: Request, view: SiteView, text: str = "") -> Response:
    """Every tag whose name or label holds `text`; those with a case first, the unwatched last."""
    wanted = text.strip().casefold()
    found = [
        health
        for health in read_tag_health(view.db)
        if wanted in f"{health.tag}\n{tag_name(health.tag, view.tags)}".casefold()
    ]
    left_out = left_out_tags(view)
    found.sort(key=_need_of_a_look)
    return page(request, view, "tags.html", healths=found, left_out=left_out, text=text)


@router.get("/tag")
def tag_page(request: Request, view: SiteView, name: str) -> Response:
    """A tag's health, its trend, and the form for its settings."""
    tag = view.tag(name)
    return page(
        request,
        view,
        "tag.html",
        tag=tag,
        health=next(health for health in read_tag_health(view.db) if health.tag == name),
        is_left_out=name in left_out_tags(view),
        **trend_values(request, view, [name]),
    )


@router.post("/entries/tag")
def save_tag(form: OwnForm, view: SiteView) -> Response:
    """Write the fields given for a `tag` to site.toml. `watching` is `yes` or `no`."""
    given = {key: form[key] for key in (*TEXTS, *AMOUNTS) if key in form.fields}
    left_out = {"yes": False, "no": True}.get(form["watching"])
    save_tag_settings(view, view.tag(form.exact("tag")).tag, given, left_out)
    return form.done("saved")


def _need_of_a_look(health: TagHealth) -> tuple[bool, ...]:
    is_in_order = health.reason is None and health.quality == "good"
    priority = health.case_priority
    return priority != "high", priority != "low", not priority, not health.is_watched, is_in_order
