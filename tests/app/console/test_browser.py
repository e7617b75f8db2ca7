"""The console in headless Chromium. Every test fails on a console error or an outside request."""

import re
from contextlib import ExitStack
from datetime import datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

import pytest
from console import chromium, find_browser, serving, settle
from odd_site import MONITOR, NOTE, STATE, TAG, UNIT, episodes_of
from pages import with_alarms_by_tag
from sites import day

from plantwatch.app.console.rendering import address
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.queries.thinned import milliseconds
from plantwatch.storage.schema.journal_tables import LABELS

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
pytestmark = pytest.mark.skipif(not find_browser(), reason="there is no Chromium on PATH")
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def context():
    with chromium() as browser:
        # Far from the site's zone, so that a time in the browser's own would show.
        yield browser.new_context(timezone_id="Asia/Tokyo")


@pytest.fixture
def serve():
    with ExitStack() as servers:
        yield lambda folder: servers.enter_context(serving(folder))


@pytest.fixture
def page(context, serve):
    """It asks for `serve` so as to be closed before the console is."""
    page, wrong = context.new_page(), []
    page.errors = wrong
    page.on("console", lambda message: message.type == "error" and wrong.append(message.text))
    page.on("pageerror", wrong.append)
    page.on("dialog", lambda box: wrong.append(box) if box.type == "alert" else box.accept("Ben"))
    page.on(
        "request", lambda sent: urlsplit(sent.url).hostname == "127.0.0.1" or wrong.append(sent)
    )
    yield page
    page.close()
    assert wrong == []


def in_address(page):
    return dict(parse_qsl(urlsplit(page.url).query))


def ranges(page):
    script = "charts => charts.map(({ dataset }) => `${dataset.from},${dataset.to}`)"
    return page.locator("#explorer .sketch").evaluate_all(script)


def spot(page, share, chart="#index"):
    """A point in a chart, this far along its time axis."""
    area = page.locator(chart).first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def drag(page, first, last, chart="#index"):
    page.mouse.move(*spot(page, first, chart))
    page.mouse.down()
    page.mouse.move(*spot(page, last, chart), steps=3)
    page.mouse.up()


def tab_to(page, name):
    """Press Tab until the control with this text or label has the focus."""
    script = "document.activeElement.labels?.[0]?.innerText ?? document.activeElement.innerText"
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate(script).strip() == name:
            return
    pytest.fail(f"The keyboard does not reach {name}.")


def test_by_keyboard_from_the_overview_to_an_acknowledgement_and_through_the_review(
    page, serve, own
):
    page.goto(serve(with_alarms_by_tag(own)))
    tab_to(page, "Show this case")
    page.keyboard.press("Enter")
    expect(page.locator(".case h2")).to_have_text("a")
    tab_to(page, "Owner")
    page.keyboard.type("Bo")
    tab_to(page, "Your name")
    page.keyboard.type("Ana\n")  # Enter saves, and gives no verdict.
    expect(page.locator("#handling .log")).to_have_text(re.compile(r"^\s*Owner Bo by Ana"))
    tab_to(page, "a read 5.7 where 7.2 was expected.")
    page.keyboard.press("Enter")
    expect(page.locator("#detail h2")).to_have_text("a")
    tab_to(page, "Note")
    page.keyboard.type("Diffusers to be cleaned")
    page.keyboard.press("Enter")  # The name is remembered.
    expect(page.locator("#handling .log")).to_contain_text("Acknowledged by Ana")
    tab_to(page, "Week")
    page.keyboard.press("Enter")
    page.wait_for_url(lambda url: "from=2024-03-04T00:00:00Z" in url)
    expect(page.get_by_role("link", name="Week")).to_be_focused()
    page.get_by_role("link", name="Overview").click()
    expect(page.locator(".open-case").first).to_contain_text("Diffusers to be cleaned")
    page.get_by_role("link", name="Review one by one").click()
    page.get_by_label("Note").press_sequentially("Rain, no more\n")  # Typing marks nothing.
    for number, key in [(1, "r"), (2, "ArrowRight"), (3, "m"), (4, "N"), (2, "n")]:
        expect(page.locator("main")).to_contain_text(f"alarm {number} of 4")
        page.wait_for_load_state()
        page.keyboard.press(key)
    expect(page.locator("main")).to_contain_text("Real fault: 1. Maintenance: 1. False alarm: 2.")


def test_a_name_typed_on_the_first_review_page_signs_a_later_mark(page, serve, own):
    page.goto(serve(with_alarms_by_tag(own)) + "/review")
    expect(page.get_by_label("Your name")).to_be_focused()
    page.keyboard.type("Miriam")
    for number, key in [(1, "Escape"), (1, "ArrowRight"), (2, "r")]:
        expect(page.locator("main")).to_contain_text(f"alarm {number} of 4")
        page.wait_for_load_state()
        page.keyboard.press(key)
    expect(page.locator("main")).to_contain_text("alarm 3 of 4")
    [label] = Journal(SitePaths.of(own)).rows(LABELS)
    assert (label.kind, label.author) == ("fault", "Miriam")


