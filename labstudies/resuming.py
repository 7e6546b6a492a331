"""OUT.partial: the finished parts of a job, one JSON value a line, kept until the job is saved."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from filelock import lock_descriptor

from labmodel.errors import require
from scenarios.folders import errors_naming

FORMAT_VERSION = 2


class PartialHeader(NamedTuple):
    """The first line, which says whose work the others are."""

    format_version: int
    fingerprint: str


def header_of(out: Path) -> PartialHeader | None:
    """None if there is no stopped work, or none that can be read."""
    try:
        with open(_path_of(out), "rb") as file:
            return PartialHeader(**json.loads(file.readline()))
    except (OSError, ValueError, TypeError):
        return None


@contextmanager
def partial_file(
    out: Path, job: PartialHeader, overwrite: bool
) -> Iterator[tuple[list[bytes], Callable[[object], None]]]:
    """Yield the lines so far and a function that adds one. The file goes if the block ends without error."""
    path = _path_of(out)
    path.parent.mkdir(parents=True, exist_ok=True)
    header = json.dumps(job._asdict()).encode() + b"\n"
    file, spent = open(path, "a+b"), False  # noqa: SIM115

    def append(content: object) -> None:
        with errors_naming(path):
            file.write(json.dumps(content, default=lambda number: number.item()).encode() + b"\n")
            file.flush()

    try:
        with errors_naming(path):
            locked = lock_descriptor(file.fileno(), blocking=False)
        require(locked, f"Another run is writing {out}. Wait for it, or choose another name.")
        file.seek(0)
        same = (first := file.readline()) == header
        require(
            same or overwrite or header.startswith(first),
            f"{path} holds stopped work with another scenario, settings or labtwin release. Repeat "
            "its command to finish it, choose another name, or add --overwrite to start afresh.",
        )
        lines = _whole_lines(file) if same else []
        file.truncate(len(header) + sum(map(len, lines)) if same else 0)
        try:
            if not same:
                append(job._asdict())
            yield lines, append
            spent = True
        except BaseException as error:
            spent = os.fstat(file.fileno()).st_size <= len(header)
            if not spent and isinstance(error, KeyboardInterrupt):
                print("\nStopped. Repeat the same command to go on from here.", file=sys.stderr)
            raise
    finally:
        with suppress(OSError):  # On a full disk, closing repeats the write that failed.
            file.close()
        if spent:
            with suppress(OSError):  # Windows deletes no file that any process has open.
                path.unlink()


def _path_of(out: Path) -> Path:
    return out.resolve().with_name(out.resolve().name + ".partial")


def _whole_lines(file: IO[bytes]) -> list[bytes]:
    """Up to the first that a kill or a power cut has spoilt."""
    lines = []
    with suppress(ValueError):
        while (line := file.readline()).endswith(b"\n"):
            json.loads(line)
            lines.append(line)
    return lines
