"""Where a scenario's tables and settings lie in a folder or a workbook."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from labmodel.errors import require
from scenarios.folders import atomic_file, atomic_folder
from scenarios.format.dues import is_midnight
from scenarios.format.export import Sheet, as_cell
from scenarios.format.schema import SETTINGS, TABLES
from scenarios.format.settings import Settings, read_settings, sheet_entries, toml_entries
from scenarios.format.unused import account_for_other
from scenarios.tables.account import Use
from scenarios.tables.cells import Cell, key_of, near_miss, text_of
from scenarios.tables.conventions import Conventions
from scenarios.tables.headers import find_header
from scenarios.tables.problems import Findings
from scenarios.tables.reading import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, Grid, read_grids
from scenarios.tables.toml import read_toml, toml_value
from scenarios.tables.writing import write_csv, write_workbook

SETTINGS_FILE = "scenario.toml"
_LOOKED_INTO = 2**20  # Bytes. A larger file that is none of the tables is judged by its name.
_TABLE_OF = {key: name for name in (SETTINGS, *TABLES) for key in (name, name.removesuffix("s"))}


def table_files(folder: Path) -> list[Path]:
    suffixes = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)
    return sorted(p for p in folder.iterdir() if p.suffix.lower() in suffixes and p.name[0] not in ".~")


def table_named(name: str) -> str | None:
    return _TABLE_OF.get(key_of(name.lower().removesuffix(".csv")))


def read_folder(
    folder: Path, overrides: Conventions, toml: Path | None = None
) -> tuple[dict[str, Grid], Settings]:
    findings = Findings()
    for path in sorted(folder.iterdir()) if toml is None else ():
        if path.name.lower() in (SETTINGS_FILE, f"{SETTINGS_FILE}.txt"):  # Notepad adds .txt unseen.
            toml = toml or path
        elif path.suffix.lower() == ".toml" and (near_miss(path.stem, ["scenario", SETTINGS])):
            findings.warn(path.name, None, None, f"This file is ignored. Did you mean '{SETTINGS_FILE}'?")
        elif (
            path.is_file()
            and table_named(path.stem)
            and path.suffix.lower() not in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)
        ):
            findings.account.append(Use(path.name, None))
            findings.warn(path.name, None, None, "This kind of file is not read. Save it as CSV or .xlsx.")
    entries = list(toml_entries(read_toml(toml, findings))) if toml else []
    findings.account += [Use(toml.name, None, SETTINGS)] if toml else []
    settings = read_settings(toml.name if toml else SETTINGS_FILE, entries, findings, overrides)
    files = {path.name: path for path in table_files(folder)}
    grids = {}
    for name, file in _assign(((file, path.stem) for file, path in files.items()), findings).items():
        if name == SETTINGS:
            findings.warn(
                file, None, None, f"This file is ignored. A folder's settings are in {SETTINGS_FILE}."
            )
            continue
        headers = [column.name for column in TABLES[name]]
        if sheets := read_grids(files[file], findings, headers, settings.conventions.encoding):
            if not any(any(map(text_of, row)) for sheet in sheets for row in sheet.rows):
                findings.warn(file, None, None, "This file is empty.")
            grids[name] = choose_sheet(sheets, name, findings)
    for file, path in files.items():
        if table_named(path.stem) in (None, SETTINGS) and not file.lower().startswith(SETTINGS_FILE):
            small = path.is_file() and path.stat().st_size <= _LOOKED_INTO
            content = read_grids(path, Findings(), (), settings.conventions.encoding) if small else []
            account_for_other(file, path.stem, content, findings)
    return grids, settings


def choose_sheet(sheets: Sequence[Grid], table: str, findings: Findings) -> Grid:
    """The one that has most of the table's columns. The others are accounted for."""
    chosen = max(sheets, key=lambda sheet: len(find_header(sheet, TABLES[table]).places))
    for sheet in sheets:
        if sheet is not chosen:
            account_for_other(sheet.file, sheet.file.rpartition("[")[2], [sheet], findings)
    return chosen


