"""Finds, loads and saves scenarios."""

import csv
import shutil
import tomllib
from pathlib import Path

from optimizer.calendar import Calendar
from optimizer.errors import InputError, suggest
from optimizer.plant import Option, Plant, Route, Task, Unit
from scenarios.folders import atomic_folder
from scenarios.scenario import Scenario
from twin.lab import Arrivals, Lab

CASES = Path(__file__).parent / "cases"


def builtin_names() -> list[str]:
    return sorted(path.parent.name for path in CASES.glob("*/units.csv"))


def load_scenario(name_or_path: str | Path) -> Scenario:
    path = CASES / name_or_path if str(name_or_path) in builtin_names() else Path(name_or_path)
    if path.suffix in (".fjs", ".fjsp", ".txt"):
        from scenarios.fjsplib import read_fjsplib

        return read_fjsplib(path)
    path = path / "scenario" if (path / "scenario").is_dir() else path
    if not (path / "units.csv").exists():
        raise InputError(f"No scenario '{name_or_path}'. {suggest(str(name_or_path), builtin_names())}")

    def rows(name: str) -> list[dict[str, str]]:
        file = path / f"{name}.csv"
        return list(csv.DictReader(file.read_text().splitlines())) if file.exists() else []

    toml = path / "scenario.toml"
    settings = tomllib.loads(toml.read_text()) if toml.exists() else {}
    units = {
        r["unit"]: Unit(r["unit"], int(r["machines"]), int(r["capacity"]), float(r["minutes"] or 0) or None)
        for r in rows("units")
    }
    steps: dict[str, dict[int, list[Option]]] = {}
    for r in rows("routes"):
        option = Option(r["unit"], float(r.get("minutes") or units[r["unit"]].minutes or 0), r["route"])
        steps.setdefault(r["route"], {}).setdefault(int(r["step"]), []).append(option)
    routes = {n: Route(n, tuple(tuple(s[k]) for k in sorted(s))) for n, s in steps.items()}
    changeovers = {(r["unit"], r["from"], r["to"]): float(r["minutes"]) for r in rows("changeovers")}
    calendar = Calendar()
    if hours := settings.get("calendar"):
        opens, closes = (int(hours[k][:2]) * 60 + int(hours[k][3:]) for k in ("open", "close"))
        calendar = Calendar(((opens, closes),))
    tasks = tuple(
        Task(r["task"], r["route"], int(r["samples"]), float(r["arrival"]), int(r.get("step") or 1))
        for r in rows("tasks")
    )
    arrivals = None
    if demand := settings.get("arrivals"):
        mix = {r["route"]: float(r["share"]) for r in rows("mix")}
        arrivals = Arrivals(demand["samples_per_day"], mix, tuple(demand["task_size"]))
    lab = Lab(Plant(units, routes, changeovers, calendar), tasks, arrivals)
    return Scenario(path.name, lab, settings.get("days"), description=settings.get("description", ""))


def save_scenario(scenario: Scenario, path: str | Path) -> None:
    if scenario.name not in builtin_names() or load_scenario(scenario.name) != scenario:
        raise InputError("Only an unchanged built-in can be saved so far.")
    with atomic_folder(Path(path)) as draft:
        shutil.copytree(CASES / scenario.name, draft, dirs_exist_ok=True)
