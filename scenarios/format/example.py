"""The commented example that `labtwin init` writes: a simpler form of the built-in water-lab."""

from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from scenarios.format import storage
from scenarios.format.export import Sheet, as_cell
from scenarios.format.schema import FORMAT_VERSION, SETTINGS, TABLES
from scenarios.tables.cells import Cell

_CLOSES = 17
_FRIDAY = 4
_KEPT_WHEN_EMPTY = ("format_version", "days", "start", "calendar.shifts", "calendar.weekdays")
_NOTES = {
    SETTINGS: [
        "Start here, then put your own lab into the sheets units, routes and tasks. The others are optional.",
        "An empty value keeps its default. Save, and check your work with: labtwin check FILE.xlsx",
    ],
    "units": [
        "One row for each group of identical machines or benches. The columns after minutes are optional.",
        "capacity: the most samples in one batch. minutes: the time of a batch, as 90 or 1.5 h or 1:30.",
        "min_load: the fewest samples in a batch. available: when the machines are first free.",
        "cv: how much durations vary (0.1 is about 10%). rework: the chance that a batch is repeated.",
        "mtbf: mean time between breakdowns. mttr: mean time to repair.",
        "shifts / weekdays / holidays: for a unit with hours of its own, such as 06:00-22:00 / Mon-Sat.",
        "minutes_per_sample: added to minutes for each position in use. controls: blanks in every batch.",
        "skill: who may do the work; empty needs nobody. hands_on: all, or as in first 15; last 5.",
        "loading: continuous if samples go in and out at any time. machines and capacity may be unlimited.",
    ],
    "routes": [
        "One row for each step of a test. Steps count from 1. Two rows with the same step are alternatives.",
        "minutes: where it differs from the unit's. family: only for changeovers; empty means the route.",
        "holding_time: the step must start within this long of the sampling, or else of the arrival.",
    ],
    "tasks": [
        "The orders that you know of, one in each row. The columns after arrival are optional.",
        "arrival and due: a date with a time, or minutes from the start of day 1.",
        "A due date without a time means 23:59.",
        "step: where the samples wait, if not at step 1. priority: higher is more urgent; empty is 0.",
        "weight: how much the task counts for an optimizer; empty is 1.",
        "route may name a panel. sampled: when the samples were taken, for holding times.",
    ],
    "mix": [
        "Future orders are generated from the arrivals settings. Here is each route's share of them.",
        "due_after and task_size: where a route or panel differs from the arrivals settings.",
        "To simulate only your tasks, clear these rows and the arrivals settings.",
    ],
    "changeovers": [
        "Optional: time to clean or set up a machine between two families.",
        "A batch on a unit that is listed here holds one family only.",
    ],
    "outages": [
        "Optional: maintenance and other times out of use. An empty machine means all of the unit's.",
        "planned: no if it comes as a surprise. every: how often it repeats, such as 7 days.",
    ],
    "surges": ["Optional: days (dates or numbers) on which generated demand is multiplied by factor."],
    "staff": [
        "Optional: one row for each person. Skills are those that the units name, with semicolons between.",
        "Hours are the lab's unless you give shifts, such as Mon-Thu 08:00-17:00; Fri 08:00-13:00.",
        "To plan machines only, clear these rows, the absences, and the units' skill and hands_on.",
    ],
    "absences": [
        "Optional: leave and sickness. An end that is a date alone includes that day.",
        "planned: no if it comes as a surprise.",
    ],
    "panels": [
        "Optional: what a client orders, if that is several tests. One row for each route in the panel.",
        "The routes of one stage run side by side. A stage begins when the one before has ended.",
    ],
}


def first_day(now: datetime) -> date:
    """Today until the example lab closes, and then its next working day."""
    return _working_day(now.date() + timedelta(now.hour >= _CLOSES), 1)


