"""What version 2 of the format added."""

from labmodel.calendar import WorkingDays
from labmodel.lab import Arrivals, Lab
from labmodel.plant import Unit
from labmodel.recipe import UNLIMITED
from scenarios.format.schema import TABLES

_LATER = {name: [c.name for c in columns if c.since > 1] for name, columns in TABLES.items()}


def later_parts(lab: Lab) -> list[str]:
    """The tables, columns and kinds of value in the lab that version 1 cannot hold."""
    plant, arrivals = lab.plant, lab.arrivals
    units = plant.units.values()
    options = [option for route in plant.routes.values() for step in route.steps for option in step]
    calendars = [plant.calendar, *(unit.calendar for unit in units if unit.calendar)]
    parts = {
        "staff": plant.staff,
        "absences": lab.absences,
        "panels": plant.panels,
        **{f"units.{c}": any(getattr(u, c) != getattr(Unit, c) for u in units) for c in _LATER["units"]},
        **{f"routes.{c}": any(getattr(o, c) is not None for o in options) for c in _LATER["routes"]},
        **{f"tasks.{c}": any(getattr(t, c) is not None for t in lab.tasks) for c in _LATER["tasks"]},
        "mix.due_after": arrivals and arrivals.due_after_of,
        "mix.task_size": arrivals and arrivals.task_size_of,
        "arrivals.hour_factors": arrivals and arrivals.hour_factors != Arrivals.hour_factors,
        "unlimited": any(unit.unlimited_machines or unit.capacity == UNLIMITED for unit in units),
        "steps of 0 minutes": any(not option.minutes for option in options),
        "working days": arrivals and isinstance(arrivals.due_after, WorkingDays),
        "hours by weekday": any(calendar.weekday_shifts for calendar in calendars),
    }
    return [part for part, used in parts.items() if used]
