"""What a lab may have that not every method can honour. Each method lists those it does."""

from collections.abc import Callable, Collection, Iterator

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
}


def unhonoured(snapshot: Snapshot, honours: Collection[str]) -> list[str]:
    return [feature for feature, has in FEATURES.items() if feature not in honours and has(snapshot)]


def require_honoured(snapshot: Snapshot, method: str, honours: Collection[str], instead: str) -> None:
    """Refuse every other feature by name, so that a new one is refused until the method is taught it."""
    if found := unhonoured(snapshot, honours):
        raise InputError(f"'{method}' cannot honour this scenario's {' and '.join(found)}. Use {instead}.")
