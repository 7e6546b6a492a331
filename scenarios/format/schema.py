"""The tables of a scenario and their columns."""

from scenarios.tables.headers import Column

FORMAT_VERSION = 1
SETTINGS = "settings"

_MINUTES = Column(
    "minutes",
    "duration",
    aliases=("duration",),
    guesses=(
        *(f"{word} time" for word in ("processing", "process", "run", "batch", "cycle", "step", "analysis")),
        *("time per batch", "batch duration", "step duration", "time", "mins"),
    ),
)

TABLES = {
    "units": (
        Column("unit", "text", True, ("unit name", "units")),
        Column("machines", "whole", True, ("number of machines", "machine count")),
        Column("capacity", "whole", True),
        _MINUTES,
        Column("min_load", "whole", aliases=("minimum load",)),
        Column("available", "time"),
        Column("cv", "number"),
        Column("mtbf", "duration"),
        Column("mttr", "duration"),
        Column("rework", "number"),
        Column("shifts", "cell"),
        Column("weekdays", "cell"),
        Column("holidays", "cell"),
    ),
    "routes": (
        Column("route", "text", True, ("route name",), as_above=True),
        Column("step", "whole", True, ("step number", "step no")),
        Column("unit", "text", True, ("unit name",)),
        _MINUTES._replace(guesses=(*_MINUTES.guesses, "hours", "hrs", "seconds", "days")),
        Column("family", "text"),
    ),
    "tasks": (
        Column("task", "text", True, ("task name", "task id")),
        Column("route", "text", True, ("route name",), as_above=True),
        Column("samples", "whole", True, ("number of samples", "sample count"), adds_up=True),
        Column("arrival", "time", True, ("arrival time", "arrival date", "received", "date"), as_above=True),
        Column("step", "whole"),
        Column("due", "time", aliases=("due date", "due time"), deadline=True),
        Column("priority", "priority"),
        Column("weight", "number"),
    ),
    "mix": (Column("route", "text", True), Column("share", "number", True, adds_up=True)),
    "changeovers": (
        Column("unit", "text", True, as_above=True),
        Column("from", "text", True, as_above=True),
        Column("to", "text", True),
        _MINUTES._replace(required=True, guesses=("time", "changeover time", "setup time", "hours")),
    ),
    "outages": (
        Column("unit", "text", True, as_above=True),
        Column("start", "time", True),
        Column("end", "time", True, ends_day=True),
        Column("machine", "whole"),
        Column("planned", "truth"),
        Column("every", "duration"),
    ),
    "surges": (
        Column("first_day", "cell", True),
        Column("last_day", "cell", True),
        Column("factor", "number", True),
    ),
}
SETTINGS_COLUMNS = (Column("setting", "text", True), Column("value", "cell", aliases=("values",)))
