"""Features of a snapshot that not every method can honour. A method refuses them by name."""

from collections.abc import Callable, Iterator

from labmodel.errors import InputError
from labmodel.plant import Option
from labmodel.snapshot import Snapshot


def _steps(snapshot: Snapshot) -> Iterator[tuple[Option, ...]]:
    for route in {task.route for task in snapshot.tasks.values()}:
        yield from snapshot.plant.routes[route].steps


def _units(snapshot: Snapshot) -> set[str]:
    return {option.unit for options in _steps(snapshot) for option in options}


FEATURES: dict[str, Callable[[Snapshot], bool]] = {
    "alternative units": lambda s: any(len(options) > 1 for options in _steps(s)),
    "changeovers": lambda s: bool(s.plant.changeover_units & _units(s)),
    "minimum loads": lambda s: any(s.plant.units[unit].min_load > 1 for unit in _units(s)),
    "opening hours": lambda s: any(not s.plant.calendar_of(unit).always_open for unit in _units(s)),
    "planned downtime": lambda s: any(m.blocked for unit in _units(s) for m in s.machines[unit]),
    "due dates": lambda s: any(task.due is not None for task in s.tasks.values()),
}


def refuse(snapshot: Snapshot, method: str, *features: str, instead: str) -> None:
    """Raise InputError if the snapshot has any of `features`; `instead` names what does fit."""
    if found := [feature for feature in features if FEATURES[feature](snapshot)]:
        raise InputError(f"'{method}' cannot honour this scenario's {' and '.join(found)}. Use {instead}.")
