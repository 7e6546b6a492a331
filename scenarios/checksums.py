"""The checksums of a result folder's tables and scenario."""

import zlib
from pathlib import Path

from labmodel.errors import InputError, require
from scenarios.folders import read_versioned, write_json

CHECKSUMS = "checksums.json"
FORMAT_VERSION = 1
CURE = "Copy the folder again, or repeat the command that made it."


def write_sums(folder: Path) -> None:
    files = sorted(file for file in folder.rglob("*") if file.suffix in (".csv", ".toml"))
    sums = {file.relative_to(folder).as_posix(): _checksum(file) for file in files}
    write_json(folder / CHECKSUMS, {"format_version": FORMAT_VERSION, "crc32": sums})


def check_sums(folder: Path, within: str = "") -> None:
    """Refuse a file that is missing, cut or changed, among those whose names begin with `within`."""
    sums = read_versioned(folder / CHECKSUMS, FORMAT_VERSION).get("crc32")
    if not isinstance(sums, dict):
        raise InputError(f"{folder / CHECKSUMS} is damaged. {CURE}")
    for name in (name for name in sums if name.startswith(within)):
        file = folder / name
        require(file.is_file(), f"{folder} is damaged: {name} is missing. {CURE}")
        require(
            _checksum(file) == sums[name],
            f"{file} is damaged: it was cut or changed after labtwin wrote it. {CURE} "
            f"If you changed it on purpose, delete {CHECKSUMS}.",
        )


def _checksum(file: Path) -> int:
    """Without carriage returns, which Git and file transfers add and drop."""
    total = 0
    with file.open("rb") as source:
        while chunk := source.read(2**22):
            total = zlib.crc32(chunk.replace(b"\r", b""), total)
    return total
