"""A folder of scenarios, results and live labs. Every name that comes from a browser passes through here."""

import json
import os
import re
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labmodel.errors import InputError, require
from scenarios.catalog import CASES, builtin_names

BUILT_IN = "built-in: "
RESULTS = ("run", "solve", "compare", "stress", "backtest")
MAX_UPLOAD_MEGABYTES = 50
WORKSPACE_VARIABLE = "LABTWIN_WORKSPACE"  # Hands the path from the server to the pages.

_DEPTH = 3
_MAX_FOLDERS = 2_000  # So that a home folder opened by mistake still answers at once.
_NOT_OURS = ("__pycache__", "node_modules", "site-packages", "venv")
_LAB_SUFFIXES = (".db", ".sqlite")


@dataclass(frozen=True)
class Item:
    """`name` is its path within the workspace. `kind` is one of RESULTS, "scenario" or "lab"."""

    name: str
    kind: str
    changed: float
    summary: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Workspace:
    """`focus` names the item to show first."""

    root: Path
    focus: str | None = None

    @classmethod
    def at(cls, path: str | Path) -> "Workspace":
        """A workspace folder, or one item of it."""
        path = Path(path).expanduser().resolve()
        require(
            path.exists(), f"There is no {path}. Give a folder, a run or study folder, or a lab database."
        )
        if _item(path, path.name):
            return cls(path.parent, path.name)
        require(path.is_dir(), f"{path} is not a folder, a scenario workbook or a lab database (.db).")
        return cls(path)

    def items(self) -> list[Item]:
        """The focus first, then the newest. Links are not followed."""
        focus = self.focus and _item(self.root / self.focus, self.focus)
        found = {focus.name: focus} if focus else {}
        folders, seen = deque([(self.root, 1)]), 0
        while folders and seen < _MAX_FOLDERS:
            folder, depth = folders.popleft()
            for entry in _entries(folder):
                is_folder = entry.is_dir()
                if not is_folder and not entry.name.lower().endswith((".xlsx", *_LAB_SUFFIXES)):
                    continue
                path, seen = Path(entry.path), seen + is_folder
                if item := _item(path, path.relative_to(self.root).as_posix()):
                    found[item.name] = item
                elif is_folder and depth < _DEPTH:
                    folders.append((path, depth + 1))
        return sorted(found.values(), key=lambda item: (item.name != self.focus, -item.changed))

    def path(self, name: str) -> Path:
        path = (self.root / name.replace("\0", "")).resolve()
        require(
            path != self.root and path.is_relative_to(self.root),
            f"'{name}' is outside the workspace. Move it into {self.root}.",
        )
        return path

    def scenario_path(self, name: str) -> Path:
        """`name` is an item's, or BUILT_IN and a case's."""
        if name.startswith(BUILT_IN) and (case := name.removeprefix(BUILT_IN)) in builtin_names():
            return CASES / case
        return self.path(name)

    def free_name(self, wanted: str, folder: str = "", suffix: str = "", taken: Collection[str] = ()) -> str:
        """A name like `wanted` that nothing has yet, and that is harmless on any file system."""
        stem = file_stem(wanted)
        name, number = f"{folder}{stem}{suffix}", 1
        while name in taken or any(os.path.lexists(self.root / f"{name}{end}") for end in ("", ".partial")):
            number += 1
            name = f"{folder}{stem}-{number}{suffix}"
        return name

    def private(self, name: str) -> Path:
        """A folder for the dashboard's own files, which `items` does not list."""
        folder = self.path(f".labtwin/{name}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot write in {self.root} ({error.strerror}). Open a folder that you may change."
            ) from None
        return folder


def file_stem(text: str) -> str:
    stem = re.sub(r"\W+", "-", text).strip("-")[:60].strip("-") or "untitled"
    return f"{stem}-1" if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem, re.IGNORECASE) else stem


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return [
                entry
                for entry in entries
                if entry.name[0] not in ".~"
                and entry.name not in _NOT_OURS
                and not entry.name.endswith(".partial")
                and not entry.is_symlink()
                and entry.path != str(CASES)
            ]
    except OSError:
        return []


def _item(path: Path, name: str) -> Item | None:
    try:
        changed = path.stat().st_mtime
        if path.is_file():
            suffix = path.suffix.lower()
            if suffix == ".xlsx":
                return Item(name, "scenario", changed)
            with open(path, "rb") as file:
                return Item(name, "lab", changed) if file.read(15) == b"SQLite format 3" else None
        if (path / "summary.json").is_file():
            summary = json.loads((path / "summary.json").read_text("utf-8-sig"))
            return Item(name, summary["kind"], changed, summary) if summary["kind"] in RESULTS else None
        if any((path / file).is_file() for file in ("scenario.toml", "routes.csv")):
            return Item(name, "scenario", max(file.stat().st_mtime for file in path.iterdir()))
    except (OSError, ValueError, KeyError, TypeError):
        pass  # Not ours, or gone since it was listed.
    return None
