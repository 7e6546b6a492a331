"""Finds, loads and saves scenarios."""

import io
import os
from pathlib import Path

from labmodel.errors import InputError, require, suggest, warn
from scenarios.checksums import CHECKSUMS, check_sums
from scenarios.first_release import as_first_release, stored_by_first_release
from scenarios.fjsplib import read_fjsplib
from scenarios.format import storage
from scenarios.format.build import Reading
from scenarios.format.effects import idle_settings
from scenarios.format.export import scenario_to_tables, settings_of, tables_of
from scenarios.format.old_files import build_as_declared
from scenarios.scenario import Scenario
from scenarios.tables.conventions import Conventions
from scenarios.tables.problems import Findings
from scenarios.tables.reading import WORKBOOK_SUFFIXES
from scenarios.tables.toml import read_toml

CASES = Path(__file__).parent / "cases"


def builtin_names() -> list[str]:
    return sorted(path.parent.name for path in CASES.glob("*/units.csv"))


def builtin_descriptions() -> dict[str, str]:
    files = {name: CASES / name / storage.SETTINGS_FILE for name in builtin_names()}
    return {name: read_toml(file, Findings()).get("description", "") for name, file in files.items()}


def load_scenario(name_or_path: str | Path, **conventions: str | None) -> Scenario:
    """Read a scenario. What was assumed, is not used or has no effect is told by a `UserWarning`.

    Args:
        name_or_path: A built-in case, a folder or its scenario.toml, a workbook, a run folder or an FJSPLIB
            file. A scenario on disk comes before a built-in of the same name.
        conventions: `encoding`, `decimal`, `date_order` and `time_numbers`, in place of the settings under
            `[files]`.

    Returns:
        The lab and its settings.

    Raises:
        InputError: There is no such scenario, or it has problems. The message lists them all.
    """
    reading = read_scenario(name_or_path, **conventions)
    for warning in reading.warnings:
        warn(warning)
    return reading.scenario


def given_scenario(scenario: Scenario | str | Path) -> Scenario:
    """A function's argument as a Scenario. One that was built in Python gets its warnings here."""
    if not isinstance(scenario, Scenario):
        return load_scenario(scenario)
    for warning in idle_settings(scenario.lab):
        warn(warning)
    return scenario


def read_scenario(
    name_or_path: str | Path,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_numbers: str | None = None,
) -> Reading:
    """A built-in case, a folder or its scenario.toml, a workbook, a run folder or an FJSPLIB file.

    The keywords override the settings under `[files]`. Raises ProblemsError with all that is wrong.
    """
    overrides = Conventions(encoding, decimal, date_order, time_numbers)
    path = _locate(name_or_path)
    suffix = path.suffix.lower()
    if path.is_dir():
        return _read_folder(path, overrides)
    if suffix == ".toml":
        return _read_folder(path.parent, overrides, path)
    if suffix in WORKBOOK_SUFFIXES:
        return build_as_declared(path.stem, *storage.read_workbook(path, overrides))
    if suffix in (".fjs", ".fjsp", ".txt") and not storage.table_named(path.stem):
        return Reading(read_fjsplib(path))
    raise InputError(
        f"{path} is not a scenario. Give the folder that holds the tables, or an .xlsx workbook."
    )


def save_scenario(scenario: Scenario, path: str | Path) -> None:
    """Write a scenario that `load_scenario` reads back. It appears whole, and replaces nothing.

    Args:
        scenario: The Scenario to write.
        path: A name that ends in .xlsx for a workbook, or else a folder.

    Raises:
        InputError: `path` is taken.
    """
    save_with_notes(scenario, Path(path), {})


def save_with_notes(scenario: Scenario, path: Path, notes: dict[str, storage.Sheet]) -> None:
    """With further tables for people. Their names need the word "notes", so that reading passes them over."""
    if storage.is_workbook(path):
        with storage.new_file(path) as draft:
            storage.write_sheets(draft, scenario_to_tables(scenario) | notes)
    else:
        filled = {name: sheet for name, sheet in tables_of(scenario).items() if sheet[1]}
        tables = {name: storage.without_empty_columns(name, sheet) for name, sheet in filled.items()}
        storage.save_folder(path, storage.settings_text(settings_of(scenario)), tables | notes)


def workbook_bytes(scenario: Scenario) -> bytes:
    """For people, so with lengths of time as they were typed. What `save_scenario` writes has minutes."""
    buffer = io.BytesIO()
    storage.write_sheets(buffer, scenario_to_tables(scenario, as_typed=True))
    return buffer.getvalue()


def _read_folder(folder: Path, overrides: Conventions, toml: Path | None = None) -> Reading:
    grids, settings = storage.read_folder(folder, overrides, toml)
    reading = build_as_declared((toml.resolve().parent if toml else folder.resolve()).name, grids, settings)
    if stored_by_first_release(folder):
        return reading._replace(scenario=as_first_release(reading.scenario, settings.values))
    return reading


def _locate(name_or_path: str | Path) -> Path:
    """A scenario on disk comes before a built-in of that name; a folder without one does not."""
    path = Path(os.path.expanduser(name_or_path))
    require(len(path.name) < 256, "A scenario's name cannot be that long. Give a path or a built-in name.")
    if path.is_file():
        return path
    if (path / CHECKSUMS).is_file() and (path / "summary.json").is_file():
        check_sums(path, within="scenario/")
    for folder in (path, path / "scenario"):
        if folder.is_dir() and {"units", "routes"} & {
            storage.table_named(f.stem) for f in storage.table_files(folder)
        }:
            return folder
    if str(name_or_path) in builtin_names():
        return CASES / name_or_path
    if path.is_dir():
        books = [file for file in storage.table_files(path) if file.suffix.lower() in WORKBOOK_SUFFIXES]
        cure = f"Did you mean '{books[0]}'?" if books else "`labtwin init` writes an example."
        raise InputError(f"{path} holds no scenario: it has no units.csv and no routes.csv. {cure}")
    nearby = [str(each) for each in path.parent.glob("*") if each.stem == path.stem]
    raise InputError(
        f"There is no file, folder or built-in case '{name_or_path}'. "
        + suggest(str(name_or_path), nearby or builtin_names())
    )
