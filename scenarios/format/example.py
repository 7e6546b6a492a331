"""The commented example that `labtwin init` writes: a small water and soil lab."""

from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from scenarios.format import storage
from scenarios.format.export import Sheet, as_cell
from scenarios.format.schema import SETTINGS, TABLES
from scenarios.tables.cells import Cell

_CLOSES = 17
_FRIDAY = 4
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
    ],
    "routes": [
        "One row for each step of a test. Steps count from 1. Two rows with the same step are alternatives.",
        "minutes: where it differs from the unit's. family: only for changeovers; empty means the route.",
    ],
    "tasks": [
        "The orders that you know of, one in each row. The columns after arrival are optional.",
        "arrival and due: a date with a time, or minutes from the start of day 1.",
        "A due date without a time means 23:59.",
        "step: where the samples wait, if not at step 1. priority: higher is more urgent; empty is 0.",
        "weight: how much the task counts for an optimizer; empty is 1.",
    ],
    "mix": [
        "Future orders are generated from the arrivals settings. Here is each route's share of them.",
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
}


def first_day(now: datetime) -> date:
    """Today until the example lab closes, and then its next working day."""
    return _working_day(now.date() + timedelta(now.hour >= _CLOSES), 1)


def write_example(path: Path, start: date | None = None) -> None:
    """A workbook if `path` ends in .xlsx, else a folder. `start` is day 1, a working day."""
    start = start or first_day(datetime.now())
    settings, tables = _settings(start), _tables(start)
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
        "format_version": (1, "Leave this as it is."),
        "description": ("A small water and soil lab.", "Any text."),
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
        "arrivals.spread": (False, "false: orders are there at opening time. true: they come in all day."),
        "arrivals.weekday_factors": (None, "Seven numbers that scale the demand, from Monday to Sunday."),
        "arrivals.due_after": ("5 days", "How long after its arrival a generated order is due."),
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

    routes = {
        "Water metals": ["Log-in", "Digestion", "ICP-MS", "Review"],
        "Soil metals": ["Log-in", "Drying oven", "Digestion", "ICP-MS", "Review"],
        "Pesticides": ["Log-in", "Extraction", "GC-MS", "Review"],
    }
    rows: dict[str, list[list[Cell]]] = {
        "units": [
            ["Log-in", 1, 40, 20],
            ["Drying oven", 2, 30, "12 h"],
            ["Digestion", 2, 24, "2 h", None, None, 0.1],
            ["Extraction", 2, 12, 90, None, None, 0.1],
            ["ICP-MS", 1, 40, 100, None, None, 0.1, "20 days", "4 h", 0.03],
            ["GC-MS", 1, 20, "3 h", None, None, 0.1, "30 days", "6 h", 0.03],
            ["Review", 1, 50, 30],
        ],
        "routes": [
            [route, step, unit, "3 h" if (route, unit) == ("Soil metals", "Digestion") else None]
            for route, units in routes.items()
            for step, unit in enumerate(units, 1)
        ],
        "tasks": [
            ["A-1001", "Water metals", 24, at(1, 8), None, at(4, 17)],
            ["A-1002", "Soil metals", 18, at(1, 8), 3, at(5, 17)],
            ["A-1003", "Pesticides", 10, at(1, 8), None, at(3, 17), 1],
            ["A-1004", "Water metals", 12, at(1, 10), None, at(5, 17)],
        ],
        "mix": [["Water metals", 50], ["Soil metals", 25], ["Pesticides", 25]],
        "outages": [["ICP-MS", at(friday, 15), at(friday, 17), None, "yes", "7 days"]],
    }
    return {
        name: (
            [c.name for c in columns],
            [row + [None] * (len(columns) - len(row)) for row in rows.get(name, [])],
        )
        for name, every in TABLES.items()
        if (columns := [c for c in every if c.since == 1])
    }


def _working_day(start: date, number: int) -> date:
    """Counted from 1, from `start` on."""
    days = (start + timedelta(ahead) for ahead in range(7 * number))
    return [day for day in days if day.weekday() <= _FRIDAY][number - 1]
