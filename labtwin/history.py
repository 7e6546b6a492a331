"""`fit` and `backtest` as users get them: a lab database may be the log, the scenario or both."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ParamSpec, TypeVar

from labstudies.backtests import backtesting
from livelab.lab import LiveLab
from scenarios.fitting import fits
from scenarios.steplog.mapping import load_log_mapping
from scenarios.steplog.reading import StepLog, read_step_log

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def lab_at(given: object) -> LiveLab | None:
    """The live lab that `given` is, or whose database it names."""
    if isinstance(given, str | Path) and Path(given).suffix.lower() in (".db", ".sqlite"):
        return LiveLab(given)
    return given if isinstance(given, LiveLab) else None


def _taking_labs(
    function: Callable[_Arguments, _Result], own_scenario: bool
) -> Callable[_Arguments, _Result]:
    """With `own_scenario`, a lab that is the log is the scenario too, unless another is given."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> _Result:
        options |= dict(zip(("log", "mapping"), arguments, strict=False))
        if lab := lab_at(options.get("log")):
            options["log"] = _recorded_steps(lab, options.pop("mapping", None))
            if own_scenario and options.get("scenario") is None:
                options["scenario"] = lab
        if lab := lab_at(options.get("scenario")):
            options["scenario"] = lab.scenario()
        return function(*arguments[2:], **options)

    return call


def _recorded_steps(lab: LiveLab, mapping: str | Path | None) -> StepLog:
    """By way of a file, so that the rows have the numbers that `labtwin steplog` gives them."""
    with TemporaryDirectory() as folder:
        lab.save_step_log(path := Path(folder, "steps.csv"))
        return replace(read_step_log(path, load_log_mapping(mapping)), file=lab.path.name, account=())


fit = _taking_labs(fits.fit, own_scenario=True)
backtest = _taking_labs(backtesting.backtest, own_scenario=False)