def write_example(path: Path, start: date | None = None, empty: bool = False) -> None:
    """A workbook if `path` ends in .xlsx, else a folder. `start` is day 1, a working day.

    If `empty`, it has the notes, the headers and the hours, but no rows and no demand.
    """
    start = start or first_day(datetime.now())
    settings, tables = _settings(start), _tables(start)
    if empty:
        tables = {name: (header, []) for name, (header, _) in tables.items()}
        settings = {
            name: (value if name in _KEPT_WHEN_EMPTY else None, note)
            for name, (value, note) in settings.items()
        }
    if storage.is_workbook(path):
        rows: list[list[Cell]] = [[name, as_cell(value), note] for name, (value, note) in settings.items()]
        with storage.new_file(path) as draft:
            storage.write_sheets(draft, {SETTINGS: (["setting", "value", "meaning"], rows), **tables}, _NOTES)
    else:
        values, notes = ({name: pair[part] for name, pair in settings.items()} for part in (0, 1))
        storage.save_folder(path, storage.settings_text(values, notes), tables, _NOTES)


def _settings(start: date) -> dict[str, tuple[Any, str]]:
    """Each setting's value and meaning. None leaves it at its default."""
    return {
        "format_version": (FORMAT_VERSION, "Leave this as it is."),
        "description": ("A small, invented water and soil lab.", "Any text."),
        "days": (28, "How many days to simulate."),
        "start": (start, "The date of day 1."),
        "timezone": (None, 'Such as "Europe/Berlin". Needed only for times with a UTC offset.'),
        "calendar.shifts": (
            [f"08:00-{_CLOSES}:00"],
            "When a batch may start; it may run on afterwards. List one or more.",
        ),
        "calendar.weekdays": ("Mon-Fri", "The working days."),
        "calendar.holidays": (None, "A list of the dates on which the lab is closed."),
        "arrivals.samples_per_day": (90, "Samples to generate on each working day, beside those in tasks."),
        "arrivals.task_size": ([2, 16], "The fewest and the most samples in a generated order."),
        "arrivals.spread": (True, "false: orders are there at opening time. true: they come in all day."),
        "arrivals.weekday_factors": (None, "Seven numbers that scale the demand, from Monday to Sunday."),
        "arrivals.hour_factors": (None, "24 numbers, from midnight on: how busy each opening hour is."),
        "arrivals.due_after": ("5 working days", "How long after its arrival a generated order is due."),
        "arrivals.rush_share": (0.05, "The share of generated orders that are urgent."),
        "arrivals.rush_due_scale": (0.6, "An urgent order gets this share of the usual time."),
        "execution.replan_every": ("2 h", "How often to plan again during the day."),
        "execution.replan_on": (
            ["breakdown", "rush"],
            "Also plan again on any of breakdown, rush and arrival.",
        ),
        "execution.broken_batch": (
            "resume",
            "After a repair the batch goes on (resume) or starts again (redo).",
        ),
        "files.date_order": (None, 'Is 03/04/2026 in April ("dmy") or in March ("mdy")?'),
        "files.decimal": (None, 'The decimal mark, "." or ",", for a number such as 1.234.'),
    }


