"""A fleet in headless Chromium, through `plantwatch serve`."""

from urllib.parse import urlsplit

import pytest
from console import chromium, find_browser
from odd_fleet import ODD
from processes import environment, running

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
pytestmark = pytest.mark.skipif(not find_browser(), reason="there is no Chromium on PATH")
expect.set_options(timeout=30_000)


@pytest.fixture
def page(own_farm, tmp_path):
    """On the fleet's first page. A console error or an outside request fails the test."""
    words, wrong = ("serve", own_farm, "--port", 0), []
    with running("plantwatch.app", *words, env=environment(tmp_path)) as server, chromium() as app:
        page = app.new_page(timezone_id="Asia/Tokyo")
        page.on("console", lambda message: message.type == "error" and wrong.append(message.text))
        page.on("pageerror", wrong.append)
        page.on(
            "dialog", lambda box: wrong.append(box) if box.type == "alert" else box.accept("Ben")
        )
        page.on("request", lambda x: urlsplit(x.url).hostname == "127.0.0.1" or wrong.append(x))
        page.goto(next(word for word in server.stdout.readline().split() if "://" in word))
        yield page
    assert not wrong


def tab_to(page, element):
    for _ in range(60):
        page.keyboard.press("Tab")
        if element.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"the keyboard never reaches {element}")


def press(page, element):
    tab_to(page, element)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_by_keyboard_to_the_worst_site_and_back_then_to_another_tag_and_site(page):
    worst = page.locator(".sites tbody tr").first
    expect(worst.locator(".count")).to_have_text(["1", "–", "–", "2"])
    press(page, worst.get_by_role("link", name=ODD))
    press(page, page.get_by_role("button", name="Acknowledge"))
    expect(page.get_by_role("status")).to_have_text("Acknowledged.")
    press(page, page.get_by_role("link", name="Fleet"))
    expect(worst.locator(".count")).to_have_text(["1", "–", "–", "1"])

    press(page, page.get_by_role("link", name="Compare", exact=True))
    tab_to(page, page.get_by_role("combobox"))
    page.keyboard.press("ArrowDown")
    press(page, page.get_by_role("button", name="Show"))
    expect(page.locator(".siblings h2")).to_contain_text("c actual less expected")
    press(page, page.get_by_role("link", name="T10", exact=True))
    expect(page.locator(".key li").first).to_have_text("T10")


def test_the_pages_fit_a_desk_and_a_phone_and_the_pointer_reads_each_site(page):
    home = page.url
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        for path in ("", "compare"):
            page.goto(home + path)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            expect(page.locator("path.sibling")).to_have_count(3)
    chart = page.locator("figure.sketch")
    chart.hover(position={"x": chart.bounding_box()["width"] - 3, "y": 50})
    expect(page.locator("#readout")).to_contain_text(f"{ODD} ")
    expect(page.locator("#readout")).to_contain_text("T10 ")
