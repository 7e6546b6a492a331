"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.M | re.S)


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{arguments}: {done.stderr}"
    return done.stdout


def test_the_tutorial(tmp_path):
    commands = "".join(blocks("tutorial.md", "sh")).splitlines()
    outputs = [python("-m", *shlex.split(command), cwd=tmp_path) for command in commands]
    assert "R-17" in outputs[-1]
    assert "A-1001" in (tmp_path / "today.html").read_text("utf-8")
    assert "ICP-MS" in (tmp_path / "what-if.html").read_text("utf-8")


def test_the_python_api_example(tmp_path):
    (example,) = blocks("reference.md", "python")
    assert "backlog_samples" in python("-c", example, cwd=tmp_path)


def test_a_users_own_policy_runs_in_compare(tmp_path):
    (example,) = blocks("architecture.md", "python")
    (tmp_path / "mine.py").write_text(example)
    assert "biggest_first" in python("mine.py", cwd=tmp_path)
    command = "compare analytical-lab --policy fifo --policy mine.py:biggest_first --replications 2 --days 2"
    assert "mine.py:biggest_first" in python("-m", "labtwin", *command.split(), cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