def _tables(start: date) -> dict[str, Sheet]:
    def at(day: int, hour: int) -> datetime:
        return datetime.combine(_working_day(start, day), time(hour))

    friday = _FRIDAY - start.weekday() + 1

    def unit(name: str, machines: int, capacity: int, minutes: Cell, **more: Cell) -> dict[str, Cell]:
        return {"unit": name, "machines": machines, "capacity": capacity, "minutes": minutes, **more}

    def run(per_sample: int | None, controls: int, skill: str, hands_on: str | None) -> dict[str, Any]:
        return {"minutes_per_sample": per_sample, "controls": controls, "skill": skill, "hands_on": hands_on}

    def listed(columns: str, *rows: tuple[Cell, ...]) -> list[dict[str, Cell]]:
        return [dict(zip(columns.split(), row, strict=False)) for row in rows]

    late = "08:00-18:00"  # So that what comes just before closing can be set up that day.
    routes = {
        "Water metals": ["Log-in", "Digestion", "ICP-MS", "Review"],
        "Soil metals": ["Log-in", "Drying oven", "Digestion", "ICP-MS", "Review"],
        "Pesticides": ["Log-in", "Extraction", "GC-MS", "Review"],
        "BOD": ["Log-in", "BOD bench", "Incubator", "BOD bench", "Review"],
        "Report": ["Review"],
    }
    own: dict[tuple[str, int], dict[str, Cell]] = {
        ("Soil metals", 3): {"minutes": "3 h"},
        ("Pesticides", 2): {"holding_time": "7 days"},
        ("BOD", 2): {"holding_time": "48 h"},
    }
    records: dict[str, list[dict[str, Cell]]] = {
        "units": [
            unit("Log-in", 2, 40, 4, minutes_per_sample=1, skill="log-in", shifts=late),
            unit("Drying oven", 1, 60, "12 h", loading="continuous"),
            unit("Digestion", 2, 24, "2 h", cv=0.1, **run(None, 2, "prep", "first 20; last 10")),
            unit("Extraction", 2, 16, 90, cv=0.1, **run(None, 1, "prep", "first 30; last 10")),
            unit("BOD bench", 1, 16, 15, cv=0.1, shifts=late, **run(3, 2, "prep", None)),
            unit("Incubator", 1, 150, "5 days", loading="continuous", shifts=late),
            unit("ICP-MS", 1, 60, 30, cv=0.1, mtbf="20 days", mttr="4 h", rework=0.03)
            | run(2, 4, "instruments", "first 20; last 10"),
            unit("GC-MS", 1, 24, 30, cv=0.1, mtbf="30 days", mttr="6 h", rework=0.03)
            | run(8, 2, "instruments", "first 15; last 10"),
            unit("Review", 2, 40, 5, minutes_per_sample=1, skill="review"),
        ],
        "routes": [
            {"route": route, "step": step, "unit": name, **own.get((route, step), {})}
            for route, names in routes.items()
            for step, name in enumerate(names, 1)
        ],
        "tasks": listed(
            "task route samples arrival due step priority sampled",
            ("A-1001", "Water metals", 24, at(1, 8), at(4, 17)),
            ("A-1002", "Soil metals", 18, at(1, 8), at(5, 17), 3),
            ("A-1003", "Pesticides", 10, at(1, 8), at(3, 17), None, 1),
            ("A-1004", "Wastewater", 4, at(1, 10), at(9, 17), None, None, at(1, 7)),
        ),
        "mix": listed(
            "route share due_after task_size",
            ("Water metals", 35),
            ("Soil metals", 15),
            ("Pesticides", 25),
            ("Wastewater", 25, "7 working days", "2 to 6"),
        ),
        "outages": listed(
            "unit start end planned every", ("ICP-MS", at(friday, 15), at(friday, 17), "yes", "7 days")
        ),
        "staff": listed(
            "person skills shifts",
            ("Chemist", "instruments; review; prep", "08:00-16:00"),
            ("Analyst", "instruments; review; log-in; prep", "09:00-17:00"),
            ("Technician", "log-in; prep", "10:00-18:00"),
        ),
        "absences": listed("person start end planned", ("Chemist", at(12, 8), at(13, 16), "yes")),
        "panels": listed(
            "panel stage route",
            ("Wastewater", 1, "Water metals"),
            ("Wastewater", 1, "BOD"),
            ("Wastewater", 2, "Report"),
        ),
    }
    tables = {}
    for name, columns in TABLES.items():
        rows = records.get(name, [])
        header = [c.name for c in columns if c.since == 1 or any(c.name in row for row in rows)]
        tables[name] = header, [[row.get(title) for title in header] for row in rows]
    return tables


def _working_day(start: date, number: int) -> date:
    """Counted from 1, from `start` on."""
    days = (start + timedelta(ahead) for ahead in range(7 * number))
    return [day for day in days if day.weekday() <= _FRIDAY][number - 1]
