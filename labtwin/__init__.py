"""labtwin: a digital twin and scheduler for testing laboratories and other batch plants.

The names in `__all__` are the public API. Each is imported on first use, which keeps start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optimizer.dispatch.rules import dispatch
    from optimizer.errors import InputError, LabtwinError
    from optimizer.schedule import Batch, Load, Schedule
    from optimizer.snapshot import Snapshot
    from scenarios.capacity import check
    from scenarios.catalog import load_scenario, save_scenario
    from scenarios.live.lab import LiveLab
    from scenarios.running import run
    from scenarios.runs import Run, load_run
    from scenarios.solving import solve
    from scenarios.studies.comparing import compare
    from scenarios.studies.results import load_study
    from scenarios.studies.stressing import stress

__all__ = [
    "Batch",
    "InputError",
    "LabtwinError",
    "LiveLab",
    "Load",
    "Run",
    "Schedule",
    "Snapshot",
    "check",
    "compare",
    "dispatch",
    "load_run",
    "load_scenario",
    "load_study",
    "run",
    "save_scenario",
    "solve",
    "stress",
]

_HOMES = {
    "optimizer.dispatch.rules": ["dispatch"],
    "optimizer.errors": ["InputError", "LabtwinError"],
    "optimizer.schedule": ["Batch", "Load", "Schedule"],
    "optimizer.snapshot": ["Snapshot"],
    "scenarios.capacity": ["check"],
    "scenarios.catalog": ["load_scenario", "save_scenario"],
    "scenarios.live.lab": ["LiveLab"],
    "scenarios.running": ["run"],
    "scenarios.runs": ["Run", "load_run"],
    "scenarios.solving": ["solve"],
    "scenarios.studies.comparing": ["compare"],
    "scenarios.studies.results": ["load_study"],
    "scenarios.studies.stressing": ["stress"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'labtwin' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
