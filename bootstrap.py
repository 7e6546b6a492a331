"""Sets labtwin up in .venv from the locked dependencies, then runs a command there.

    python3 bootstrap.py demo    any labtwin command and its options
    python3 bootstrap.py test    the tests; further arguments go to pytest
    python3 bootstrap.py lint    ruff, mypy and the import rules

It needs only Python 3.11 or newer, and installs again only when the dependencies change.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(BIN / "python")
NO_WHEEL = (
    "If pip found no matching version of a package, there is none for this Python on this computer. "
    "docs/hosting.md lists those that fit. Delete .venv, and start again with one of them."
)


def call(*command: str, cure: str = "") -> None:
    """Set-up talks on standard error, so that a command's --json stays clean."""
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit(f"This step failed: {' '.join(command)}\n{cure}".strip())


def create_environment() -> None:
    shutil.rmtree(VENV, ignore_errors=True)
    if subprocess.call([sys.executable, "-m", "venv", str(VENV)], stdout=sys.stderr):
        shutil.rmtree(VENV, ignore_errors=True)
        sys.exit(
            "Python could not make a virtual environment. On Debian or Ubuntu: sudo apt install python3-venv"
        )


def install(lock: str) -> None:
    stamp = VENV / f"{lock}.installed"
    sources = (ROOT / lock).read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(sources).hexdigest()
    if (
        not (BIN / ("python.exe" if os.name == "nt" else "python")).exists()
        or not (VENV / "pyvenv.cfg").exists()
    ):
        create_environment()
    if not stamp.exists() or stamp.read_text() != digest:
        print(f"Installing labtwin into {VENV}. This takes a minute or two, once.", file=sys.stderr)
        pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        call(*pip, "--only-binary=:all:", "--requirement", lock, cure=NO_WHEEL)
        call(*pip, "--no-deps", "--editable", ".")
        stamp.write_text(digest)


def main(arguments: list[str]) -> None:
    command = arguments[0] if arguments else "--help"
    install("requirements-dev.lock" if command in ("test", "lint") else "requirements.lock")
    os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"
    if command == "lint":
        for tool in (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]):
            call(str(BIN / tool[0]), *tool[1:])
        return
    if command == "test":
        os.chdir(ROOT)
        program = [PYTHON, "-m", "pytest", "--numprocesses=2", "--dist=loadfile", *arguments[1:]]
    else:
        program = [str(BIN / "labtwin"), command, *arguments[1:]]
    if os.name == "nt":  # There exec returns to the prompt before the program ends.
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the program too, which needs its time.
        sys.exit(subprocess.call(program))
    os.execv(program[0], program)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("labtwin needs Python 3.11 or newer. This is " + sys.version.split()[0] + ".")
    main(sys.argv[1:])
