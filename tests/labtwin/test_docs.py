"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import labtwin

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


def test_the_python_api_examples(tmp_path):
    python("-m", "labtwin", "init", "my-lab.xlsx", cwd=tmp_path)
    output = python("-c", "\n".join(blocks("python.md", "python")), cwd=tmp_path)
    for word in ("backlog_samples", "largest_first", "R-17"):
        assert word in output


@pytest.mark.parametrize("name", labtwin.__all__)
def test_the_python_page_has_every_public_name(name):
    assert re.search(rf"`{name}\b", (ROOT / "docs" / "python.md").read_text("utf-8"))


def test_a_users_own_policy_runs_in_compare(tmp_path):
    (example,) = blocks("architecture.md", "python")
    (tmp_path / "mine.py").write_text(example)
    assert "biggest_first" in python("mine.py", cwd=tmp_path)
    command = "compare analytical-lab --policy fifo --policy mine.py:biggest_first --replications 2 --days 2"
    assert "mine.py:biggest_first" in python("-m", "labtwin", *command.split(), cwd=tmp_path)


def prose(page):
    """Without fenced code, in which a comment looks like a heading."""
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [(page.parent / file if file else page, anchor) for file, anchor in found]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"


def test_the_readme_lists_every_page():
    readme, *manual = PAGES
    assert set(manual) <= {target for target, _ in links(readme)}


@pytest.mark.parametrize("page", ["daily-plan.md", "importing.md", "dashboard.md", "stress.md"])
def test_pages_for_the_lab_leave_internals_to_the_reference(page):
    text = (ROOT / "docs" / page).read_text("utf-8")
    assert not re.findall(r"SQLite|user_version|Kaplan|Bonferroni|standard error|```python", text)
