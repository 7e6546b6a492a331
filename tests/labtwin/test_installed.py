"""The product as users install it, away from the checkout. Dependencies come from the test environment."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ["labtwin", "dashboards", "livelab", "labstudies", "scenarios", "twin", "optimizer", "labmodel"]
PAGE = """
import sys, dashboards
from pathlib import Path
from streamlit.testing.v1 import AppTest
assert dashboards.__file__.startswith(sys.argv[1])
page = AppTest.from_file(str(Path(dashboards.__file__).with_name("app.py")), default_timeout=120).run()
assert not page.exception, page.exception
print([element.proto.body for element in page.get("html")])
"""


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(source):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    return next(source.glob("dist/labtwin-*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    for step in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m source"):
        call("git", *step.split(), cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_it_runs_a_built_in_and_serves_the_dashboard(package, tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, package(source))
    shutil.rmtree(source)
    work.mkdir()
    away = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site), "LABTWIN_WORKSPACE": str(work)}}
    labtwin = [sys.executable, site / "bin" / "labtwin"]

    summary = call(*labtwin, "run", "semiconductor-1", "--policy", "fifo", "--json", "--out", "run", **away)
    assert json.loads(summary)["ttp"] == 83
    assert "83 of 90 samples" in call(sys.executable, "-c", PAGE, site, **away)

    with subprocess.Popen(
        [*labtwin, "dashboard", "--port", "0"], stdout=subprocess.PIPE, text=True, **away
    ) as server:
        try:
            url = server.stdout.readline().split()[-1]
            assert url.startswith("http://127.0.0.1:")
            with build_opener(ProxyHandler({})).open(url, timeout=120) as page:
                assert b"<html" in page.read()
        finally:
            server.kill()
