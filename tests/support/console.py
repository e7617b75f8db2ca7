"""The console on a loopback port, and a headless browser that notes what goes wrong."""

import shutil
import socket
import threading
from contextlib import contextmanager

import uvicorn

from plantwatch.app.console.server import create_app
from plantwatch.storage.paths import SitePaths

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


def find_browser():
    return next(filter(None, map(shutil.which, BROWSERS)), None)


@contextmanager
def serving(folder):
    """Yields the console's address."""
    server = uvicorn.Server(uvicorn.Config(create_app(SitePaths.of(folder)), log_level="error"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_browser(), args=list(QUIET))


def settle(page):
    """Wait until every chart is drawn."""
    page.wait_for_selector('#explorer[aria-busy="false"]')
