"""A scenario as tables of text that someone is editing, right or wrong."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from dashboards.workspace import MAX_UPLOAD_MEGABYTES, Workspace, file_stem
from labmodel.errors import InputError, require
from scenarios.catalog import read_scenario
from scenarios.format import storage
from scenarios.format.build import tables_to_scenario
from scenarios.format.export import Sheet, scenario_to_tables
from scenarios.format.route_shapes import unfold_routes
from scenarios.format.schema import SETTINGS, SETTINGS_COLUMNS, TABLES
from scenarios.scenario import Scenario
from scenarios.tables.account import Use
from scenarios.tables.cells import Cell, text_of
from scenarios.tables.conventions import Conventions
from scenarios.tables.headers import Column, find_header, locate
from scenarios.tables.problems import Findings, Problem, ProblemsError
from scenarios.tables.reading import Grid


@dataclass
class Draft:
    """`scenario` is None while there are `problems`. In those, the header is row 1."""

    name: str
    tables: dict[str, Sheet]
    scenario: Scenario | None = None
    problems: tuple[Problem, ...] = ()
    warnings: tuple[Problem, ...] = ()
    account: tuple[Use, ...] = ()
    edited: bool = field(default=False, init=False)

    @classmethod
    def of(
        cls, scenario: Scenario, warnings: tuple[Problem, ...] = (), account: tuple[Use, ...] = ()
    ) -> "Draft":
        tables = scenario_to_tables(scenario, as_typed=True)
        return cls(scenario.name, tables, scenario, warnings=warnings, account=account)

    @classmethod
    def open(cls, path: Path) -> "Draft":
        """A workbook opens even with problems, so that they can be mended."""
        try:
            return cls.of(*read_scenario(path))
        except ProblemsError:
            if path.is_dir():
                raise
            grids, _ = storage.read_workbook(path, Conventions())
            schema = {SETTINGS: SETTINGS_COLUMNS, **TABLES}
            sheets = {name: _as_typed(grids[name], columns) for name, columns in schema.items()}
            draft = cls(path.stem, {name: sheet for name, sheet in sheets.items() if sheet[0]})
            units = [text_of(cell) for row in draft.tables["units"][1] for cell in row]
            if unfolded := unfold_routes(grids["routes"], units, Findings()):
                draft.tables["routes"] = _as_typed(unfolded.grid, TABLES["routes"])
            draft._check()
            if not draft.problems:  # They lie outside the tables, such as two sheets of one name.
                raise
            return draft

    def not_offered(self) -> dict[str, list[str]]:
        """The columns of each table that are left out while the lab does not use them."""
        lacking = {}
        for name, columns in TABLES.items():
            found = locate(self.tables[name][0], columns) if name in self.tables else {}
            lacking[name] = [column.name for column in columns if column.name not in found]
        return {name: titles for name, titles in lacking.items() if titles}

    def offer_everything(self) -> None:
        for name, titles in self.not_offered().items():
            header, rows = self.tables.get(name, ([], []))
            self.tables[name] = [*header, *titles], [[*row, *[None] * len(titles)] for row in rows]

    def texts(self, table: str) -> list[list[str]]:
        return [list(map(text_of, row)) for row in self.tables[table][1]]

    def edit(self, table: str, texts: Sequence[Sequence[str]]) -> None:
        """A cell that reads as before keeps its value, so the number 1.125 never turns into doubtful text."""
        header, rows = self.tables[table]
        known = {(at, text_of(cell)): cell for row in rows for at, cell in enumerate(row)}
        cells = [[known.get((at, text), text or None) for at, text in enumerate(row)] for row in texts]
        self.tables[table], self.edited = (header, cells), True
        self._check()

    def _check(self) -> None:
        try:
            reading = tables_to_scenario(self.tables, self.name)
            self.scenario, self.warnings, self.problems = reading.scenario, reading.warnings, ()
            self.account = self.account or reading.account  # That of the file outlasts the edits.
        except ProblemsError as error:
            self.scenario, self.problems, self.warnings = None, error.problems, error.warnings
        except InputError as error:
            self.scenario, self.problems = None, (Problem(SETTINGS, None, None, str(error)),)


@contextmanager
def uploaded(workspace: Workspace, name: str, data: bytes) -> Iterator[Path]:
    """An upload as a passing file in the workspace. Of its name, only letters and digits are kept."""
    require(
        len(data) <= MAX_UPLOAD_MEGABYTES * 2**20,
        f"The file is larger than the limit of {MAX_UPLOAD_MEGABYTES} MB. Split it, or use the command line.",
    )
    given = PureWindowsPath(name)
    with TemporaryDirectory(dir=workspace.private("uploads")) as folder:
        path = Path(folder, f"{file_stem(given.stem)}.{file_stem(given.suffix).lower()}")
        path.write_bytes(data)
        yield path


def keep_workbook(workspace: Workspace, name: str, data: bytes) -> str:
    """Put an uploaded workbook in the workspace, and return its name there."""
    with uploaded(workspace, name, data) as path:
        require(path.suffix == ".xlsx", "This is not a workbook. Save it from Excel as .xlsx.")
        draft = Draft.open(path)
        require(
            draft.tables["units"][1] or draft.tables["routes"][1],
            "This workbook has no sheets named units and routes. Start from the example workbook, or if it "
            "is an order export, use Import orders.",
        )
        kept = workspace.free_name(path.stem, suffix=".xlsx")
    with storage.new_file(workspace.path(kept)) as file:
        file.write_bytes(data)
    return kept


def _as_typed(grid: Grid, columns: Sequence[Column]) -> Sheet:
    """The sheet's own named columns, then those it lacks that every lab is offered or that it needs."""
    top, found, header = find_header(grid, columns)
    titles = {title: at for at, title in reversed(list(enumerate(header)))} if found else {}
    places = sorted((at, title) for title, at in titles.items() if title)
    absent = [
        column.name
        for column in columns
        if column.name not in found and (column.since == 1 or (found and column.required))
    ]
    rows: list[list[Cell]] = [
        [*(row[at] if at < len(row) else None for at, _ in places), *[None] * len(absent)]
        for row in (grid.rows[top + 1 :] if found else ())
        if any(map(text_of, row))
    ]
    return [*(title for _, title in places), *absent], rows