def read_workbook(path: Path, overrides: Conventions) -> tuple[dict[str, Grid], Settings]:
    findings = Findings()
    sheets = {grid.file: grid for grid in read_grids(path, findings, (), overrides.encoding)}
    if any(grid.delimiter for grid in sheets.values()):
        findings.problem(path.name, None, None, "This is not a workbook. Save it from Excel as .xlsx.")
    findings.raise_problems()
    titles = [(file, file[len(path.name) + 1 : -1]) for file in sheets]
    grids = {name: sheets[file] for name, file in _assign(titles, findings).items()}
    for file, title in titles:
        if table_named(title) is None:
            account_for_other(file, title, [sheets[file]], findings)
    for name in (SETTINGS, *TABLES):
        grids.setdefault(name, Grid(f"{path.name}[{name}]", []))
    entries = sheet_entries(grids[SETTINGS], findings) if grids[SETTINGS].rows else []
    return grids, read_settings(grids[SETTINGS].file, entries, findings, overrides)


def _assign(titles: Iterable[tuple[str, str]], findings: Findings) -> dict[str, str]:
    """Which file or sheet holds each table."""
    found: dict[str, str] = {}
    others = []
    for file, title in titles:
        if (name := table_named(title)) is None:
            others.append((file, title))
        elif found.setdefault(name, file) != file:
            findings.problem(file, None, None, f"{found[name]} holds the {name} too. Rename or remove one.")
    for file, title in others:
        absent = [name for name in (SETTINGS, *TABLES) if name not in found]
        if meant := near_miss(title, absent) or next(
            (name for name in absent if name in title.lower()), None
        ):
            findings.warn(file, None, None, f"This is ignored. Did you mean to call it '{meant}'?")
    return found


def is_workbook(target: Path) -> bool:
    """Whether a name to write to asks for a workbook rather than a folder."""
    suffix = target.suffix.lower()
    require(
        suffix == ".xlsx" or suffix not in (*WORKBOOK_SUFFIXES, ".csv", ".toml"),
        f"Cannot write a scenario as {suffix}. Give a name that ends in .xlsx, or a folder's name.",
    )
    return suffix == ".xlsx"


def save_folder(
    path: Path, settings: str, tables: Mapping[str, Sheet], notes: Mapping[str, Sequence[str]] | None = None
) -> None:
    if not path.is_dir() or any(path.iterdir()):
        check_new(path)
    with atomic_folder(path) as draft:
        (draft / SETTINGS_FILE).write_text(settings, "utf-8")
        for name, sheet in tables.items():
            write_table(draft / f"{name}.csv", sheet, (notes or {}).get(name, ()))


def settings_text(settings: Mapping[str, Any], comments: Mapping[str, str] | None = None) -> str:
    """TOML. A setting whose value is None is there only as a comment."""
    lines, section = [], ""
    for name, value in settings.items():
        home, _, key = name.rpartition(".")
        if home != section:
            lines += ["", f"[{home}]"]
            section = home
        if comments and name in comments:
            lines.append(f"# {comments[name]}")
        lines.append(f"# {key} =" if value is None else f"{key} = {toml_value(value)}")
    return "\n".join(lines) + "\n"


def write_table(path: Path, sheet: Sheet, notes: Sequence[str] = ()) -> None:
    header, rows = sheet
    buffer = io.StringIO()
    csv.writer(buffer).writerows([f"# {note}"] for note in notes)
    write_csv(buffer, header, ([*map(_for_csv, header, row)] for row in rows))
    text = buffer.getvalue()
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))  # Excel needs the mark.


def _for_csv(column: str, cell: Any) -> Cell:
    """A due cell that is a date alone must not gain a 00:00 as text."""
    return cell.date() if column == "due" and is_midnight(cell) else cell


def without_empty_columns(name: str, sheet: Sheet) -> Sheet:
    header, rows = sheet
    always = {column.name for column in TABLES[name] if column.required}
    used = [
        at for at, title in enumerate(header) if title in always or any(row[at] is not None for row in rows)
    ]
    return [header[at] for at in used], [[row[at] for at in used] for row in rows]


def write_sheets(
    target: Path | IO[bytes], sheets: Mapping[str, Sheet], notes: Mapping[str, Sequence[str]] | None = None
) -> None:
    exact = {
        name: (header, [list(map(_exact, row)) for row in rows]) for name, (header, rows) in sheets.items()
    }
    write_workbook(target, exact, notes)


def _exact(cell: Cell) -> Cell:
    """A workbook's numbers have 16 digits, so one that needs 17 goes in as text."""
    return as_cell([cell]) if isinstance(cell, float) and float(f"{cell:.16G}") != cell else cell


def check_new(path: Path) -> None:
    require(not path.exists(), f"{path} already exists. Choose another name, or remove it first.")


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a hidden file to fill. It takes the name `path` once the block ends without error."""
    check_new(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_file(path) as draft:
        yield draft
        check_new(path)
