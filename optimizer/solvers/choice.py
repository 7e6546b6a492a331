"""Which solver a name stands for. Light to import."""

import re
import shutil
import subprocess
from functools import cache

from labmodel.errors import InputError, suggest
from optimizer.goal import SOLVERS


def resolve_solver(name: str) -> tuple[str, str]:
    """The solver's name and version. "auto" is CBC where it is installed, and otherwise HiGHS."""
    if name not in SOLVERS:
        raise InputError(f"Unknown solver '{name}'. {suggest(name, SOLVERS)}")
    program = None if name == "highs" else shutil.which("cbc")
    if program and (version := _cbc_version(program)):
        return "cbc", version
    if name == "cbc":
        raise InputError(
            (f"The program {program} does not run as CBC." if program else "CBC is not installed.")
            + " Install it with 'sudo apt install coinor-cbc' (Debian, Ubuntu), 'brew install cbc' (macOS)"
            " or 'conda install -c conda-forge coincbc', or use --solver highs, which is built in."
        )
    return "highs", _highs_version()


@cache
def _cbc_version(program: str) -> str | None:
    try:
        banner = subprocess.run(
            [program, "-quit"], stdin=subprocess.DEVNULL, capture_output=True, timeout=10, check=False
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    text = banner.decode(errors="replace")
    # Up to 2.10 a line begins "Version:". Later builds open with "CBC devel (git:4e30be6)" or the like.
    found = re.search(r"Version:\s*(\S+)", text) or re.search(r"(?im)^CBC v?(\d\S*|devel\b)", text)
    return found[1] if found else "unknown" if re.search(r"COIN-OR|CBC MILP", text) else None


@cache
def _highs_version() -> str:
    from importlib.metadata import version

    return version("highspy")
