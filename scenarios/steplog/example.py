"""An example step log: eight simulated weeks of the built-in water-lab."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from optimizer.goal import Resources
from optimizer.registry import make_policy
from scenarios.catalog import CASES, read_scenario
from scenarios.steplog.export import step_log_of, write_step_log
from twin.simulation import simulate

_DAYS, _A_MONDAY = 56, date(2026, 1, 5)


def write_example_log(path: Path) -> None:
    scenario = replace(read_scenario(CASES / "water-lab").scenario, start=_A_MONDAY)
    trace = simulate(scenario.lab, make_policy("fifo", Resources()), _DAYS)
    write_step_log(step_log_of(trace, scenario), path)


def example_log() -> bytes:
    with TemporaryDirectory() as folder:
        write_example_log(path := Path(folder, "steps.csv"))
        return path.read_bytes()
