"""The cache of compiled code never serves stale code, and never stops a run."""

import importlib
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

OUTER = """
from hot.inner import factor
from optimizer.dispatch.compiled import compiled

@compiled
def scaled(x):
    return x * factor()
"""
INNER = """
from optimizer.dispatch.compiled import helper

@helper
def factor():
    return {}
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the package `hot` as a new process would, with this factor in its other file."""
    (tmp_path / "hot").mkdir()
    (tmp_path / "hot/outer.py").write_text(OUTER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def forget():
        importlib.import_module("optimizer.dispatch.compiled")._fingerprint.cache_clear()
        for name in ("hot", "hot.inner", "hot.outer"):
            sys.modules.pop(name, None)

    def start(factor):
        (tmp_path / "hot/inner.py").write_text(INNER.format(factor))
        forget()
        return importlib.import_module("hot.outer").scaled

    yield start
    forget()


def test_an_edit_in_another_file_is_noticed_and_the_old_code_is_removed(start, tmp_path):
    assert start(2)(10) == 20
    again = start(2)
    assert again(10) == 20 and again.stats.cache_hits
    assert start(3)(10) == 30
    assert len(list(tmp_path.rglob("*.nbi"))) == 1


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_made_again(start, tmp_path, pattern):
    start(2)(10)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    assert start(2)(10) == 20
    again = start(2)
    assert again(10) == 20 and again.stats.cache_hits


def test_no_writable_folder_is_needed(start, tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("os.makedirs", refuse)
    assert start(2)(10) == 20
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_full_disk_does_not_stop_the_run(start, monkeypatch):
    def refuse(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", refuse)
    assert start(2)(10) == 20
