"""A user's file that has the name of one of our packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from labstudies.policies import OUR_PACKAGES


def python(folder, *arguments):
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=env, capture_output=True, text=True)


@pytest.mark.parametrize("file", [*(f"{name}.py" for name in OUR_PACKAGES[2:]), "twin/__init__.py"])
def test_a_namesake_beside_the_script_is_named_with_the_cure(file, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("raise SystemExit('The namesake ran.')")
    (tmp_path / "script.py").write_text("import labtwin")
    name = Path(file).parts[0]
    message = python(tmp_path, "script.py").stderr.splitlines()[-1]
    assert message.startswith(f"ImportError: {tmp_path / name} hides")
    assert message.endswith(f"Rename it, for example to my_{name}.")


def test_a_script_needs_no_dashboards_and_may_have_a_file_of_that_name(tmp_path):
    (tmp_path / "dashboards.py").write_text(
        "import labtwin; print(labtwin.run('semiconductor-1', 'fifo').summary['ttp'])"
    )
    assert python(tmp_path, "dashboards.py").stdout == "83\n"
    assert "my_dashboards.py" in python(tmp_path, "-m", "labtwin", "dashboard").stderr


def test_the_command_names_it_without_a_traceback(tmp_path):
    (tmp_path / "scenarios.py").touch()
    done = python(tmp_path, "-m", "labtwin", "cases")
    assert done.returncode == 1
    assert "my_scenarios.py" in done.stderr and "Traceback" not in done.stderr


def test_a_folder_of_data_may_have_any_name(tmp_path):
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "scenarios" / "make.py").touch()
    done = python(tmp_path, "-c", "import labtwin; print(labtwin.load_scenario('analytical-lab').name)")
    assert done.stdout == "analytical-lab\n"
