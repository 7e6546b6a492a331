"""Telling a whole result folder from one that a failed copy or a full disk has cut short."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from labmodel.errors import InputError, require
from scenarios.catalog import read_scenario
from scenarios.folders import atomic_folder, read_versioned, write_json
from scenarios.scenario import Scenario
from scenarios.tables.problems import ProblemsError

CHECKSUMS = "checksums.json"
FORMAT_VERSION = 1
_CURE = "Copy the folder again, or repeat the command that made it."


@contextmanager
def result_folder(path: Path, overwrite: bool) -> Iterator[Path]:
    """An `atomic_folder` that gains the checksums of its tables and its scenario."""
    with atomic_folder(path, overwrite) as folder:
        yield folder
        files = sorted(file for file in folder.rglob("*") if file.suffix in (".csv", ".toml"))
        sums = {file.relative_to(folder).as_posix(): _checksum(file) for file in files}
        write_json(folder / CHECKSUMS, {"format_version": FORMAT_VERSION, "crc32": sums})


def check_files(folder: Path) -> bool:
    """Refuse a cut file. False if there are no checksums, so that a cut at a line's end may have passed."""
    if not (folder / CHECKSUMS).exists():
        for file in sorted(folder.glob("*.csv")) + sorted(folder.glob("scenario/*.csv")):
            require(_ends_a_line(file), f"{file} is damaged: it ends in the middle of a row. {_CURE}")
        return False
    sums = read_versioned(folder / CHECKSUMS, FORMAT_VERSION).get("crc32")
    if not isinstance(sums, dict):
        raise InputError(f"{folder / CHECKSUMS} is damaged. {_CURE}")
    for name, expected in sums.items():
        file = folder / name
        require(file.is_file(), f"{folder} is damaged: {name} is missing. {_CURE}")
        require(
            _checksum(file) == expected,
            f"{file} is damaged: it was cut or changed after labtwin wrote it. {_CURE} "
            f"If you changed it on purpose, delete {CHECKSUMS}.",
        )
    return True


def stored_scenario(folder: Path) -> Scenario:
    try:
        return read_scenario(folder / "scenario").scenario
    except ProblemsError as error:
        raise InputError(f"Cannot read {folder / 'scenario'}, which may be damaged. {error}") from None


def check_counts(folder: Path, counts: Mapping[str, tuple[int, int | None]], what: str = "rows") -> None:
    """For each file: how many it holds, and the fewest that the rest of the folder allows, if it says."""
    for name, (found, expected) in counts.items():
        if expected is not None and found < expected:
            raise InputError(
                f"{folder / name} is damaged: it has {found:,} {what} where the folder's other files call "
                f"for {expected:,}. {_CURE}"
            )


def _checksum(file: Path) -> int:
    """Without carriage returns, which Git and file transfers add and drop."""
    total = 0
    with file.open("rb") as source:
        while chunk := source.read(2**22):
            total = zlib.crc32(chunk.replace(b"\r", b""), total)
    return total


def _ends_a_line(file: Path) -> bool:
    with file.open("rb") as source:
        source.seek(max(0, file.stat().st_size - 1))
        return source.read() == b"\n"
