"""The settings of scenario.toml or of a workbook's settings sheet, by their dotted names."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from datetime import date, time
from typing import Any

from labmodel.errors import InputError, require, suggest
from labmodel.lab import Arrivals, Execution
from scenarios import limits
from scenarios.format import hours
from scenarios.format.demand_values import parse_task_size, parse_time_allowed
from scenarios.format.schema import FORMAT_VERSION, SETTINGS_COLUMNS
from scenarios.format.unused import account_for
from scenarios.format.weekly_hours import parse_week
from scenarios.tables.assumptions import assume, assumptions
from scenarios.tables.cells import key_of, shown, text_of
from scenarios.tables.conventions import Conventions, zone
from scenarios.tables.dates import parse_datetime
from scenarios.tables.durations import parse_duration, parse_time_of_day
from scenarios.tables.numbers import parse_number, parse_truth, parse_whole
from scenarios.tables.problems import Findings, explain
from scenarios.tables.reading import Grid
from scenarios.tables.table import Table
from scenarios.tables.toml import check_version

Entry = tuple[str, Any, int | None]  # name, value, row


@dataclass
class Settings:
    """`values` holds those that were given and are valid; `rows` all that were given."""

    file: str
    findings: Findings
    values: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, int | None] = field(default_factory=dict)
    conventions: Conventions = field(default_factory=Conventions)
    written: dict[str, Any] = field(default_factory=dict)

    def section(self, name: str) -> dict[str, Any]:
        prefix = f"{name}."
        return {
            key.removeprefix(prefix): value for key, value in self.values.items() if key.startswith(prefix)
        }

    def warn(self, name: str, message: str) -> None:
        self.findings.warn(self.file, None, name, message)

    def problem(self, name: str, message: str) -> None:
        if row := self.rows.get(name):
            self.findings.problem(self.file, row, "value", f"{name}: {message}")
        else:
            self.findings.problem(self.file, None, name, message)


def toml_entries(content: Mapping[str, Any], prefix: str = "") -> Iterator[Entry]:
    for key, value in content.items():
        if isinstance(value, dict):
            yield from toml_entries(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value, None


def sheet_entries(grid: Grid, findings: Findings) -> list[Entry]:
    """A setting whose value is empty keeps its default."""
    table = Table(grid, SETTINGS_COLUMNS, findings, Conventions())
    if table.complete and "value" not in table.places:
        findings.problem(grid.file, table.header_row, "value", "This column is missing. Add it.")
    account_for(table)
    rows = zip(table.cells("setting"), table.cells("value"), table.numbers, strict=True)
    return [(text_of(name), value, row) for name, value, row in rows if text_of(value)]


def read_settings(file: str, entries: list[Entry], findings: Findings, overrides: Conventions) -> Settings:
    settings = Settings(file, findings)
    names = {key_of(name): name for name in _parsers(overrides)}
    given = settings.written
    for written, value, row in sorted(entries, key=lambda entry: key_of(entry[0]) != "formatversion"):
        name = names.get(key_of(written))
        if name is None or name in given:
            message = "It is given twice. Delete one." if name else _unknown(written, list(names.values()))
            findings.problem(file, row, "setting" if row else written, message)
            continue
        given[name], settings.rows[name] = value, row
        if name == "format_version":  # A newer file's other settings would only add false problems.
            _parse(settings, {name: value})
            findings.raise_problems()
    _parse(settings, {name: value for name, value in given.items() if name.startswith("files.")})
    chosen = {name: value for name, value in asdict(overrides).items() if value}
    settings.conventions = Conventions(**settings.section("files") | chosen)
    _parse(settings, {name: value for name, value in given.items() if not name.startswith("files.")})
    return settings


def _unknown(written: str, known: list[str]) -> str:
    section, _, last = written.rpartition(".")
    for name in known:
        if key_of(name.rpartition(".")[2]) == key_of(last):
            home = f"under [{name.partition('.')[0]}]" if "." in name else "at the top, above any [section]"
            return f"Unknown setting {shown(written)}. Did you mean '{name}'? In a TOML file it goes {home}."
    nearby = [name for name in known if section and name.startswith(f"{section}.")]
    if nearby:
        return (
            f"Unknown setting {shown(written)}. {suggest(last, (name.partition('.')[2] for name in nearby))}"
        )
    return f"Unknown setting {shown(written)}. {suggest(written, known)}"


def _parse(settings: Settings, given: Mapping[str, Any]) -> None:
    parsers = _parsers(settings.conventions)
    for name, raw in given.items():
        section, _, key = name.partition(".")
        try:
            with assumptions() as assumed:
                value = parsers[name](raw)
            for message in assumed:
                settings.warn(name, message)
            # The lab's own types hold the rules. Trying one value at a time says which setting breaks one.
            if section == "arrivals":
                Arrivals(**{"samples_per_day": 0, "mix": {"any": 1}, key: value})
            elif section in ("execution", "files"):
                (Execution if section == "execution" else Conventions)(**{key: value})
            settings.values[name] = value
        except InputError as error:
            settings.problem(name, explain(error))


def _parsers(conventions: Conventions) -> dict[str, Callable[[Any], Any]]:
    def number(value: Any) -> float:
        result = parse_number(value, conventions.decimal)
        require(0 <= result <= limits.MAX_SAMPLES, f"It must be from 0 to {limits.MAX_SAMPLES:,}.")
        return result

    def duration(value: Any) -> float:
        return number(parse_duration(value, conventions.decimal))

    def days(value: Any) -> int:
        count = parse_whole(value, conventions.decimal)
        limits.check_days(count)
        return count

    def start(value: Any) -> date:
        moment = parse_datetime(value, conventions.date_order)
        if moment.time() != time():
            assume("The time of day has no effect: day 1 begins at midnight. Did you mean calendar.open?")
        return moment.date()

    def version(value: Any) -> int:
        check_version(value, FORMAT_VERSION)
        return int(float(value))

    def word(value: Any) -> str:
        return text_of(value).lower()

    return {
        "format_version": version,
        "name": text_of,
        "description": text_of,
        "days": days,
        "start": start,
        "timezone": lambda value: zone(text_of(value)).key,
        "calendar.open": parse_time_of_day,
        "calendar.close": parse_time_of_day,
        "calendar.shifts": parse_week,
        "calendar.weekdays": hours.parse_weekdays,
        "calendar.holidays": lambda value: hours.parse_days(value, conventions.date_order),
        "calendar.first_weekday": hours.parse_weekday,
        "arrivals.samples_per_day": number,
        "arrivals.task_size": lambda value: parse_task_size(value, conventions.decimal),
        "arrivals.spread": parse_truth,
        "arrivals.weekday_factors": lambda value: tuple(map(number, hours.items(value))),
        "arrivals.hour_factors": lambda value: tuple(map(number, hours.items(value))),
        "arrivals.due_after": lambda value: parse_time_allowed(value, conventions.decimal),
        "arrivals.due_factor": number,
        "arrivals.rush_share": number,
        "arrivals.rush_due_scale": number,
        "arrivals.overshoot": parse_truth,
        "execution.replan_every": duration,
        "execution.replan_on": lambda value: frozenset(
            each for item in hours.items(value) for each in word(item).split()
        ),
        "execution.broken_batch": word,
        "execution.patience": number,
        "execution.wait_for_opening": parse_truth,
        "execution.mode": word,
        **{f"files.{each.name}": word for each in fields(Conventions)},
    }
