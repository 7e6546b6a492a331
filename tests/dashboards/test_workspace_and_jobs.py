import os
import time

import pytest

from dashboards.background import jobs, watcher
from dashboards.drafts import Draft, keep_workbook
from dashboards.workspace import Workspace
from labmodel.errors import InputError
from labstudies.runs.results import load_run
from labstudies.runs.simulating import run
from livelab.lab import LiveLab
from scenarios.catalog import save_scenario, workbook_bytes
from tests.dashboards.labs import tiny_lab


@pytest.fixture
def workspace(tmp_path):
    save_scenario(tiny_lab(arrivals=True), tmp_path / "inside" / "tiny")
    opened = Workspace.at(tmp_path / "inside")
    yield opened
    for job in jobs.list_jobs(opened):
        jobs.cancel(job)


def wait_for(workspace, condition):
    deadline = time.monotonic() + 180
    while not condition(job := jobs.list_jobs(workspace)[-1]):
        assert time.monotonic() < deadline, job
        time.sleep(0.02)
    return job


def test_items_are_found_by_what_they_hold(workspace, tmp_path):
    root = workspace.root
    run(tiny_lab(), "fifo", out=root / "runs" / "a")
    run(tiny_lab(), "fifo", out=tmp_path / "outside")
    LiveLab.create(root / "lab.db", tiny_lab(), policy="fifo")
    (root / "link").symlink_to(tmp_path / "outside")
    (root / "notes.db").write_text("no database")
    (root / "broken").mkdir()
    (root / "broken" / "summary.json").write_text("[")
    assert {item.name: item.kind for item in workspace.items()} == {
        "tiny": "scenario",
        "runs/a": "run",
        "lab.db": "lab",
    }
    assert Workspace.at(root / "runs" / "a") == Workspace(root / "runs", "a")
    assert Workspace.at(root / "lab.db").items()[0].name == "lab.db"


@pytest.mark.parametrize("name", ["..", "../outside", "tiny/../../x", "link/x", "", "built-in: /../../x"])
def test_no_name_leaves_the_workspace(workspace, tmp_path, name):
    (workspace.root / "link").symlink_to(tmp_path)
    with pytest.raises(InputError, match="outside the workspace"):
        workspace.scenario_path(name)


def test_uploads_stay_inside_and_replace_nothing(workspace, tmp_path):
    data = workbook_bytes(tiny_lab())
    names = [keep_workbook(workspace, name, data) for name in ("../lab.xlsx", "C:\\x\\lab.XLSX", "nul.xlsx")]
    assert names == ["lab.xlsx", "lab-2.xlsx", "nul-1.xlsx"]
    assert os.listdir(tmp_path) == ["inside"]
    for bad, message in ((b"PK\x03\x04 cut short", "damaged"), (bytes(51 * 2**20), "limit of 50 MB")):
        with pytest.raises(InputError, match=message):
            keep_workbook(workspace, "bad.xlsx", bad)
    assert list(workspace.root.rglob("bad*")) == []


def test_a_draft_locates_a_problem_and_comes_back_unchanged():
    draft = Draft.of(tiny_lab())
    rows = draft.texts("routes")
    draft.edit("routes", [rows[0], ["dry", "2", "Scael", "", ""]])
    assert draft.scenario is None
    assert [(p.file, p.row, p.column) for p in draft.problems] == [("routes", 3, "unit")]
    draft.edit("routes", rows)
    assert draft.scenario == tiny_lab()


@pytest.mark.parametrize("policy", ["rules.py:mine", "rules.py", "fifo:x=rules.py:mine"])
def test_a_job_never_runs_a_policy_file(workspace, policy):
    with pytest.raises(InputError, match="built-in policies only"):
        jobs.start(workspace, "run", "t", "tiny", policy=policy)
    with pytest.raises(InputError, match="built-in policies only"):
        jobs.start(workspace, "compare", "t", "tiny", policies=["fifo", policy])
    assert jobs.list_jobs(workspace) == []


def test_a_cancelled_job_resumes_to_the_same_result(workspace):
    started = jobs.start(workspace, "run", "a/../b", "tiny", policy="fifo", days=200)
    assert jobs.start(workspace, "run", "a/../b", "tiny", policy="fifo", days=200).folder == started.folder
    jobs.cancel(wait_for(workspace, lambda job: job.done > 0))
    stopped = wait_for(workspace, lambda job: not job.active)
    assert stopped.state == "stopped"
    assert not (workspace.root / "runs" / "a-b").exists()

    jobs.resume(workspace, stopped)
    assert wait_for(workspace, lambda job: not job.active).state == "done"
    resumed = load_run(workspace.root / "runs" / "a-b")
    assert resumed.summary["resumed_plans"] > 0
    assert (
        resumed.summary["ams_minutes"]
        == run(tiny_lab(arrivals=True), "fifo", days=200).summary["ams_minutes"]
    )


def test_a_failed_job_says_why_and_can_be_discarded(workspace):
    jobs.start(workspace, "run", "t", "gone", policy="fifo")
    failed = wait_for(workspace, lambda job: not job.active)
    assert failed.state == "failed"
    assert "gone" in failed.message
    jobs.forget(workspace, failed)
    assert jobs.list_jobs(workspace) == []


def test_a_replan_does_not_wait_for_the_last_ones_forecast(workspace):
    lab = LiveLab.create(workspace.root / "lab.db", tiny_lab(arrivals=True), policy="fifo")
    jobs.start(workspace, "replan", "t", "lab.db")
    wait_for(workspace, lambda job: job.total > 0)
    second = jobs.start(workspace, "replan", "t", "lab.db")
    assert [job.folder for job in jobs.list_jobs(workspace)] == [second.folder]
    assert wait_for(workspace, lambda job: not job.active).state == "done"
    assert lab.work_list().number == 2
    assert len(lab.last_forecast().orders) == 2


def test_the_dashboard_takes_in_a_labs_watched_folder(tmp_path):
    lab = LiveLab.create(tmp_path / "lab.db", tiny_lab(), policy="fifo")
    workspace = Workspace.at(tmp_path)
    (tmp_path / "lab-inbox").mkdir()
    watcher.look(workspace)
    assert jobs.list_jobs(workspace) == []
    (file := tmp_path / "lab-inbox" / "new.csv").write_text("task,route,samples,arrival\nN,dry,2,0\n")
    os.utime(file, (0, 0))
    watcher.look(workspace)
    while any(job.active for job in jobs.list_jobs(workspace)):
        time.sleep(0.2)
    assert "N" in [order.order for order in lab.last_forecast().orders] and lab.last_watch().succeeded


def test_a_job_hands_on_the_warnings_about_its_input(workspace):
    jobs.start(workspace, "run", "idle", "tiny", policy="fifo", days=1, budget=5)
    job = wait_for(workspace, lambda job: not job.active)
    assert job.state == "done" and "The budget has no effect" in job.message
