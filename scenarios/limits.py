"""Limits that lie well above real use, so that a slip of the keyboard is refused before it fills memory."""

from numbers import Integral

from labmodel.calendar import DAY
from labmodel.errors import require
from labmodel.lab import Lab

MAX_FILE_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 2**30  # A workbook is a zip archive.
MAX_SETTINGS_BYTES = 5 * 2**20
MAX_ROWS = 1_000_000
MAX_CELLS = 30_000_000  # In the rectangle from A1 to a sheet's last row and column.
MAX_NAME_LENGTH = 1_000
MAX_DAYS = 3_660
MAX_MINUTES = 10 * MAX_DAYS * DAY
MAX_MACHINES = 20_000  # In the whole plant.
MAX_PEOPLE = 5_000
MAX_STEPS = 5_000  # In one route.
MAX_SAMPLES = 1_000_000_000  # In one task or one machine.
MAX_GENERATED_TASKS = 5_000_000  # Expected in one run.


def check_days(days: int) -> None:
    require(isinstance(days, Integral), f"The number of days must be a whole number, not {days!r}.")
    require(1 <= days <= MAX_DAYS, f"The number of days must be from 1 to {MAX_DAYS:,}, not {days:,}.")


def check_run(lab: Lab, days: int) -> None:
    """Refuse a simulation that is too large, before it starts."""
    check_days(days)
    machines = sum(unit.machines for unit in lab.plant.units.values())
    require(machines <= MAX_MACHINES, f"The plant has {machines:,} machines; the limit is {MAX_MACHINES:,}.")
    if arrivals := lab.arrivals:
        demand = [arrivals.samples_per_day * max(arrivals.weekday_factors)] * days
        for surge in arrivals.surges:
            for day in range(surge.first_day, min(surge.last_day, days) + 1):
                demand[day - 1] *= surge.factor
        tasks = sum(demand) / arrivals.mean_task_size()
        require(
            tasks <= MAX_GENERATED_TASKS,
            f"This demand makes about {tasks:,.0f} tasks; the limit is {MAX_GENERATED_TASKS:,}. "
            "Lower samples_per_day or the days, or raise task_size.",
        )
