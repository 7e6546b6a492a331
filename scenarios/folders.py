"""Output that appears whole or not at all, and never replaces anything silently."""

import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from labmodel.errors import InputError

FORMAT_VERSION = 2  # Of the folders that `run` and `solve` write.
_RENAME_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8)  # Seconds.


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
    try:
        with errors_naming(path, draft):
            draft.mkdir(parents=True)
            yield draft
            for entry in (*draft.rglob("*"), draft):
                _sync(entry)
            check_free(path, overwrite)
            _swap_in(draft, target)
            _sync(target.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a hidden file to fill and close. It replaces `path` once the block ends without error."""
    draft = _draft_of(path)
    try:
        with errors_naming(path, draft):
            yield draft
            _sync(draft)
            _rename(draft, path)
            _sync(path.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def errors_naming(path: Path, draft: Path | None = None) -> Iterator[None]:
    """A failed write names no file, or else a hidden draft. Let it name what the user asked for."""
    try:
        yield
    except OSError as error:
        if not isinstance(error.filename, str | Path):
            error.filename = str(path)
        elif draft and Path(error.filename).is_relative_to(draft):
            error.filename = str(path / Path(error.filename).relative_to(draft))
        if error.errno:  # SimPy raises a copy, which it makes from these.
            error.args = error.errno, error.strerror, error.filename
        raise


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
    return path.with_name(f".{path.name[:24]}.{uuid.uuid4().hex[:8]}.tmp")  # Windows limits a path's length.


def _sync(path: Path) -> None:
    """Wait until it is on disk. Windows syncs only a file that is open for writing, and opens no folder."""
    if not path.is_dir():
        with errors_naming(path), path.open("r+b") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _swap_in(draft: Path, target: Path) -> None:
    """The earlier results get their name back if the new ones cannot take it."""
    earlier = draft.with_suffix(".old")
    if target.exists():
        _rename(target, earlier)
    try:
        _rename(draft, target)
    except BaseException:
        if earlier.exists():
            _rename(earlier, target)
        raise
    shutil.rmtree(earlier, ignore_errors=True)


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while any program has either open, as a virus scanner has for a moment."""
    for seconds in _RENAME_WAITS:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(seconds)
    try:
        os.replace(source, target)
    except PermissionError as error:
        error.strerror = f"{error.strerror}. If it is open in a program such as Excel, close it and try again"
        raise


def _holds_results(path: Path) -> bool:
    try:
        return "format_version" in json.loads((path / "summary.json").read_text("utf-8"))
    except (OSError, ValueError, TypeError):
        return False
