"""labtwin: a digital twin and scheduler for testing laboratories and other batch plants.

The names in `__all__` are the public API. Each is imported on first use, which keeps start-up quick.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labmodel.errors import InputError, LabtwinError
    from labmodel.schedule import Batch, Load, Schedule
    from labmodel.snapshot import Snapshot
    from labstudies.capacity.checking import check
    from labstudies.comparison.comparing import compare
    from labstudies.runs.results import Run, load_run
    from labstudies.runs.simulating import run
    from labstudies.runs.solving import solve
    from labstudies.stress.stressing import stress
    from labstudies.study_results import load_study
    from labtwin.history import backtest, fit
    from livelab.lab import LiveLab
    from optimizer.dispatch.rules import dispatch
    from scenarios.catalog import load_scenario, save_scenario

_HOMES = {
    "optimizer.dispatch.rules": ["dispatch"],
    "labmodel.errors": ["InputError", "LabtwinError"],
    "labmodel.schedule": ["Batch", "Load", "Schedule"],
    "labmodel.snapshot": ["Snapshot"],
    "labstudies.capacity.checking": ["check"],
    "scenarios.catalog": ["load_scenario", "save_scenario"],
    "labtwin.history": ["backtest", "fit"],
    "livelab.lab": ["LiveLab"],
    "labstudies.runs.simulating": ["run"],
    "labstudies.runs.results": ["Run", "load_run"],
    "labstudies.runs.solving": ["solve"],
    "labstudies.comparison.comparing": ["compare"],
    "labstudies.study_results": ["load_study"],
    "labstudies.stress.stressing": ["stress"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'labtwin' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)


def _refuse_namesakes(*packages: str) -> None:
    """Python looks beside the user's script first, so a namesake there would stand in for our package."""
    for name in packages:
        origin = Path(getattr(find_spec(name), "origin", None) or "")
        found = origin.parent if origin.name == "__init__.py" else origin
        if origin.name and not found.parent.samefile(Path(__file__).parents[1]):
            raise ImportError(
                f"{found} hides labtwin's own package '{name}'. Rename it, for example to my_{found.name}.",
                name=__name__,  # `python -m labtwin` then prints the message without a traceback.
            )


_refuse_namesakes("livelab", "labstudies", "scenarios", "twin", "optimizer", "labmodel")
