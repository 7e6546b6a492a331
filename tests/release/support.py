"""What the release tests share. Like them, it uses only the public API and the command line."""

import csv
import dataclasses
import io
import json
import math
import re
import runpy
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from datetime import date
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

import labtwin

HERE = Path(__file__).parent
RUN_TABLES = ("batches", "tasks", "horizons", "plans", "downtime", "daily", "units")
STUDY_TABLES = {
    "compare": ("policies", "differences", "replications", "daily"),
    "stress": ("cases", "demand", "loads", "replications", "daily"),
}

# What makes today's labtwin carry out plans as the release did, such as {"execution": "plan"}.
AS_RELEASED = {"execution": "plan"}


def simulate_as_released(command, *arguments, **options):
    """Call `run`, `compare` or `stress`. Every simulation whose figures are pinned goes through here."""
    return getattr(labtwin, command)(*arguments, **options, **AS_RELEASED)


def with_released_settings(folder):
    """The release generated more than was asked for, and left early units idle on day 1."""
    file = Path(folder, "scenario.toml")
    text = file.read_text("utf-8").replace("[arrivals]", "[arrivals]\novershoot = true")
    file.write_text(text.replace("[execution]", "[execution]\nwait_for_opening = true"), "utf-8")
    return folder


def cli_as_released(line):
    """The same on the command line."""
    return cli_json(" ".join([line, *(f"--{name} {value}" for name, value in AS_RELEASED.items())]))


def cli(line, exit_code=0):
    """What `python -m labtwin LINE` prints. It runs in this process, which spares the imports."""
    out, errors, code = io.StringIO(), io.StringIO(), 0
    arguments = ["labtwin", *shlex.split(line)]
    with patch.object(sys, "argv", arguments), redirect_stdout(out), redirect_stderr(errors):
        try:
            runpy.run_module("labtwin", run_name="__main__")
        except SystemExit as stop:
            code = stop.code or 0
    assert code == exit_code, f"labtwin {line}\n{errors.getvalue()}"
    return out.getvalue()


def cli_json(line, exit_code=0):
    return json.loads(cli(f"{line} --json", exit_code))


def read_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def expect(name, found):
    """Check `found` against what the release gave in its place, which is expected/NAME.json."""
    assert_holds(found, released_as(name), name)


def expect_shape(name, found):
    """Check only keys and types, for results whose values a later release may improve."""
    assert_fits(found, released_as(f"shapes/{name}"), name)


def released_as(name):
    return json.loads((HERE / "expected" / f"{name}.json").read_text("utf-8"))


def assert_holds(found, released, place):
    """All that the release had is there and equal. Keys, columns and fields may have been added."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(part_of(found, key, place), value, f"{place}.{key}")
    elif isinstance(released, list):
        assert isinstance(found, list | tuple), f"{place} is {found!r}, was a list"
        assert len(found) == len(released), f"{place} has {len(found)} items, had {len(released)}"
        for index, (part, value) in enumerate(zip(found, released, strict=True)):
            assert_holds(part, value, f"{place}[{index}]")
    else:
        same = pytest.approx(released, rel=1e-9, abs=1e-9) if isinstance(released, float) else released
        assert plain(found) == same, f"{place} is {found!r}, was {released!r}"


def assert_fits(found, shape, place):
    """A shape is a type's name, a list of the items' one shape, or a dict of shapes. Null fits any."""
    if shape is None or found is None:
        return
    if isinstance(shape, dict):
        for key, inner in shape.items():
            assert_fits(part_of(found, key, place), inner, f"{place}.{key}")
    elif isinstance(shape, list):
        assert isinstance(found, list | tuple), f"{place} is {found!r}, was a list"
        for item in found:
            assert_fits(item, shape[0], f"{place}[]")
    else:
        assert type_of(found) in (shape, None), f"{place} is {found!r}, was a {shape}"


def type_of(value):
    if plain(value) is None:
        return None
    types = {bool: "truth", int: "number", float: "number", str: "text", date: "time"}
    return next((name for kind, name in types.items() if isinstance(value, kind)), type(value).__name__)


def part_of(whole, key, place):
    """A dict's value, a table's column or a record's field."""
    if isinstance(whole, dict | pd.DataFrame):
        assert key in whole, f"{place} lacks {key}"
        return whole[key] if isinstance(whole, dict) else whole[key].tolist()
    assert hasattr(whole, key), f"{place} lacks {key}"
    return getattr(whole, key)


def plain(value, without=()):
    """As JSON values, without the keys named. A table becomes its columns, and a record its fields."""
    if isinstance(value, pd.DataFrame):
        value = {column: value[column].tolist() for column in value}
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: plain(each, without) for key, each in value.items() if key not in without}
    if isinstance(value, list | tuple):
        return [plain(each, without) for each in value]
    if isinstance(value, date):
        return value.isoformat()
    return None if value is pd.NA or (isinstance(value, float) and math.isnan(value)) else value


def numbers_in(sentence):
    """The words with a digit in them. The rest of a message may be reworded."""
    return dict.fromkeys(re.findall(r"[\w-]*\d[\w-]*", sentence), True)
