"""Output on a full disk, across a power cut, and under Windows' rules, which stand-ins impose here."""

import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from scenarios import folders
from scenarios.folders import atomic_file, atomic_folder


@pytest.fixture(autouse=True)
def _no_waits(monkeypatch):
    monkeypatch.setattr(folders, "_RENAME_WAITS", (0, 0))


def save(path, text):
    with atomic_folder(path, overwrite=True) as draft:
        (draft / "inner").mkdir()
        (draft / "inner/table.csv").write_text(text)
        (draft / "summary.json").write_text('{"format_version": 1}')


@pytest.mark.skipif(sys.platform == "win32", reason="Windows syncs no folder")
def test_everything_is_on_disk_before_it_has_its_name(tmp_path, monkeypatch):
    out, synced = tmp_path / "out", {}
    monkeypatch.setattr(os, "fsync", lambda file: synced.update({os.fstat(file).st_ino: out.exists()}))
    save(out, "a")
    assert synced == {path.stat().st_ino: path == tmp_path for path in (tmp_path, *tmp_path.rglob("*"))}
    out, synced = tmp_path / "file", {}
    with atomic_file(out) as draft:
        draft.write_text("a")
    assert synced == {out.stat().st_ino: False, tmp_path.stat().st_ino: True}


def test_a_system_that_syncs_only_files_open_for_writing(tmp_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise PermissionError(errno.EACCES, "Permission denied")
        os.write(descriptor, b"")

    monkeypatch.setattr(os, "fsync", fsync)
    save(tmp_path / "out", "a")
    assert (tmp_path / "out/inner/table.csv").read_text() == "a"


@pytest.mark.parametrize(("refusals", "kept"), [(2, "new"), (99, "old")])
def test_a_refused_rename_is_tried_again_and_loses_nothing(tmp_path, monkeypatch, refusals, kept):
    save(out := tmp_path / "out", "old")
    replace, left, errors = os.replace, iter(range(refusals, 0, -1)), []

    def scanned(source, target):
        if source.suffix == ".tmp" and next(left, 0):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", scanned)
    try:
        save(out, "new")
    except PermissionError as error:
        errors.append((error.filename, "close it" in error.strerror))
    assert errors == ([(str(out), True)] if kept == "old" else [])
    assert (out / "inner/table.csv").read_text() == kept
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("convert analytical-lab c.xlsx", "c.xlsx"),
        ("convert analytical-lab c", "c"),
        ("run lagzi-illustrative --policy fifo --out r", "r"),
    ],
)
def test_a_full_disk_names_the_file_in_one_line(tmp_path, command, named):
    resource = pytest.importorskip("resource")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "labtwin", *command.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr and ".tmp" not in done.stderr
    where, why = done.stderr.splitlines()[-1].removeprefix("Error: ").split(": ")
    assert where.removeprefix(f"{tmp_path}/").startswith(named) and why == "File too large."
    assert {path.name for path in tmp_path.iterdir()} <= {"r.partial"}
