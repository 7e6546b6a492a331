"""Runs a test on each solver, or on a `cbc` that misbehaves."""

import os
import shutil
import sys

import pytest

needs_cbc = pytest.mark.skipif(not shutil.which("cbc"), reason="cbc is not installed")
each_solver = pytest.mark.parametrize("solver", ["highs", pytest.param("cbc", marks=needs_cbc)])
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs a shell script and /proc")


def fake_cbc(monkeypatch, folder, script, banner="Version: 0.0"):
    """Put a shell script first on the PATH that gives a version as CBC does, and otherwise runs `script`."""
    program = folder / "cbc"
    program.write_text(f'#!/bin/sh\nif [ "$1" = -quit ]; then echo "{banner}"; exit; fi\n{script}\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
