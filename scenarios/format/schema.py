"""The tables of a scenario and their columns."""

from scenarios.tables.headers import Column

FORMAT_VERSION = 2  # The newest. A scenario is written in the oldest version that holds it.
SETTINGS = "settings"

_TASK_HINTS = ("order id", "order no", "order number", "order", "job", "name")
_ROUTE_HINTS = ("test", "analysis", "method", "panel")
_MINUTES = Column(
    "minutes",
    "duration",
    aliases=("duration",),
    guesses=(
        *(f"{word} time" for word in ("processing", "process", "run", "batch", "cycle", "step", "analysis")),
        *("time per batch", "batch duration", "step duration", "time", "mins"),
    ),
)


def _later(*columns: Column) -> tuple[Column, ...]:
    return tuple(column._replace(since=2) for column in columns)


_CAPACITY = Column("capacity", "whole", unlimited=True)
_MIN_LOAD = Column("min_load", "whole", aliases=("minimum load",))
_HOURS = (Column("shifts", "cell"), Column("weekdays", "cell"), Column("holidays", "cell"))
_RUNNING = _later(
    Column("minutes_per_sample", "duration", aliases=("time per sample",)),
    Column("controls", "whole"),
    Column("control_every", "whole"),
    Column("fill_wait", "duration"),
    Column("repeat", "number"),
    Column("skill", "text"),
    Column("hands_on", "cell"),
)

TABLES = {
    "units": (
        Column("unit", "text", True, ("unit name", "units")),
        Column("machines", "whole", True, ("number of machines", "machine count"), unlimited=True),
        _CAPACITY._replace(required=True),
        _MINUTES,
        *_RUNNING,
        *_later(Column("loading", "text")),
        _MIN_LOAD,
        Column("available", "time"),
        Column("cv", "number"),
        Column("mtbf", "duration"),
        Column("mttr", "duration"),
        Column("rework", "number"),
        *_HOURS,
    ),
    "routes": (
        Column("route", "text", True, ("route name",), as_above=True),
        Column("step", "whole", True, ("step number", "step no")),
        Column("unit", "text", True, ("unit name",)),
        _MINUTES._replace(guesses=(*_MINUTES.guesses, "hours", "hrs", "seconds", "days")),
        Column("family", "text"),
        *_later(Column("holding_time", "duration", aliases=("hold time",)), Column("max_wait", "duration")),
        *_RUNNING,
        *_later(_CAPACITY, _MIN_LOAD, Column("cv", "number"), Column("rework", "number")),
    ),
    "tasks": (
        Column("task", "text", True, ("task name", "task id"), hints=_TASK_HINTS),
        Column("route", "text", True, ("route name",), as_above=True, hints=_ROUTE_HINTS),
        Column("samples", "whole", True, ("number of samples", "sample count"), adds_up=True),
        Column("arrival", "time", True, ("arrival time", "arrival date", "received", "date"), as_above=True),
        Column("step", "whole"),
        Column("due", "time", aliases=("due date", "due time"), deadline=True),
        Column("priority", "priority"),
        Column("weight", "number"),
        *_later(Column("order", "text"), Column("sampled", "time")),
    ),
    "mix": (
        Column("route", "text", True, hints=_ROUTE_HINTS),
        Column("share", "number", True, adds_up=True),
        *_later(Column("due_after", "cell"), Column("task_size", "cell")),
    ),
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
    "staff": _later(
        Column("person", "text", True, ("name", "analyst")),
        Column("skills", "cell", True, ("skill",)),
        Column("count", "whole"),
        *_HOURS,
    ),
    "absences": _later(
        Column("person", "text", True, ("name", "analyst"), as_above=True),
        Column("start", "time", True, ("from",)),
        Column("end", "time", True, ("to", "until"), ends_day=True),
        Column("planned", "truth"),
    ),
    "panels": _later(
        Column("panel", "text", True, ("panel name",), as_above=True),
        Column("stage", "whole", True),
        Column("route", "text", True, ("route name", "test")),
    ),
}
SETTINGS_COLUMNS = (Column("setting", "text", True), Column("value", "cell", aliases=("values",)))
