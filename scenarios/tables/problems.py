"""What is wrong with a user's files, gathered so that all of it can be shown at once."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from labmodel.errors import InputError
from scenarios.tables.account import Use

_SHOWN = 100


@dataclass(frozen=True)
class Problem:
    """`row` is as a spreadsheet numbers it. `column` is a column's or a setting's name."""

    file: str
    row: int | None
    column: str | None
    message: str

    def __str__(self) -> str:
        place = [self.file]
        if self.row:
            place.append(f"row {self.row}")
        if self.column:
            place.append(f"column '{self.column}'" if self.row else f"'{self.column}'")
        return f"{', '.join(place)}: {self.message}"


class ProblemsError(InputError):
    def __init__(self, problems: Iterable[Problem], warnings: Iterable[Problem] = ()) -> None:
        self.problems, self.warnings = tuple(problems), tuple(warnings)
        super().__init__(self.problems, self.warnings)

    def __str__(self) -> str:
        count = len(self.problems)
        lines = [f"{count:,} problems:"] if count > 1 else []
        lines += map(str, self.problems[:_SHOWN])
        if count > _SHOWN:
            lines.append(f"... and {count - _SHOWN:,} more.")
        lines += (f"Note: {warning}" for warning in self.warnings[:10])
        return "\n  ".join(lines)


class Ambiguous(InputError):
    """A value with two readings. `setting` is the line of `[files]` that chooses one."""

    def __init__(self, readings: str, rewrite: str, setting: str) -> None:
        super().__init__(readings, rewrite, setting)
        self.readings, self.rewrite, self.setting = readings, rewrite, setting

    def __str__(self) -> str:
        return f"{self.readings} {self.rewrite}."


def explain(error: Exception) -> str:
    """The message for a value that was read from a file, where a setting can settle what is ambiguous."""
    if isinstance(error, Ambiguous):
        return f"{error.readings} {error.rewrite}, or add the setting files.{error.setting}."
    return str(error)


@dataclass
class Findings:
    """Problems stop the work. Warnings say what was assumed or left out, and `account` what was read."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    account: list[Use] = field(default_factory=list)

    def problem(self, file: str, row: int | None, column: str | None, message: str) -> None:
        self.problems.append(Problem(file, row, column, message))

    def warn(self, file: str, row: int | None, column: str | None, message: str) -> None:
        self.warnings.append(Problem(file, row, column, message))

    def raise_problems(self) -> None:
        if self.problems:
            files = list(dict.fromkeys(problem.file for problem in self.problems))
            ordered = sorted(dict.fromkeys(self.problems), key=lambda p: (files.index(p.file), p.row or 0))
            raise ProblemsError(ordered, self.warnings)
