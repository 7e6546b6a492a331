"""Do recording an event and opening Today take longer once the log is years long?

One real day of 50 orders, 150 batches and three plans is repeated, in a database of version 1. So the first
opening also times the upgrade. Times are CPU seconds, the least of some tries, on a lab opened afresh and
without Python's start.
"""

import argparse
import json
import re
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from datetime import date
from pathlib import Path
from time import process_time

from benchmarks.measure import print_markdown
from labmodel.calendar import DAY, Calendar
from labmodel.lab import Lab
from labmodel.plant import Option, Plant, Route, Unit
from livelab.lab import LiveLab
from livelab.log.store import APPLICATION_ID
from livelab.log.tables import EVENTS_SCHEMA
from scenarios.scenario import Scenario

OPENING = 480


def one_day(path: Path) -> tuple[list[tuple], int]:
    """Its events as rows, and the number of its batches."""
    units = {
        name: Unit(name, n, 10, m) for name, n, m in (("Prep", 4, 20), ("Digest", 6, 30), ("Read", 4, 20))
    }
    route = Route("W", tuple((Option(name, unit.minutes or 0, "W"),) for name, unit in units.items()))
    plant = Plant(units, {"W": route}, calendar=Calendar(((OPENING, 1020),)))
    lab = LiveLab.create(path, Scenario("years", Lab(plant), start=date(2024, 1, 1)), policy="fifo", at=0)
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
    now = days * DAY + OPENING

    def open_today(lab: LiveLab, _: int) -> object:
        looks = lab.history(1), lab.status(now), lab.work_list(now), lab.last_forecast(now), lab.last_watch()
        return looks, lab.scenario(now), lab.figures(now, days=30)

    return [
        seconds(path, lambda lab, _: None, 1),
        seconds(path, open_today),
        seconds(path, lambda lab, n: lab.add_order(f"X{n}", "W", 10, at=now)),
        seconds(path, lambda lab, _: lab.find("D0-7", now)),
        seconds(path, lambda lab, _: lab.figures(now), 3),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[30, 730])
    parser.add_argument("--quick", action="store_true")
    options, table = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        rows, batches = one_day(Path(folder, "day.db"))
        for days in [2, 4] if options.quick else options.days:
            events = write_days(path := Path(folder, f"{days}.db"), rows, batches, days)
            table.append([days, f"{events:,}", *(f"{time:.3f}" for time in measure(path, days))])
    steps = ["Upgrade, once", "Today's data", "Record an order", "Find an old order", "Figures of all time"]
    print_markdown(["Days", "Events", *(f"{step} (s)" for step in steps)], table)


if __name__ == "__main__":
    main()
