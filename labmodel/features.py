"""What a lab may have that not every method can honour. Each method lists those it does."""

from collections.abc import Callable, Collection, Iterator

from labmodel.errors import InputError
from labmodel.plant import Option, Plant, Task
from labmodel.recipe import Recipe
from labmodel.snapshot import Snapshot

LISTS_HONOUR = ("alternative units", "changeovers", "minimum loads", "opening hours", "planned downtime")


def _steps(snapshot: Snapshot) -> Iterator[tuple[Option, ...]]:
    for route in {task.route for task in snapshot.tasks.values()}:
        yield from snapshot.plant.routes[route].steps


def _options(snapshot: Snapshot) -> Iterator[Option]:
    return (option for options in _steps(snapshot) for option in options)


def _recipes(snapshot: Snapshot) -> Iterator[Recipe]:
    return map(snapshot.plant.recipe, _options(snapshot))


def _units(snapshot: Snapshot) -> set[str]:
    return {option.unit for option in _options(snapshot)}


FEATURES: dict[str, Callable[[Snapshot], bool]] = {
    "alternative units": lambda s: any(len(options) > 1 for options in _steps(s)),
    "changeovers": lambda s: bool(s.plant.changeover_units & _units(s)),
    "minimum loads": lambda s: any(s.plant.units[unit].min_load > 1 for unit in _units(s)),
    "opening hours": lambda s: any(not s.plant.calendar_of(unit).always_open for unit in _units(s)),
    "planned downtime": lambda s: any(m.blocked for unit in _units(s) for m in s.machines[unit]),
    "people": lambda s: any(recipe.skill for recipe in _recipes(s)),
    "minutes per sample": lambda s: any(recipe.minutes_per_sample for recipe in _recipes(s)),
    "controls": lambda s: any(recipe.controls or recipe.control_every for recipe in _recipes(s)),
    "fill waits": lambda s: any(r.fill_wait is not None and r.min_load > 1 for r in _recipes(s)),
    "continuous loading": lambda s: any(s.plant.units[unit].loading == "continuous" for unit in _units(s)),
    "unlimited machines": lambda s: any(s.plant.units[unit].unlimited_machines for unit in _units(s)),
    "steps of 0 minutes": lambda s: any(not recipe.duration(1) for recipe in _recipes(s)),
    "settings of single steps": lambda s: any(option.own_settings for option in _options(s)),
    "time limits": lambda s: any(o.max_wait is not None or o.holding_time is not None for o in _options(s)),
    "panel stages": lambda s: any(task.stage > 1 for task in s.tasks.values()),
}


def unhonoured(snapshot: Snapshot, honours: Collection[str]) -> list[str]:
    return [feature for feature, has in FEATURES.items() if feature not in honours and has(snapshot)]


def require_honoured(snapshot: Snapshot, method: str, honours: Collection[str], instead: str) -> None:
    """Refuse every other feature by name, so that a new one is refused until the method is taught it."""
    if found := unhonoured(snapshot, honours):
        raise InputError(f"'{method}' cannot honour this scenario's {' and '.join(found)}. Use {instead}.")


def beyond_lists(plant: Plant) -> list[str]:
    """What machines that follow their lists cannot honour, anywhere in the plant."""
    one_of_each = [Task(name, name, 1) for name in (*plant.routes, *plant.panels)]
    return unhonoured(Snapshot.of_tasks(plant, one_of_each), LISTS_HONOUR)
