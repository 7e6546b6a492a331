"""Telling a whole result folder from one that a failed copy or a full disk has cut short."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from labmodel.errors import InputError, require
from scenarios.catalog import read_scenario
from scenarios.checksums import CHECKSUMS, CURE, check_sums, write_sums
from scenarios.folders import atomic_folder
from scenarios.scenario import Scenario
from scenarios.tables.problems import ProblemsError


@contextmanager
def result_folder(path: Path, overwrite: bool) -> Iterator[Path]:
    """An `atomic_folder` that gains the checksums of its tables and its scenario."""
    with atomic_folder(path, overwrite) as folder:
        yield folder
        write_sums(folder)


def check_files(folder: Path) -> bool:
    """Refuse a cut file. False if there are no checksums, so that a cut at a line's end may have passed."""
    if not (folder / CHECKSUMS).exists():
        for file in sorted(folder.glob("*.csv")) + sorted(folder.glob("scenario/*.csv")):
            require(_ends_a_line(file), f"{file} is damaged: it ends in the middle of a row. {CURE}")
        return False
    check_sums(folder)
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
                f"for {expected:,}. {CURE}"
            )


def require_whole(condition: object, file: Path, sign: str) -> None:
    require(condition, f"{file} is damaged: {sign}. {CURE}")


def _ends_a_line(file: Path) -> bool:
    with file.open("rb") as source:
        source.seek(max(0, file.stat().st_size - 1))
        return source.read() == b"\n"
