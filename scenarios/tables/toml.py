"""TOML files as people save them, and TOML values as labtwin writes them."""

import json
import re
import tomllib
import unicodedata
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from labmodel.errors import InputError, warn
from scenarios import limits
from scenarios.tables.encodings import decode
from scenarios.tables.problems import Findings, Problem, ProblemsError, explain
from scenarios.tables.reading import read_bytes


def read_toml(path: Path, findings: Findings) -> dict[str, Any]:
    """Stops at once if the file cannot be read, since all else depends on its settings."""
    row = None
    try:
        data = read_bytes(path, limits.MAX_SETTINGS_BYTES)
        declared = re.search(
            rb'(?m)^\s*(?:files\.)?encoding\s*=\s*"((?i:cp\d+|windows-\d+|gbk|gb\d+|big5))"', data
        )
        text, warning = decode(data, declared[1].decode() if declared else None)
        if warning:
            findings.warn(path.name, None, None, warning)
        return _parse(unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text.rstrip("\x1a"))))
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        row = int(line[1]) if line else None
        message = f'{error}. Write each setting once, as name = value, with text in quotes: open = "08:00".'
    except (ValueError, LookupError, RecursionError) as error:
        message = explain(error)
    findings.problem(path.name, row, None, message)
    findings.raise_problems()
    return {}


def read_suite_file(path: Path) -> dict[str, Any]:
    """A suite has no setting for its code page, so the one cure is to save it anew."""

    def without_setting(problem: Problem) -> Problem:
        message = re.sub(r", or add the setting files\.encoding.*", ".", problem.message)
        return replace(
            problem, message=re.sub(r"add the setting files\.encoding.*", "save it as UTF-8.", message)
        )

    try:
        content = read_toml(path, findings := Findings())
    except ProblemsError as error:
        raise ProblemsError(map(without_setting, error.problems)) from None
    for warning in findings.warnings:
        warn(without_setting(warning))
    return content


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # What a word processor or a copy from a web page makes of quotes and spaces.
        return tomllib.loads(re.sub("[“”„]", '"', text).replace("\xa0", " ").replace("\u200b", ""))


def check_version(version: Any, newest: int) -> None:
    if isinstance(version, bool) or not re.fullmatch(r"[1-9]\d{0,8}(\.0)?", str(version).strip()):
        raise InputError(f"The format version must be a whole number such as {newest}, not '{version}'.")
    if float(version) > newest:
        raise InputError(
            f"This is format version {float(version):.0f}, from a newer labtwin; "
            f"this one reads up to {newest}. Upgrade labtwin to open it. It was left untouched."
        )


def toml_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
