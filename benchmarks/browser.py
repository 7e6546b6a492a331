"""A dashboard server and a headless Chromium, for the page benchmark and the browser tests."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

PAGES = ("today", "run", "bottlenecks", "optimizer", "compare", "stress", "scenario", "history")
PATIENCE_MS = 120_000

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_SHOWN = """() => document.querySelector('h1')
    && document.querySelector('[data-testid=stApp]').dataset.testScriptState === 'notRunning'
    && !document.querySelector('[data-testid=stSkeleton], [data-stale=true]')
    && [...document.querySelectorAll('[data-testid=stPlotlyChart]')]
        .every(chart => chart.querySelector('.main-svg'))"""


def find_chromium() -> str | None:
    names = [os.environ.get("LABTWIN_BROWSER"), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, filter(None, names))), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def dashboard(path: Path, *options: str, **environment: str) -> Iterator[str]:
    """Yield the address of a server on a free loopback port."""
    command = [sys.executable, "-m", "labtwin", "dashboard", str(path), "--port", "0", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as server:
        try:
            if not server.stdout or not (line := server.stdout.readline()):
                raise RuntimeError("The dashboard did not start.")
            yield line.split()[-1]
        finally:
            server.terminate()


def wait_until_shown(page: Page) -> None:
    """Until the script has ended and every chart is drawn."""
    page.wait_for_function(_SHOWN, timeout=PATIENCE_MS, polling=25)
