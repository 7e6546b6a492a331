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
AS_RELEASED = {}


def simulate_as_released(command, *arguments, **options):
    """Call `run`, `compare` or `stress`. Every simulation whose figures are pinned goes through here."""
    return getattr(labtwin, command)(*arguments, **options, **AS_RELEASED)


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
    assert_holds(found, json.loads((HERE / "expected" / f"{name}.json").read_text("utf-8")), name)


def assert_holds(found, released, place):
    """All that the release had is there and equal. Keys, columns and fields may have been added."""
    if isinstance(released, dict):
        if isinstance(found, pd.DataFrame):
            found = {column: found[column].tolist() for column in found}
        for key, value in released.items():
            assert key in found if isinstance(found, dict) else hasattr(found, key), f"{place} lacks {key}"
            part = found[key] if isinstance(found, dict) else getattr(found, key)
            assert_holds(part, value, f"{place}.{key}")
    elif isinstance(released, list):
        assert isinstance(found, list | tuple), f"{place} is {found!r}, was a list"
        assert len(found) == len(released), f"{place} has {len(found)} items, had {len(released)}"
        for index, (part, value) in enumerate(zip(found, released, strict=True)):
            assert_holds(part, value, f"{place}[{index}]")
    else:
        same = pytest.approx(released, rel=1e-9, abs=1e-9) if isinstance(released, float) else released
        assert plain(found) == same, f"{place} is {found!r}, was {released!r}"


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
