"""Output that appears whole or not at all, and never replaces anything silently."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from labmodel.errors import InputError

FORMAT_VERSION = 2  # Of the folders that `run` and `solve` write.


def check_free(path: Path, overwrite: bool = False) -> None:
    """Refuse before the work starts. Even `overwrite` replaces only a folder of labtwin's results."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    if not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or add --overwrite to replace it.")
    if not _holds_results(path):
        raise InputError(f"{path} holds no labtwin results, so it is not replaced. Choose another name.")


@contextmanager
def atomic_folder(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden folder to fill. It takes the name `path` once the block ends without error."""
    check_free(path, overwrite)
    target = path.resolve()
    draft = _draft_of(target)
    draft.mkdir(parents=True)
    try:
        yield draft
        check_free(path, overwrite)
        replaced = draft.with_suffix(".old")
        if target.exists():
            os.rename(target, replaced)
        os.rename(draft, target)
        shutil.rmtree(replaced, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a hidden file to fill. It replaces `path` once the block ends without error."""
    draft = _draft_of(path)
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    with atomic_file(path) as draft:
        draft.write_text(json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n", "utf-8")


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """A JSON object whose `format_version` this release can read."""
    try:
        content = json.loads(path.read_text("utf-8-sig"))
        version = int(content["format_version"])
    except FileNotFoundError:
        raise InputError(f"{path.parent} has no {path.name}. Give a folder that labtwin wrote.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged or not labtwin's ({error}). Make it again.") from None
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, from a newer labtwin; this one reads up to {newest}. "
            "Upgrade labtwin to open it. It was left untouched."
        )
    return content


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")


def _holds_results(path: Path) -> bool:
    try:
        return "format_version" in json.loads((path / "summary.json").read_text("utf-8"))
    except (OSError, ValueError, TypeError):
        return False
