"""Do recording an event and opening Today take longer once the log is years long?

One real day of 50 orders, 150 batches and three plans is repeated, in a database of version 1. So the first
opening also times the upgrade. Times are the least of some tries, on a lab opened afresh and without Python's
start. They are CPU seconds, except that Today is timed by the clock until Chromium has drawn it.
"""

import argparse
import json
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from time import perf_counter, process_time

from benchmarks.browser import PATIENCE_MS, chromium, dashboard, wait_until_shown
from benchmarks.measure import print_markdown
from labmodel.calendar import DAY, Calendar
from labmodel.lab import Lab
from labmodel.plant import Option, Plant, Route, Unit
from livelab.lab import LiveLab
from livelab.log.store import APPLICATION_ID
from livelab.log.tables import EVENTS_SCHEMA
from scenarios.scenario import Scenario

OPENING = 480


def one_day(path: Path, start: date) -> tuple[list[tuple], int]:
    """Its events as rows, and the number of its batches."""
    units = {
        name: Unit(name, n, 10, m) for name, n, m in (("Prep", 4, 20), ("Digest", 6, 30), ("Read", 4, 20))
    }
    route = Route("W", tuple((Option(name, unit.minutes or 0, "W"),) for name, unit in units.items()))
    plant = Plant(units, {"W": route}, calendar=Calendar(((OPENING, 1020),)))
    lab = LiveLab.create(path, Scenario("years", Lab(plant), start=start), policy="fifo", at=0)
    for number in range(50):
        lab.add_order(f"D0-{number}", "W", 10, due="tomorrow", at=OPENING)
    jobs = [lab.plan(at=OPENING).jobs for _ in range(3)][-1]
    for time, starts, name in sorted(
        [(j.start, True, j.id) for j in jobs] + [(j.end, False, j.id) for j in jobs]
    ):
        lab.start(name, at=time) if starts else lab.finish(name, at=time)
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT recorded, at, kind, data FROM events").fetchall(), len(jobs)


def write_days(path: Path, rows: list[tuple], batches: int, days: int) -> int:
    def on(day: int, recorded: str, at: float, kind: str, text: str) -> tuple:
        text = re.sub(
            r'"B(\d+)"', lambda m: f'"B{int(m[1]) + day * batches}"', text.replace('"D0-', f'"D{day}-')
        )
        data, shift = json.loads(text), day * DAY
        for record in (data, *data.get("orders", ())):
            record |= {
                k: record[k] + shift
                for k in ("arrival", "due", "planned_start", "start", "until")
                if k in record
            }
        for batch in data.get("batches", ()):
            batch[3:5] = batch[3] + shift, batch[4] + shift
        return recorded, at + shift, kind, json.dumps(data, separators=(",", ":"))

    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1; {EVENTS_SCHEMA}"
        )
        insert = "INSERT INTO events (recorded, at, kind, data) VALUES (?, ?, ?, ?)"
        database.execute(insert, rows[0])
        database.executemany(insert, (on(day, *row) for day in range(days) for row in rows[1:]))
    return 1 + days * (len(rows) - 1)


def seconds(path: Path, action: Callable[[LiveLab, int], object], tries: int = 7) -> float:
    times = []
    for attempt in range(tries):
        began = process_time()
        action(LiveLab(path), attempt)
        times.append(process_time() - began)
    return min(times)


def measure(path: Path, days: int) -> list[float]:
    """It leaves the lab with a planned morning."""
    now, upgrade = days * DAY, seconds(path, lambda lab, _: None, 1)
    lab = LiveLab(path)
    for number in range(50):
        lab.add_order(f"Today-{number}", "W", 10, due="tomorrow", at=now)
    lab.plan(at=now)
    lab.forecast(10, days=2, workers=1, at=now)
    return [
        upgrade,
        seconds(path, lambda lab, n: lab.add_order(f"X{n}", "W", 10, at=now)),
        seconds(path, lambda lab, _: lab.find("D0-7", now)),
        seconds(path, lambda lab, _: lab.figures(now), 3),
    ]


def today_drawn(labs: list[Path], workspace: Path, tries: int) -> list[float]:
    """The labs take turns. Each try opens a new copy, of which the server has nothing in memory."""
    times: list[list[float]] = [[] for _ in labs]
    workspace.mkdir()
    with dashboard(workspace) as url, chromium() as browser:
        page = browser.new_page(viewport={"width": 1024, "height": 768})
        for attempt in range(tries):
            for path, own in zip(labs, times, strict=True):
                copy = Path(shutil.copy(path, workspace / f"{attempt}-{path.name}"))
                began = perf_counter()
                page.goto(f"{url}/today")
                page.get_by_text("90% dates that held").wait_for(timeout=PATIENCE_MS)
                wait_until_shown(page)
                own.append(perf_counter() - began)
                page.goto("about:blank")
                copy.unlink()
    return list(map(min, times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[30, 730])
    parser.add_argument("--quick", action="store_true")
    options, table, labs = parser.parse_args(), [], []
    with tempfile.TemporaryDirectory() as folder:
        for days in [2, 4] if options.quick else options.days:
            rows, batches = one_day(Path(folder, f"day-{days}.db"), date.today() - timedelta(days))
            labs.append(path := Path(folder, f"{days}.db"))
            events = write_days(path, rows, batches, days)
            table.append([days, f"{events:,}", *(f"{time:.3f}" for time in measure(path, days))])
        drawn = today_drawn(labs, Path(folder, "workspace"), 1 if options.quick else 6)
    steps = ["Upgrade, once", "Record an order", "Find an old order", "Figures of all time", "Today, drawn"]
    print_markdown(
        ["Days", "Events", *(f"{step} (s)" for step in steps)],
        ([*row, f"{time:.2f}"] for row, time in zip(table, drawn, strict=True)),
    )


if __name__ == "__main__":
    main()
