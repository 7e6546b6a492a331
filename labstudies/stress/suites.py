"""Reads stress cases from text and from suite files, and spreads their sweeps."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, fields, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from labmodel.errors import InputError, require, suggest
from labmodel.lab import Lab
from labstudies.stress.changes import CHANGES, StressChange
from labstudies.stress.staff_changes import needed_skills
from scenarios.tables.cells import text_of
from scenarios.tables.numbers import parse_number, parse_whole
from scenarios.tables.problems import Findings
from scenarios.tables.toml import check_version, read_suite_file

FORMAT_VERSION = 1
STANDARD = Path(__file__).with_name("standard.toml")
STANDARD_FOR_STAFF = Path(__file__).with_name("staff.toml")
EACH = "*"
MAX_CASES = 10_000
_NAMED = {"unit": "unit", "person": "person", "like": "person", "skill": "skill"}  # What each option names.
_KINDS = "|".join(CHANGES)

Entry = Mapping[
    str, Any
]  # A change as written: its kind under "change", and a value or a list for each option.
CaseLike = str | StressChange | Sequence[StressChange]


class Case(NamedTuple):
    """Changes made together. Cases that differ only in what `*` stands for share a `ranking`."""

    name: str
    changes: tuple[StressChange, ...]
    ranking: str = ""
    unit: str = ""


class Suite(NamedTuple):
    cases: list[Case]
    breaking_point: bool = False
    skipped: tuple[str, ...] = ()


def cases_from(given: Iterable[CaseLike], lab: Lab) -> list[Case]:
    """Text is `kind:key=value,value,key=value`, with ` + ` between changes that are made together."""
    cases = []
    for case in given:
        if isinstance(case, str):
            try:
                cases += _spread(list(map(_entry, re.split(rf"\s*\+\s*(?=(?i:{_KINDS})\b)", case))), lab)
            except InputError as error:
                raise InputError(f"The change '{case}': {error}") from None
        else:
            changes: tuple[Any, ...] = tuple(case) if isinstance(case, Sequence) else (case,)
            require(
                changes and all(isinstance(change, StressChange) for change in changes),
                "A case is text such as 'demand:factor=1.3', a change, or a list of changes.",
            )
            cases.append(_case(changes, lab))
    return cases


def standard_suite(lab: Lab) -> Suite:
    suite = read_suite(STANDARD, lab)
    if not (lab.plant.staff and lab.plant.staffed_units):
        return suite
    staff = read_suite(STANDARD_FOR_STAFF, lab)
    return suite._replace(cases=suite.cases + staff.cases, skipped=suite.skipped + staff.skipped)


def read_suite(path: Path, lab: Lab) -> Suite:
    """Raises ProblemsError with all that is wrong."""
    content, findings = read_suite_file(path), Findings()
    try:
        check_version(content.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
        _check_keys(content, ("format_version", "breaking_point", "case"), "setting")
        search, written = content.get("breaking_point", False), content.get("case", [])
        require(isinstance(search, bool), "breaking_point must be true or false, without quotes.")
        require(_are_tables(written), "Begin each case with the line [[case]].")
        require(written or search, "There is nothing to test. Add a [[case]], or breaking_point = true.")
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    cases, skipped = [], []
    for number, table in enumerate(written, 1):
        entry = {key: value for key, value in table.items() if key not in ("name", "optional")}
        try:
            optional = table.get("optional", False)
            require(isinstance(optional, bool), "optional must be true or false, without quotes.")
            entries = entry["changes"] if list(entry) == ["changes"] else [entry]
            require(entries and _are_tables(entries), 'Write changes as [{change = "demand", factor = 1.3}].')
            cases += _named(_spread(entries, lab), str(table.get("name", "")))
        except InputError as error:
            if table.get("optional") is True:
                skipped.append(f"Case {number} ({entry.get('change', 'several')}) is left out. {error}")
            else:
                findings.problem(path.name, None, f"case {number}", str(error))
    findings.raise_problems()
    return Suite(cases, search, tuple(skipped))


def _entry(text: str) -> Entry:
    kind, _, rest = text.partition(":")
    options: dict[str, list[str]] = {}
    for piece in filter(str.strip, rest.split(",")):
        key, equals, value = (part.strip() for part in piece.partition("="))
        key = key.lower() if equals else key
        require(key not in options if equals else options, "Give each option once, as in factor=1.2,1.3.")
        options.setdefault(key if equals else list(options)[-1], []).append(value if equals else key)
    return {**options, "change": kind.strip()}


def _spread(entries: Sequence[Entry], lab: Lab) -> list[Case]:
    """A case for each combination of listed values, and within that for each unit, person or skill."""
    variants, plant = list(map(_variants, entries)), lab.plant
    used = {option.unit for route in plant.routes.values() for step in route.steps for option in step}
    names = {
        "unit": [name for name in plant.units if name in used],
        "person": [person.names[0] for person in plant.staff.values()],
        "skill": needed_skills(plant),
    }
    cases: list[Case] = []
    for combination in product(*variants):

        def made(chosen: dict[str, str], combination: Any = combination) -> tuple[StressChange, ...]:
            return tuple(
                kind(**{k: chosen[_NAMED[k]] if v == EACH else v for k, v in given.items()})
                for kind, given in combination
            )

        swept = list(dict.fromkeys(_NAMED[k] for _, given in combination for k in given if given[k] == EACH))
        if swept:
            ranking, refusals, before = _label(made({noun: f"each {noun}" for noun in swept})), [], len(cases)
            for values in product(*(names[noun] for noun in swept)):
                chosen = dict(zip(swept, values, strict=True))
                try:
                    cases.append(
                        _case(made(chosen), lab)._replace(ranking=ranking, unit=chosen.get("unit", ""))
                    )
                except InputError as error:  # Such as one machine fewer, where there is only one.
                    refusals.append(str(error))
            reason = refusals[0] if refusals else "This lab has no staff."
            require(len(cases) > before, f"It suits no {swept[0]}. {reason}")
        else:
            cases.append(_case(made({}), lab))
        require(
            len(cases) <= MAX_CASES, f"This sweep makes more than {MAX_CASES:,} cases. List fewer values."
        )
    return cases


def _variants(entry: Entry) -> list[tuple[type[StressChange], dict[str, Any]]]:
    name = str(entry.get("change", "")).strip().lower()
    require(
        name in CHANGES,
        f"{f'Unknown change {name!r}' if name else 'No change is named'}. {suggest(name, CHANGES)}",
    )
    known = {option.name: option for option in fields(CHANGES[name])}
    given = {
        key: value if isinstance(value, list) else [value] for key, value in entry.items() if key != "change"
    }
    _check_keys(given, known, f"option of '{name}'")
    for key, option in known.items():
        require(given.get(key, option.default is not MISSING), f"'{name}' needs a value for '{key}'.")
    require(prod(map(len, given.values())) <= MAX_CASES, f"A sweep may have at most {MAX_CASES:,} cases.")
    values = ([_value(key, each) for each in listed] for key, listed in given.items())
    return [(CHANGES[name], dict(zip(given, chosen, strict=True))) for chosen in product(*values)]


def _value(key: str, written: Any) -> Any:
    require(type(written) in (str, int, float) and written != "", f"'{key}' needs a number or a name.")
    if key in _NAMED:
        return text_of(written)
    try:
        return parse_number(written, ".") if key in ("factor", "hours") else parse_whole(written, ".")
    except InputError as error:
        raise InputError(f"'{key}': {error}") from None


def _case(changes: tuple[StressChange, ...], lab: Lab) -> Case:
    changes = tuple(_as_the_lab_spells(change, lab) for change in changes)
    for change in changes:
        lab = change.apply(lab)  # Refuses what does not fit, before anything is simulated.
    units = {getattr(change, "unit", None) or "" for change in changes}
    return Case(_label(changes), changes, unit=units.pop() if len(units) == 1 else "")


def _as_the_lab_spells(change: StressChange, lab: Lab) -> StressChange:
    """A name that differs from one of the lab's only in case is taken for it."""
    plant = lab.plant
    for option, noun in _NAMED.items():
        if written := getattr(change, option, None):
            people = {**plant.staff, **plant.people}
            known = plant.units if noun == "unit" else people if noun == "person" else needed_skills(plant)
            alike = [name for name in known if name.casefold() == written.casefold()]
            if len(alike) == 1:
                spelt: dict[str, Any] = {option: alike[0]}
                change = replace(change, **spelt)
    return change


def _label(changes: Iterable[StressChange]) -> str:
    return " + ".join(map(str, changes))


def _named(cases: list[Case], name: str) -> list[Case]:
    if not name:
        return cases
    return [case._replace(name=name if len(cases) == 1 else f"{name}: {case.name}") for case in cases]


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _check_keys(given: Iterable[str], known: Iterable[str], what: str) -> None:
    for key in given:
        require(key in known, f"'{key}' is no {what}. {suggest(key, known)}")
