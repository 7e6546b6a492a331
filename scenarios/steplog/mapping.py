"""A saved mapping: how the rows of an export become steps."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from labmodel.errors import InputError, require
from scenarios.lims.mapping import MAPPING_VERSION, Files, Filter, Section, validated
from scenarios.tables.problems import Findings
from scenarios.tables.toml import check_version, read_toml

MEANINGS = {
    "order": "Names the order or job that went through the steps.",
    "sample": "Names the sample. Either this or order is needed.",
    "unit": "The step, or the kind of machine that did it.",
    "start": "When the step began.",
    "end": "When the step ended.",
    "samples": "How many samples a row stands for. Without it, one.",
    "test": "What was ordered.",
    "received": "When the order came in. Without it, when its first step began.",
    "machine": "Which of the unit's machines did the step.",
    "person": "Who did it.",
    "due": "When the result was due.",
    "priority": "A higher number is more urgent. Translate other values under [priorities].",
    "status": "The step's state, such as running or done.",
}
TIMES = ("start", "end", "received", "due")
RUNNING, ASSUMED = "running", "assumed"  # Statuses. Nobody measured the times of an assumed step.


class StepColumns(Section):
    """The headers of what differs from one step to the next."""

    unit: str | None = None
    start: str | None = None
    start_time: str | None = None
    end: str | None = None
    end_time: str | None = None
    machine: str | None = None
    person: str | None = None
    status: str | None = None


class LogColumns(StepColumns):
    """The export's header for each thing. One that is not named here is looked for under its own name."""

    order: str | None = None
    sample: str | None = None
    samples: str | None = None
    test: str | None = None
    received: str | None = None
    received_time: str | None = None
    due: str | None = None
    due_time: str | None = None
    priority: str | None = None


class Step(StepColumns):
    """One of several steps that stand side by side in a row. `name` is its unit, unless a column gives it."""

    name: str | None = None

    @model_validator(mode="after")
    def _says_what_and_when(self) -> Self:
        require(bool(self.name) != bool(self.unit), "A step needs either a name or a unit column.")
        require(self.start or self.end or self.status, "A step needs a start, an end or a status column.")
        return self


class LogMapping(Section):
    """`file` is only the name that messages give. `routes`, `units` and `statuses` rename its values."""

    file: str = "mapping"
    format_version: int = MAPPING_VERSION
    sheet: str | None = None
    columns: LogColumns = LogColumns()
    steps: list[Step] = Field(default_factory=list)
    filters: list[Filter] = Field(default_factory=list)
    routes: dict[str, str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    statuses: dict[str, str] = Field(default_factory=dict)
    priorities: dict[str, int] = Field(default_factory=dict)
    files: Files = Files()

    @model_validator(mode="after")
    def _steps_stand_in_one_place(self) -> Self:
        both = [role for role in StepColumns.model_fields if self.steps and getattr(self.columns, role)]
        require(not both, f"With [[steps]], move {', '.join(both)} from [columns] into each step.")
        return self


def load_log_mapping(path: str | Path | None = None, date_order: str | None = None) -> LogMapping:
    """A mapping file, or without one the default headers. `date_order` overrides the file's."""
    findings, file = Findings(), Path(path).name if path else "mapping"
    content: dict[str, Any] = read_toml(Path(path), findings) if path else {}
    try:
        check_version(content.get("format_version", 1), MAPPING_VERSION)
    except InputError as error:
        findings.problem(file, None, "format_version", str(error))
    findings.raise_problems()
    if date_order and isinstance(files := content.get("files", {}), dict):
        content["files"] = files | {"date_order": date_order}
    return validated(LogMapping, content, file, findings)