def test_zoom_is_shared_any_moment_is_explained_and_the_address_holds_the_view(page, serve, odd):
    period = {"from": day(4).isoformat(), "to": day(8).isoformat()}
    page.goto(serve(odd) + address("/monitor", name=MONITOR, **period))
    page.mouse.click(*spot(page, 1.1 / 4))
    expect(page.locator(".suspects h2")).to_contain_text("2024-03-05")
    expect(page.locator(".suspects")).to_contain_text("In alarm")
    expect(page.locator(".suspects .name").first).to_have_text(TAG)
    page.mouse.click(*spot(page, 0.6))
    expect(page.locator(".suspects")).to_contain_text("Nothing is past its limit")
    moment = datetime.fromisoformat(in_address(page)["at"])
    assert abs(moment - day(6.4)) < timedelta(hours=1)
    local = f"{moment - timedelta(hours=7):%Y-%m-%dT%H:%M}"
    expect(page.get_by_label("Moment")).to_have_value(local)
    page.get_by_role("link", name="Statistics").click()
    settle(page)
    page.locator(".suspects a", has_text="流量").click()
    settle(page)
    page.mouse.move(*spot(page, 0.5, "#detail .sketch"))
    expect(page.locator("#readout")).to_contain_text(
        re.compile(r"2024-03-06 1\d.*\sActual.*\sExpected")
    )
    drag(page, 0.25, 0.75)
    settle(page)
    zoomed = ranges(page)
    assert len(zoomed) == 1 + 2 + 1 + 4 and len(set(zoomed)) == 1
    assert int(zoomed[0].split(",")[0]) == pytest.approx(milliseconds(day(5)), abs=1_800_000)
    assert in_address(page)["at"] == f"{moment:%Y-%m-%dT%H:%M:%SZ}"
    page.reload()
    assert ranges(page) == zoomed
    expect(page.locator("#detail h2")).to_have_text(f"{TAG} {UNIT}")
    expect(page.locator(".lane").first).to_have_text(STATE)
    assert page.locator("main img, main script, main a[href='/x']").count() == 0
    page.get_by_role("link", name="All", exact=True).click()
    settle(page)
    assert set(ranges(page)) == {f"{milliseconds(day(0))},{milliseconds(day(10))}"}
    page.go_back()
    expect(page.locator("#index")).to_have_attribute("data-from", zoomed[0].split(",")[0])


def test_dragging_over_a_trend_labels_that_period(page, serve, own):
    period = {"from": day(4).isoformat(), "to": day(8).isoformat()}
    page.goto(serve(own) + address("/trends", tag="a", **period))
    page.get_by_label("Tag to add").select_option(TAG)
    page.get_by_role("button", name="Add").click()
    expect(page.locator(".sketch.large")).to_have_count(2)
    drag(page, 0.75, 0.5, ".sketch")
    page.get_by_label("Your name").fill("Ana")
    page.get_by_role("button", name="Maintenance").click()
    expect(page.locator(".large .labelled")).to_have_count(2)
    (label,) = Journal(SitePaths.of(own)).rows(LABELS)
    assert abs(label.started_at - day(6)) + abs(label.ended_at - day(7)) < timedelta(minutes=20)
    drag(page, 0.25, 0.5, ".sketch")
    page.keyboard.press("Enter")
    settle(page)
    assert int(ranges(page)[0].split(",")[0]) == pytest.approx(milliseconds(day(5)), abs=900_000)


def test_on_a_phone_every_page_fits_and_every_form_works(page, serve, own):
    page.set_viewport_size({"width": 360, "height": 740})

    def fits():
        page.wait_for_load_state()
        return page.evaluate("document.documentElement.scrollWidth") <= 360

    console = serve(own)
    page.goto(f"{console}/alarms/{list(episodes_of(own).by_id)[1]}")
    expect(page.locator("#detail h2")).to_have_text("d")
    page.get_by_label("Your name").fill("Ana")
    page.get_by_role("button", name="Shelve…").click()
    page.get_by_role("button", name="Mark as…").click()
    assert fits()
    page.get_by_role("button", name="Shelve", exact=True).click()
    expect(page.locator(".log")).to_contain_text("Shelved until")
    page.get_by_role("link", name="Alarms", exact=True).click()
    page.locator("[name=alarm]").last.check()
    page.get_by_label("Note", exact=True).fill(NOTE)
    page.get_by_role("button", name="Acknowledge the ticked").click()
    expect(page.locator(".note")).to_have_text(NOTE)
    assert fits()
    monitor, tag = address("/monitor", name=MONITOR), address("/tag", name=TAG)
    cases = "/cases", f"/cases/{episodes_of(own).alarms[-1].case_id}"
    for link in ("/", *cases, "/handover", "/review", "/trends", "/tags", "/data", monitor, tag):
        page.goto(console + link)
        assert fits(), link
    page.get_by_label("Advice").fill("Clean the probe.")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("link", name="Overview").click()
    expect(page.locator(".advice")).to_have_text("Clean the probe.")
    page.get_by_role("link", name="Models").click()
    page.get_by_role("button", name="Roll back").click()
    expect(page.locator("main")).to_contain_text("Entered by Ben")
    assert fits()


def test_overview_left_open_says_when_it_is_out_of_date(page, odd):
    with serving(odd) as console:
        page.goto(console)
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    assert page.title() == "Out of date"
    page.errors[:] = [error for error in page.errors if "ERR_CONNECTION" not in str(error)]
