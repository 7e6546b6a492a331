"""The tables of a scenario and their columns."""

from scenarios.tables.table import Column

FORMAT_VERSION = 1
SETTINGS = "settings"

TABLES = {
    "units": (
        Column("unit", "text", True, ("unit name", "units")),
        Column("machines", "whole", True, ("number of machines", "machine count")),
        Column("capacity", "whole", True),
        Column("minutes", "duration", aliases=("duration",)),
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
        Column("route", "text", True, ("route name",)),
        Column("step", "whole", True, ("step number", "step no")),
        Column("unit", "text", True, ("unit name",)),
        Column("minutes", "duration", aliases=("duration",)),
        Column("family", "text"),
    ),
    "tasks": (
        Column("task", "text", True, ("task name", "task id")),
        Column("route", "text", True, ("route name",)),
        Column("samples", "whole", True, ("number of samples", "sample count")),
        Column("arrival", "time", True, ("arrival time", "arrival date")),
        Column("step", "whole"),
        Column("due", "time", aliases=("due date", "due time")),
        Column("priority", "whole"),
        Column("weight", "number"),
    ),
    "mix": (Column("route", "text", True), Column("share", "number", True)),
    "changeovers": (
        Column("unit", "text", True),
        Column("from", "text", True),
        Column("to", "text", True),
        Column("minutes", "duration", True, ("duration",)),
    ),
    "outages": (
        Column("unit", "text", True),
        Column("start", "time", True),
        Column("end", "time", True),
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
