"""Policy files that are written like any other Python: with neighbours, packages and dataclasses."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import labtwin
from labmodel.errors import InputError
from labstudies.comparison.comparing import compare
from labstudies.fingerprints import fingerprint
from labstudies.policies import resolve_policy
from labstudies.runs.simulating import run
from labstudies.trials.trial import pack_policy
from livelab.forecast import sampling
from livelab.lab import LiveLab
from optimizer.goal import Resources
from tests.labstudies.labs import busy_lab

FILES = {
    "policy.py": """
from __future__ import annotations
from dataclasses import dataclass
import labtwin, weights
from kit.keys import size

@dataclass
class Ranking:
    weight: weights.Weight

def mine(snapshot):
    return labtwin.dispatch(snapshot, lambda task: Ranking(weights.CHOSEN).weight.sign * size(task))

def late(snapshot):
    import late_comer
    return mine(snapshot)

def sign(snapshot):
    return weights.CHOSEN.sign
""",
    "weights.py": """
from __future__ import annotations
from dataclasses import dataclass

@dataclass(frozen=True)
class Weight:
    sign: int

CHOSEN = Weight(SIGN)
""",
    "kit/__init__.py": "",
    "kit/keys.py": "def size(task): return task.samples",
    "late_comer.py": "",
}


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def write_policy(folder, sign=1):
    (folder / "kit").mkdir(parents=True, exist_ok=True)
    for name, text in FILES.items():
        (folder / name).write_text(text.replace("SIGN", str(sign)))
    return f"{folder / 'policy.py'}:"


def test_it_runs_as_the_same_function_would(tmp_path):
    expected = run(busy_lab(), lambda snapshot: labtwin.dispatch(snapshot, lambda t: -t.samples), days=2)
    assert run(busy_lab(), write_policy(tmp_path, -1) + "mine", days=2).batches.equals(expected.batches)


def test_two_policies_keep_their_own_neighbours_in_study_workers(tmp_path):
    policies = [write_policy(tmp_path / "a", 1) + "mine", write_policy(tmp_path / "b", -1) + "late"]
    found = compare(busy_lab(), policies, replications=1, days=3, workers=2).replications
    alone = [run(busy_lab(), policy, days=3).summary["ams_minutes"] for policy in policies]
    assert found["ams_minutes"].tolist() == alone
    assert alone[0] != alone[1]


@pytest.mark.parametrize("imported_before", [False, True])
def test_it_travels_to_a_machine_without_the_files(imported_before, tmp_path, monkeypatch):
    policy = write_policy(tmp_path / "here", -1) + "sign"
    if imported_before:
        monkeypatch.syspath_prepend(tmp_path / "here")
        __import__("weights")
    packed = pack_policy(policy, Resources())
    sys.modules.pop("weights", None)
    (tmp_path / "here").rename(tmp_path / "gone")
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(None))"
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    assert subprocess.check_output([sys.executable, "-c", code], input=packed, env=env).strip() == b"-1"


def test_it_plans_the_futures_of_a_forecast(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "cores", lambda: 2)
    lab, policy = LiveLab.create(tmp_path / "lab.db", busy_lab(), at=480), write_policy(tmp_path) + "late"
    lab.add_order("mine", next(iter(busy_lab().lab.plant.routes)), 3, at=480)
    here, in_workers = (lab.forecast(10, policy=policy, days=3, workers=n, at=480).orders for n in (1, 2))
    assert here == in_workers and here[0].median


def test_an_edited_neighbour_counts_at_once_and_stops_a_resume(tmp_path):
    marks = set()
    for sign in (1, -1):
        policy = write_policy(tmp_path, sign) + "sign"
        assert resolve_policy(policy, Resources())(None) == sign
        marks.add(fingerprint(busy_lab(), {}, [policy]))
    assert len(marks) == 2


def test_a_neighbour_with_the_name_of_our_package_is_refused(tmp_path):
    (tmp_path / "scenarios.py").touch()
    (tmp_path / "optimizer.py").write_text("import scenarios\nmine = print\n")
    with pytest.raises(InputError, match=r"scenarios\.py has the name .* my_scenarios\.py"):
        resolve_policy(f"{tmp_path}/optimizer.py:mine", Resources())
