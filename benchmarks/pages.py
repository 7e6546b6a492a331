"""How long each dashboard page takes to show a one-year run, in a real browser."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter

from playwright.sync_api import Page

from benchmarks.browser import PAGES, chromium, dashboard, wait_until_shown
from benchmarks.measure import print_markdown
from labstudies.comparison.comparing import compare
from labstudies.runs.simulating import run
from labstudies.stress.stressing import stress
from livelab.lab import LiveLab

SCENARIO = "analytical-lab"
TABS = {
    "run": ("Gantt chart", "Follow an order"),
    "bottlenecks": ("Unit by day", "At one moment", "All units"),
}


def fill(workspace: Path, days: int) -> None:
    """Something for every page. The policy has little bearing on the size of a run, so it is a quick one."""
    run(SCENARIO, "fifo", days=days, out=workspace / "run")
    compare(SCENARIO, ["fifo", "shortest"], replications=2, days=5, workers=1, out=workspace / "comparison")
    stress(SCENARIO, ["down:unit=W,days=1"], replications=2, days=5, workers=1, out=workspace / "stress")
    lab = LiveLab.create(workspace / "lab.db", SCENARIO, policy="fifo")
    lab.plan()
    lab.forecast(10, workers=1)


def timed(page: Page, action: Callable[[], object], sign: str) -> str:
    """From the action until `sign` is there, the script has ended and every chart is drawn."""
    began = perf_counter()
    action()
    page.wait_for_function("sign => document.querySelector(sign)", arg=sign, polling=25, timeout=120_000)
    wait_until_shown(page)
    seconds = perf_counter() - began
    if page.get_by_test_id("stException").count():
        raise RuntimeError(f"{page.url} shows an exception.")
    return f"{seconds:.2f}"


def measure(page: Page, url: str) -> Iterator[tuple[str, str, str]]:
    def click(name: str) -> str:
        link = page.get_by_test_id("stTopNavLink").filter(has_text=name.capitalize()).first
        return timed(page, partial(link.dispatch_event, "click"), f".st-key-title-{name} h1")

    yield (
        "The very first page, with the browser's cache empty",
        "",
        timed(page, partial(page.goto, f"{url}/scenario"), "h1"),
    )
    for name in PAGES:
        yield name.capitalize(), click(name), timed(page, page.reload, "h1")
        for number, tab in enumerate(TABS.get(name, ()), 1):
            opened = timed(page, page.get_by_role("tab", name=tab).click, f".st-key-tab-{number} p")
            yield f"{name.capitalize()}: {tab}", opened, timed(page, page.reload, "h1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="Ten days instead of a year.")
    days = 10 if parser.parse_args().quick else 365
    with tempfile.TemporaryDirectory() as folder:
        fill(Path(folder), days)
        with dashboard(Path(folder)) as url, chromium() as browser:
            page = browser.new_page(viewport={"width": 1366, "height": 900})
            header = [f"Page, {days} days of {SCENARIO}", "First click to it, s", "Load by its address, s"]
            print_markdown(header, measure(page, url))


if __name__ == "__main__":
    main()
