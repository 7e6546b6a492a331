"""A saved mapping: how the rows of an export become tasks."""

from collections.abc import Mapping as Lookup
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    field_validator,
    model_validator,
)

from labmodel.calendar import DAY
from labmodel.errors import InputError, require, suggest, warn
from scenarios import limits
from scenarios.tables.conventions import Conventions
from scenarios.tables.date_forms import check_format
from scenarios.tables.durations import parse_duration
from scenarios.tables.problems import Findings, ProblemsError
from scenarios.tables.toml import check_version, read_toml

MAPPING_VERSION = 1
PRESETS = ("senaite",)
Value = TypeVar("Value")
OneOrMore = Annotated[list[str], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True
    )


class Columns(Section):
    """The export's header for each thing that a task needs. Of several, the first that serves counts.

    An empty header says that the export has no such column, so that none is looked for.
    """

    test: OneOrMore = Field(min_length=1)
    arrival: OneOrMore = Field(min_length=1)
    arrival_time: str | None = None
    id: str | None = None
    samples: str | None = None
    due: str | None = None
    due_time: str | None = None
    priority: str | None = None
    sampled: str | None = None
    sampled_time: str | None = None
    order: str | None = None

    @model_validator(mode="after")
    def _time_has_a_date(self) -> Self:
        require(self.due or not self.due_time, "due_time has no effect without due. Name the date's column.")
        require(
            self.sampled or not self.sampled_time,
            "sampled_time has no effect without sampled. Name the date's column.",
        )
        return self


class Filter(Section):
    column: str
    keep: list[str] | None = None
    drop: list[str] | None = None

    @model_validator(mode="after")
    def _one_list(self) -> Self:
        require((self.keep is None) != (self.drop is None), "A filter needs either keep or drop.")
        return self

    def passes(self, text: str) -> bool:
        listed = look_up(text, dict.fromkeys(self.keep or self.drop or (), True))
        return bool(listed) == (self.keep is not None)


class Group(Section):
    """Rows form one task if they agree in these columns and arrive in the same window of minutes."""

    by: list[str] = []
    window: float = DAY

    @field_validator("window", mode="before")
    @classmethod
    def _minutes(cls, value: Any) -> float:
        minutes = parse_duration(value, ".")
        require(1 <= minutes <= limits.MAX_MINUTES, "The window must be at least 1 minute.")
        return minutes


class Files(Section):
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    date_format: OneOrMore = []
    quoting: Literal["csv", "json"] = "csv"

    @model_validator(mode="after")
    def _known_choices(self) -> Self:
        self.conventions()
        for form in self.date_format:
            check_format(form)
        return self

    def conventions(self) -> Conventions:
        return Conventions(encoding=self.encoding, decimal=self.decimal, date_order=self.date_order)


class Mapping(Section):
    """`file` is only the name that messages give. `optional` columns may be absent from an export."""

    file: str = "mapping"
    format_version: int = MAPPING_VERSION
    preset: str | None = None
    sheet: str | None = None
    optional: list[str] = []
    columns: Columns
    routes: dict[str, str] = {}
    page_rows: int | None = Field(None, gt=0)
    separator: Annotated[str, StringConstraints(strip_whitespace=False)] | None = None
    filters: list[Filter] = []
    group: Group | None = None
    priorities: dict[str, int] = {}
    files: Files = Files()

    @field_validator("separator")
    @classmethod
    def _keep_white_space(cls, value: str) -> str:
        """Between single quotes, TOML leaves the backslash of a line break or a tab as it is."""
        return {"\\n": "\n", "\\t": "\t"}.get(value, value.strip() or value)


Model = TypeVar("Model", bound=Section)


def look_up(text: str, table: Lookup[str, Value]) -> Value | None:
    """The entry spelt exactly so, else in another case, else the first whose `*` wildcards fit."""
    if text in table:
        return table[text]
    folded = text.casefold()
    for key in sorted(table, key=lambda key: "*" in key):
        if fnmatchcase(folded, key.casefold().replace("[", "[[]").replace("?", "[?]")):
            return table[key]
    return None


def load_mapping(
    path: str | Path | None = None, preset: str | None = None, date_order: str | None = None
) -> Mapping:
    """A mapping file, a preset, or a file that adds to a preset. `date_order` overrides theirs."""
    require(
        path or preset, "Give --mapping FILE or --preset senaite. `labtwin import --draft FILE` writes one."
    )
    findings = Findings()
    file = Path(path).name if path else f"preset {preset}"
    content = read_toml(Path(path), findings) if path else {}
    try:
        check_version(content.get("format_version", 1), MAPPING_VERSION)
    except InputError as error:
        findings.problem(file, None, "format_version", str(error))
        findings.raise_problems()
    if preset := preset or content.get("preset"):
        content = _merged(_preset(str(preset), findings), content)
    if date_order:
        content = _merged(content, {"files": {"date_order": Conventions(date_order=date_order).date_order}})
    return validated(Mapping, content, file, findings)


def validated(model: type[Model], content: dict[str, Any], file: str, findings: Findings) -> Model:
    """The settings of a mapping file, or an error that lists all that is wrong with them."""
    try:
        settings = model.model_validate(content | {"file": file})
    except ValidationError as invalid:
        for fault in invalid.errors():
            findings.problem(
                file,
                None,
                ".".join(str(p + 1 if isinstance(p, int) else p) for p in fault["loc"]),
                _explain(fault, model),
            )
        raise ProblemsError(findings.problems, findings.warnings) from None
    for warning in findings.warnings:
        warn(warning)
    return settings


def mapping_named(name: str | Path) -> Mapping:
    """A preset's name, or else a mapping's path."""
    is_preset = isinstance(name, str) and name.lower() in PRESETS and not Path(name).is_file()
    return load_mapping(preset=str(name)) if is_preset else load_mapping(name)


def _preset(name: str, findings: Findings) -> dict[str, Any]:
    require(name.lower() in PRESETS, f"Unknown preset '{name}'. {suggest(name, PRESETS)}")
    return read_toml(Path(__file__).with_name(f"{name.lower()}.toml"), findings)


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Sections are joined entry by entry. Anything else, such as the list of filters, is replaced."""
    both = [key for key in base if isinstance(base[key], dict) and isinstance(own.get(key), dict)]
    return base | own | {key: base[key] | own[key] for key in both}


def _explain(fault: Any, model: type[Section]) -> str:
    if fault["type"] == "extra_forbidden":
        if len(fault["loc"]) > 1:
            kind: Any = model.model_fields[fault["loc"][0]].annotation
            model = next(each for each in (*get_args(kind), kind) if each and issubclass(each, Section))
        return f"Unknown setting. {suggest(str(fault['loc'][-1]), set(model.model_fields) - {'file'})}"
    if fault["type"] == "missing":
        return "This setting is missing. Add it."
    return f"{fault['msg'].removeprefix('Value error, ').rstrip('.')}."
